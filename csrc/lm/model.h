// An n-gram model of either kind as a black box: a numbered state and a word in, a step out.
#pragma once

#include <optional>

#include "interner.h"
#include "lm/kenlm/probing.h"
#include "lm/optimism.h"

namespace flcva {

// A model's table. At most one of the two is not empty.
struct ModelBytes {
  Span<int32_t> automaton;
  Span<uint8_t> probing;

  bool empty() const { return automaton.empty() && probing.empty(); }
  // Calls `use` with an `NGram` or a `ProbingModel`.
  auto visit(auto use) const {
    return probing.empty() ? use(NGram(automaton)) : use(ProbingModel(probing));
  }
};

// What searches need of a model besides its table. It depends on no lexicon and no weight.
template <template <class> class Array>
struct BasicModelTables {
  uint64_t serial = 0;  // Tells these tables from any that later lie at the same address.

  BasicOptimism<Array> optimism;  // Of an automaton.
  // A Bloom filter of its arcs. Most words that a search asks for are not listed after their
  // history, and this says so in one read of memory.
  Array<uint64_t> filter;

  ProbingModel::Ceilings ceilings{};  // Of a probing model.
  float highest_log_prob = 0;         // Of any word but the sentence marks, after any history.

  static auto fields(auto& self) {
    return std::tie(self.serial, self.optimism, self.filter, self.ceilings, self.highest_log_prob);
  }
};

using ModelTables = BasicModelTables<Span>;

BasicModelTables<Vector> build_model_tables(const ModelBytes& bytes);

// One thread's view of a model. It remembers recent answers. States' numbers may depend on what was
// asked before, so only their equality means anything.
class Model {
 public:
  static constexpr int32_t kMostStates = 1 << 29;

  Model(const ModelBytes& bytes, const ModelTables& tables);

  bool is_view_of(const ModelBytes& bytes, const ModelTables& tables) const;

  int32_t start() const { return start_; }
  int32_t empty_history() const { return NGram::kRoot; }
  // No words cost more after this state than they do after any other.
  int32_t any_history() const { return any_history_; }

  NGram::Step step(int32_t state, int32_t word) {
    Known& known = known_[hash_of(state, word) >> (64 - kKnownBits)];
    if (known.state != state || known.word != word) known = {state, word, ask(state, word)};
    return known.step;
  }

  void prefetch(int32_t state, int32_t word) const;

  // Forgets the states that it has numbered, if they are many. No path may be in one.
  void trim();

 private:
  static constexpr int kKnownBits = 13;
  static constexpr size_t kKeptHistories = 1 << 16;

  struct Known {
    int32_t state = -1, word = 0;
    NGram::Step step{};
  };

  NGram::Step ask(int32_t state, int32_t word);
  void number_first_histories();
  int32_t number(const ProbingModel::State& history);

  ModelBytes bytes_;
  ModelTables tables_;
  std::optional<NGram> automaton_;
  std::optional<ProbingModel> probing_;
  std::vector<ProbingModel::State> histories_;  // By state.
  Interner known_histories_;
  int32_t start_, any_history_;
  std::vector<Known> known_ = std::vector<Known>(1 << kKnownBits);
};

}  // namespace flcva
