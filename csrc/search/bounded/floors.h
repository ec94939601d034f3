// The floors for a proof, planned from the path that it is expected to confirm.
//
// By the relaxed lexicon alone, a token would have to be kept as long as it could reach the best
// score if every later word were free. That is hopeless after a few words. So the bound for
// starting a word is capped where the expected path starts one, a little below what that path
// needs. The plan is policy: any caps give a sound proof, and poor ones only make it fail.
#pragma once

#include "search/bounded/trail.h"

namespace flcva {

class Floors {
 public:
  // Where the expected path goes on from a word.
  struct Checkpoint {
    Link link;
    int32_t time;  // The frames read when the next word can start.
    double wish;   // The floor for starting it, if only the best path is wanted.
  };

  // The last floor lies this far below the scores that it must let through, so that rounding and
  // the margins of the look-ahead and of marked histories cannot drop them.
  static constexpr double kSlack = 4 * kMargin;

  explicit Floors(const Trail& trail) : trail_(trail) {}

  // The path has read `frames` frames, and the item ends there or else it is the leader.
  void expect(const History& path, int32_t frames, bool at_end);

  // Starts the bounds afresh, for runners-up that may be `gap` behind. `extend` takes them back by
  // one block.
  void plan(double gap);
  void extend();

  const Heuristic& bounds() const { return bounds_; }
  double score() const { return score_; }  // Of the expected path.
  double floor() const { return floor_; }
  // How far below the expected path the floors lie at most, in the words that start in these
  // frames.
  double depth(int32_t first, int32_t end) const;

  // Last first, and as far back as the bounds go. The first is the path's end, and is no word.
  Span<Checkpoint> checkpoints() const { return checkpoints_; }
  // Lowers a wish, and those after it up to `time`.
  void lower(size_t checkpoint, int32_t time, double by);
  // The checkpoint whose wish is the cap at this frame.
  size_t source_of_cap(int32_t frame);

 private:
  void add_checkpoint();
  double best_gain(size_t checkpoint) const;
  // The wishes from the time of checkpoint `segment + 1`, up to that of `segment`.
  void fill_wishes(size_t segment);
  // With its source. The frame must be no later than the last one that was asked for.
  std::pair<double, size_t> wish_at(int32_t frame);

  const Trail& trail_;
  bool at_end_ = false;
  double score_ = 0, margin_ = 0;
  Vector<Checkpoint> checkpoints_;
  int32_t next_link_ = 0;  // The next checkpoint's, or -1.

  double gap_ = 0, floor_ = 0;
  Heuristic bounds_;
  size_t segment_ = 0;
  Vector<std::pair<double, size_t>> wishes_;  // Each with its source.
};

}  // namespace flcva
