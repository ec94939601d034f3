// The second pass, which shows that nothing it drops could have won. docs/proof.md has the proof.
//
// It keeps every token that reaches a floor. A path that is below the floor in one frame is below
// it in the next, but for one step: starting a word where the bound for that is capped. There a
// marked history comes in at the floor, in the state of any history, and does at least as well as
// all such paths. So at the end each path was followed, or lost to n better ones in its state, or
// is below the floor, or scores no more than a marked one.
#pragma once

#include "search/bounded/floors.h"

namespace flcva {

// The short proof, for a pass with no model: a dropped path can only have lost since.
bool is_evident(const Finals& finals, double highest_dropped, const Trail& trail);

class Proof {
 public:
  explicit Proof(Trail& trail) : trail_(trail), floors_(trail) {}

  void begin();

  // Both of these move the frontier, which must have read the frames of the path.
  // Makes the trail's blocks the proof's, up to this one. Changes none if it fails.
  bool extend(History leader, int32_t block);
  // Tries to prove the scout's hypotheses, or better ones. Changes nothing else.
  void conclude(Finals& finals);

 private:
  enum class Outcome { kComplete, kCrowded, kRetry, kFailed };

  void open(const History& path, int32_t frames, bool at_end);

  // Goes back as far as the floors need, and reads on until `end` frames are read. It may set the
  // gap to infinity, which means no floors.
  Outcome attempt(int32_t end, double& gap);
  Outcome pass(int32_t first, int32_t end, double gap, double allowed, bool is_hopeless);
  // The latest block that lacks no path above the new floors, or -1.
  int32_t go_back(double gap);
  bool check(size_t checkpoint, double gap);
  void doubt(const History& marked, double level);
  void lower(size_t checkpoint, double by);
  void forget_rises();

  Block& block(int32_t index) {
    return index > first_draft_ ? drafts_[index - first_draft_ - 1] : trail_.blocks[index];
  }

  Trail& trail_;
  Floors floors_;
  double work_ = 0;  // Since the item began.
  double gap_ = 0;   // How far behind the best path the n-th is taken to be.

  // Of the present call. Blocks after `first_draft_` and up to `reached_` are in `drafts_`.
  int32_t frames_ = 0, first_draft_ = 0, reached_ = 0;
  Vector<Block> drafts_;
  double rise_ = 0;       // Of the floor, at the frontier.
  double found_gap_ = 0;  // At the last checkpoint that had n real paths.
  bool may_rise_ = true;
  size_t max_tokens_ = 0;
  int32_t stuck_at_ = 0, times_stuck_ = 0;  // The frame of recent doubts, and their number.
};

}  // namespace flcva
