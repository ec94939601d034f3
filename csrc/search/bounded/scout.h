// The first pass: a narrow beam that finds the answer, and proves nothing.
//
// A *ghost* follows for the paths that the beam has dropped, and reads the best label of each
// frame. If it overtakes the leader, the leader has met a dead end, such as a word that the lexicon
// lacks. The scout then does those frames again, more widely.
#pragma once

#include "search/bounded/trail.h"

namespace flcva {

class Scout {
 public:
  explicit Scout(Trail& trail) : trail_(trail) {}

  void begin();
  // Reads on until `end` frames are read. False if the sweep must take over.
  bool advance(int32_t end);
  // Goes back to a block, to read on from there.
  void resume(int32_t block);
  // The best hypotheses if the item ends here: as many as are wanted, unless fewer fit or the sweep
  // must take over. It may move the frontier, and changes nothing else.
  Finals finish();

 private:
  Pruning widened(double by) const;
  // Whether the item has taken more work than this for each frame, and a credit.
  bool has_spent(double per_frame, double credit) const;
  // No path was dropped with a higher score. Infinite unless the frames' cutoffs tell.
  double highest_dropped() const;
  void save_block();
  double gain(int32_t frame) const;
  void follow_ghost(int32_t frame);
  int32_t first_to_overtake(double score) const;
  // Ever wider passes up to the present frame, until `suffices(widening)`. True if the last dropped
  // nothing.
  bool rescue(bool at_end, int32_t first_block, auto suffices);

  Trail& trail_;
  Pruning narrowest_;
  double word_cost_ = 0, label_cost_ = 0, ending_cost_ = 0;  // What the ghost pays.

  struct Beam {
    float widening = 0;
    double cutoff = 0;  // The last time.
  };
  Vector<Beam> beams_;      // By frame.
  int32_t resumed_at_ = 0;  // The block that it last went back to, which need not be saved.
  double ghost_ = 0;
  // The last frame with so many tokens that widening would cost too much.
  int32_t crowded_at_ = -1;
  double lavishness_ = 1;  // How many times the usual effort the budget asks for.
  // Whether the frontier was ever empty, whether it stayed so, and whether that is proved.
  bool was_rescued_ = false, nothing_fits_ = false, is_certain_ = false;
  Heuristic ranking_;
};

}  // namespace flcva
