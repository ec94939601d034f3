// What the scout and the proof share: one frontier, and the snapshots that it can go back to.
#pragma once

#include "search/bounded/policy.h"
#include "search/recurrence/frontier.h"

namespace flcva {

struct Effort {
  double budget = kInfinity;  // The user's.
  double beam = kInfinity;    // No pass is wider.

  double most_budget = kInfinity;  // Ends a proof that has no `budget`, and changes nothing else.

  // With these the sweep takes over once the search has done so much work, as `Frontier::work`
  // counts it: this much at once, and for each frame. Without, only the proof is ever given up.
  bool has_fallback = false;
  double fixed = 0, per_frame = 0;

  // Whether words that a stream has called stable must stay, even at the cost of the proof.
  bool keeps_settled() const { return !has_fallback && budget < kInfinity; }
};

// The frontier before a block's first frame.
struct Block {
  Frontier::Snapshot snapshot;

  // In a proof: each path that it lacks scores less than `floor` less its stage of `bounds`.
  Bounds bounds{};
  double floor = -kInfinity;
  double rise = 0;  // The part of the floor that is owed to better paths than the expected one.
};

struct Trail {
  static int32_t block_of(int32_t frame) { return frame / Policy::kBlockFrames; }
  static int32_t first_frame(int32_t block) { return block * Policy::kBlockFrames; }
  static bool starts_block(int32_t frame) { return frame % Policy::kBlockFrames == 0; }

  // Reads the next frame.
  void step(const Pruning& pruning) {
    const int32_t frame = frontier.frame();
    frontier.step(frames->row(frame), frames->peaks()[frame], pruning);
    if (frontier.work() < polled_at + (1 << 17)) return;
    polled_at = frontier.work();
    host->poll();
  }

  // Whether the sweep should take over.
  bool is_spent() const {
    return effort.has_fallback &&
           frontier.work() - free_work > effort.fixed + effort.per_frame * frames->size();
  }

  const Task* task = nullptr;
  const Language* language = nullptr;
  Frames* frames = nullptr;
  Host* host = nullptr;
  Effort effort;

  Frontier frontier;
  Vector<Block> blocks;  // May hold spare ones past the frontier.
  int32_t proved = 0;    // The blocks up to this one are the proof's, and the rest the scout's.
  int32_t settled = 0;   // The words that this block's paths share are stable.
  int64_t polled_at = 0, free_work = 0;
};

}  // namespace flcva
