// One call's tables and settings, as the searches need them. A batch and a stream share it.
#pragma once

#include <optional>

#include "search/bounded/bounded.h"
#include "search/scorers/token_scorer.h"
#include "search/scorers/word_scorer.h"
#include "search/sweep/program.h"
#include "search/task/settings.h"

namespace flcva {

// The blobs that a decoder compiles, and its models' tables. Those that it lacks are empty.
struct Tables {
  Span<uint8_t> rules;
  Span<uint8_t> network;  // Empty when the items have their own candidates.
  Span<uint8_t> derived;  // The sweep's program or, with a model, the `ModelTables`.
  Span<uint8_t> extras;   // A `BasicListsOrder`, and the lists.
  ModelBytes lm, token_lm;
  Span<uint8_t> token_tables;
};

class Request {
 public:
  // The tables must outlive it.
  Request(const Tables& tables, const Settings& settings, int64_t nbest, bool spell);
  Request(const Request&) = delete;

  // Each answer then has one.
  void want_lattices(double width, bool spelled) {
    lattice_width_ = width, spell_lattices_ = spelled;
  }

  const Rules& rules() const { return rules_; }
  const Program& program() const { return program_; }
  // 0 if all items have the same lists.
  size_t num_own_lists() const { return lists_by_item_.size(); }
  // The models go on from these.
  void continue_from(Span<int32_t> words, Span<Label> labels) {
    scoring_.lm_history = words, scoring_.token_history = labels;
  }
  Task task(int32_t item) const;

  // With no model and no beam, every result is proved.
  bool must_prove() const { return !scoring_.has_model() && settings_.beam == kInfinity; }
  bool can_sweep() const { return can_sweep_; }
  bool must_sweep() const { return can_sweep() && settings_.sweep; }

  // For a bounded search that nothing takes over from.
  Effort user_effort(const Task& task) const;
  // The work of the bounded search that takes as long as one frame of a sweep, if that is shared
  // between `sharers` items. The part that could be shared is scaled by `chance`.
  double sweep_work(const Task& task, int sharers, double chance, bool guided) const;

  // Takes back what was added to the scores for the search's own sake.
  void restore_scores(Answer& answer, int32_t frames) const;

 private:
  Task task_with(const Lists& lists) const;
  // Settles ties for the fewest words, so that "don't" beats "don" and "t" round a free apostrophe.
  double word_toll() const { return rules_.sequence ? kGrid : 0; }

  Settings settings_;
  int32_t nbest_;
  bool spell_;
  double lattice_width_ = -1;
  bool spell_lattices_ = false;
  Rules rules_;
  std::optional<Network> main_;
  std::vector<Lists> lists_;  // At least one.
  Span<int32_t> lists_by_item_;
  Program program_;
  std::optional<WordModel> lm_;
  std::optional<TokenModel> token_lm_;
  Scoring scoring_;
  bool can_sweep_;
};

}  // namespace flcva
