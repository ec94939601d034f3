// The arcs that are worth a look in one frame: those whose labels have high enough values.
#pragma once

#include <bit>

#include "search/words/words.h"

namespace flcva {

class NearLabels {
 public:
  // `values` are by label, and at most 0.
  void open(const Kernels& kernels, const float* values, const FrameLayout& layout) {
    layout_ = layout;
    kernels_ = &kernels;
    values_ = values;
    known_ = 0;
  }

  float value(Label label) const { return values_[label]; }

  // Visits all the arcs whose values are within `room` of 0, and some others. With each it says
  // whether it may be one of those, so that the caller can do without a branch.
  [[gnu::always_inline]] void for_each_arc(const Words& words, const Junction& junction,
                                           double room, auto visit) {
    const Selection& near = within(room);
    uint64_t shared = junction.labels & near.bits;
    if (shared == 0) return;
    if (words.by_label.empty()) {
      for (; shared != 0; shared &= shared - 1) {
        const uint64_t lower = junction.labels & (shared - 1) & ~shared;
        visit(words.arcs[junction.first_arc + count_bits(lower)], true);
      }
      return;
    }
    if (near.count == 0 || near.count > Selection::kMostListed ||
        near.count * kStepsOfSearch > junction.end_arc - junction.first_arc) {
      for (int32_t at = junction.first_arc; at < junction.end_arc; ++at)
        visit(words.arcs[at], values_[words.arcs[at].label] >= -room);
      return;
    }
    const LabelledArc *at = words.by_label.data() + junction.first_arc,
                      *end = words.by_label.data() + junction.end_arc;
    for (const Label label : Span<Label>(near.labels, near.count)) {
      if (!(shared & label_bit(label))) continue;
      for (at = first_with(label, at, end); at != end && at->label == label; ++at)
        visit(words.arcs[at->arc], true);
    }
  }

 private:
  static constexpr int kLevels = 64;  // A nat apart. The last has all labels.
  static constexpr int kStepsOfSearch = 6;

  const Selection& within(double room) {
    const int level = static_cast<int>(std::min<double>(room + 1, kLevels - 1));
    if (!(known_ >> level & 1)) {
      known_ |= uint64_t{1} << level;
      kernels_->select(values_, layout_, level < kLevels - 1 ? -level : kImpossible,
                       levels_[level]);
    }
    return levels_[level];
  }

  // Not every x86 processor has an instruction for this, and `std::popcount` then calls a function.
  static int count_bits(uint64_t bits) {
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return ((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56;
  }

  // A binary search without branches, because its comparisons cannot be predicted.
  static const LabelledArc* first_with(Label label, const LabelledArc* at, const LabelledArc* end) {
    ptrdiff_t count = end - at;
    for (; count > 1; count -= count / 2) at += at[count / 2].label < label ? count / 2 : 0;
    return at + (count == 1 && at->label < label);
  }

  const Kernels* kernels_ = nullptr;
  const float* values_ = nullptr;
  FrameLayout layout_{};
  uint64_t known_ = 0;  // A bit for each level.
  Selection levels_[kLevels];
};

}  // namespace flcva
