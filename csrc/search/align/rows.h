// One item's frames, read in any order. Only those that are asked for are read.
#pragma once

#include <bit>

#include "search/model/frames.h"

namespace flcva {

class Rows {
 public:
  // `count` is how many consecutive frames will be asked for.
  Rows(const Emissions& emissions, int32_t item, int32_t count, Host& host)
      : reader_(emissions), host_(host), item_(item), size_(reader_.row_size()) {
    reader_.prepare_all();
    held_.assign(std::bit_ceil(std::min<size_t>(count, kMostValues / size_)), -1);
    rows_.reserve(held_.size() * size_);
  }

  int32_t row_size() const { return size_; }

  // Each value less the frame's highest, on the grid. Valid until the next call.
  const float* operator[](int32_t frame) {
    const size_t slot = frame & (held_.size() - 1);
    float* row = &rows_[slot * size_];
    if (held_[slot] != frame) {
      if (frame % 1024 == 1023) host_.poll();
      Peaks unused;
      reader_.read(item_, frame, row, unused);
      held_[slot] = frame;
    }
    return row;
  }

 private:
  static constexpr size_t kMostValues = 1 << 21;

  FrameReader reader_;
  Host& host_;
  const int32_t item_, size_;
  std::vector<int32_t> held_;  // By slot: its frame.
  Buffer<float> rows_;
};

}  // namespace flcva
