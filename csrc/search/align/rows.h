// One item's frames, read in any order. Only those that are asked for are read.
#pragma once

#include <bit>

#include "search/frames/frames.h"

namespace flcva {

class Rows {
 public:
  // `count` is how many consecutive frames will be asked for.
  Rows(const Emissions& emissions, int32_t item, int32_t count, Host& host, TokenCut cut = {},
       Span<int32_t> mute = {})
      : reader_(emissions), host_(host), item_(item), size_(reader_.row_size()) {
    reader_.prepare_all(cut, mute);
    held_.assign(std::bit_ceil(std::min<size_t>(count, kMostValues / size_)), -1);
    offsets_.resize(held_.size());
    rows_.reserve(held_.size() * (size_ + 1));
  }

  int32_t row_size() const { return size_; }
  int32_t wildcard_column() const { return size_; }  // One more, which has the row's highest value.

  // Each value less the frame's highest, on the grid. Valid until the next call.
  const float* operator[](int32_t frame) {
    if (frame % 1024 == 1023) host_.poll();
    const size_t slot = slot_of(frame);
    float* row = &rows_[slot * (size_ + 1)];
    if (held_[slot] != frame) {
      Peaks unused;
      offsets_[slot] = reader_.read(item_, frame, row, unused);
      const bool possible = std::any_of(row, row + size_, [](float x) { return x > kImpossible; });
      row[wildcard_column()] = possible ? 0 : kImpossible;
      held_[slot] = frame;
    }
    return row;
  }

  // What was taken from a frame's values.
  double offset(int32_t frame) {
    (*this)[frame];
    return offsets_[slot_of(frame)];
  }

 private:
  static constexpr size_t kMostValues = 1 << 23;  // An hour of speech, with 32 classes.

  size_t slot_of(int32_t frame) const { return frame & (held_.size() - 1); }

  FrameReader reader_;
  Host& host_;
  const int32_t item_, size_;
  std::vector<int32_t> held_;  // By slot: its frame.
  std::vector<double> offsets_;
  Buffer<float> rows_;
};

}  // namespace flcva
