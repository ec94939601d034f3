// Of the paths that are bound for one state, lets through those that the n best may need.
#pragma once

#include "search/recurrence/links.h"

namespace flcva {

// Paths are offered best first. Under CTC one cannot go on to the label that it is on, its bar. So
// what passes holds the `width` best different paths whichever one bar is left out: at most `width`
// for a bar, and at most two for each of `2 * width` identities. The best marked path passes too,
// unless it is behind all of those.
class Sieve {
 public:
  using Goal = std::array<uint64_t, 3>;  // Equal for paths with the same futures.

  // At most `count` paths will be offered.
  void begin(int64_t width, size_t count) {
    width_ = width;
    const size_t size = std::bit_ceil((width > 1 ? 6 : 2) * count + 2);
    if (cells_.size() < size || ++stamp_ == 0) {
      cells_.assign(std::max(size, cells_.size()), {});
      stamp_ = 1;
    }
    mask_ = size - 1;
  }

  // Whether better paths have left no room at this goal.
  bool is_full(const Goal& goal) { return is_full(at(goal)); }

  // `identify` gives the path's `Links::Identity`.
  bool passes(const Goal& goal, const History& path, auto identify) {
    Cell& own = at(goal);
    if (is_full(own)) return false;
    if (path.is_marked()) return !std::exchange(own.has_mark, true);
    if (width_ == 1) return add_copy(own, own, path.bar);

    // The other cells are the goal's too. Its index and a tag, which no goal has, say so.
    const uint64_t parent = &own - cells_.data() + (uint64_t{1} << 63);
    Cell& barred = at({parent, static_cast<uint32_t>(path.bar), ~uint64_t{0}});
    if (barred.distinct == width_) return false;
    const auto identity = std::bit_cast<std::array<uint64_t, 2>>(identify());
    if (!add_copy(own, at({parent | uint64_t{1} << 62, identity[0], identity[1]}), path.bar))
      return false;
    return ++barred.distinct;
  }

 private:
  static constexpr Label kUnseen = -2;

  struct Cell {
    Goal key{};
    uint32_t stamp = 0;
    int32_t distinct = 0;  // Identities that have passed.
    int32_t unbarred = 0;  // Those of them that no one bar holds up.
    Label bar = kUnseen;   // Of an identity: what holds it up.
    bool has_mark = false;
  };

  bool is_full(const Cell& goal) const {
    return goal.unbarred >= width_ || goal.distinct >= 2 * width_;
  }

  static bool add_copy(Cell& goal, Cell& identity, Label bar) {
    if (identity.bar == kNoLabel || identity.bar == bar) return false;
    goal.distinct += identity.bar == kUnseen;
    identity.bar = identity.bar == kUnseen ? bar : kNoLabel;
    goal.unbarred += identity.bar == kNoLabel;
    return true;
  }

  Cell& at(const Goal& key) {
    for (size_t index = hash_of(key[0], key[1], key[2]) >> 32;; ++index) {
      Cell& cell = cells_[index & mask_];
      if (cell.stamp != stamp_) return cell = {key, stamp_};
      if (cell.key[0] == key[0] && cell.key[1] == key[1] && cell.key[2] == key[2]) return cell;
    }
  }

  std::vector<Cell> cells_;  // Open addressing. Those with an older stamp are empty.
  size_t mask_ = 0;
  uint32_t stamp_ = 0;
  int64_t width_ = 1;
};

}  // namespace flcva
