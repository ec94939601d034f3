// The search that visits only the states that can still matter, and proves that the rest could not.
//
// A narrow pass finds a good hypothesis. Its score is a floor: a token whose score plus bound is
// lower cannot lead to a better one. Wider passes raise the floor until one drops nothing above it.
// The n-best come from passes whose floor is lowered until n hypotheses stand above it.
#pragma once

#include "search/bounded/starts.h"
#include "search/word/word_search.h"

namespace flcva {

struct Effort {
  double budget;  // In tokens moved on by a frame.
  double beam;    // No pass is wider.
  bool final;     // Nothing takes over, so the best answer is wanted even if it is not proved.
};

class BoundedSearch {
 public:
  BoundedSearch(const Emissions& emissions, Host& host) : frames_(emissions), host_(host) {}

  // Must come before `run`, and again when the task's networks change.
  void prepare(const Task& task) { frames_.reader().prepare(task); }

  Answer run(const Task& task, int32_t item, const Effort& effort);

 private:
  Answer run_passes(const Task& task);
  Answer find_best(const Task& task);
  Answer find_nbest(const Task& task, Answer best);
  Answer improve_unproved(const Task& task, Pruning pruning, Answer known);
  Answer complete_unproved(const Task& task, Answer known);

  // False if it ran out of budget. Otherwise `found_` holds what it found.
  bool pass(const Task& task, const Pruning& pruning, bool budgeted);
  bool proves(const Task& task) const;
  void record_starts(const Task& task, int32_t frame);
  void tighten(const Task& task, double best_score);

  Frames frames_;
  Host& host_;
  Outlook outlook_;
  Frontier frontier_;
  WordSearch word_search_;

  Effort effort_{};
  double work_ = 0, polled_at_ = 0;
  Starts starts_;
  double cap_ = kInfinity;         // The best score in the outlook's evidence, if it has any.
  Pruning widest_;                 // Of the passes that were completed.
  std::vector<Hypothesis> found_;  // By the last pass.
  size_t largest_frame_ = 0;       // Of the last pass, in tokens.
};

}  // namespace flcva
