// The network's output, read as rows of costs: each value less its frame's highest, on the grid.
#pragma once

#include "buffer.h"
#include "search/task/task.h"
#include "simd/kernels.h"

namespace flcva {

enum class Dtype { kFloat16, kBfloat16, kFloat32, kFloat64 };

// A (batch, frame, column) array with any strides, in elements.
struct Emissions {
  const void* data;
  Dtype dtype;
  int64_t item_stride, frame_stride, column_stride;
  int32_t num_columns;
  std::vector<int32_t> lengths;  // By item. Later frames are never read.

  int32_t num_items() const { return static_cast<int32_t>(lengths.size()); }
};

// Fails if every frame that is used is a probability distribution.
void reject_probabilities(const Emissions& emissions);

// Reads one frame at a time.
class FrameReader {
 public:
  FrameReader() = default;
  explicit FrameReader(const Emissions& emissions) { bind(emissions); }

  // The emissions must outlive their use.
  void bind(const Emissions& emissions);
  const Emissions& emissions() const { return *emissions_; }

  // Rows hold only the columns that this task can use.
  void prepare(const Task& task);
  // Rows hold every column.
  void prepare_all(TokenCut cut = {}, Span<int32_t> mute = {});

  int32_t row_size() const { return std::max(emissions_->num_columns, kBlock); }
  FrameLayout layout() const {
    return {row_size(), roles_.data(), blocks_.data(), static_cast<int32_t>(blocks_.size())};
  }
  // `roles` has a bit for each `Role`.
  bool has_any_role(int32_t column, int roles) const { return roles_[column] & roles; }

  // Fills a row, and returns what was taken from its values. Fails on NaN and +inf.
  double read(int32_t item, int32_t frame, float* row, Peaks& peaks);

  // A frame as floats, less `shift`. Valid until the next call.
  const float* values(int32_t item, int32_t frame, double& shift) {
    const int64_t first = item * emissions_->item_stride + frame * emissions_->frame_stride;
    shift = 0;
    return is_plain_ ? static_cast<const float*>(emissions_->data) + first : convert(first, shift);
  }

 private:
  const float* convert(int64_t first, double& shift);
  void apply_cut(const float* values, double shift, float top, float* row, Peaks& peaks) const;
  int32_t best_column(const float* values) const;
  void select_blocks(auto is_needed);

  const Emissions* emissions_ = nullptr;
  bool is_plain_ = false;  // Whether the kernels can read frames where they lie.
  const Kernels* kernels_ = nullptr;
  Label blank_ = kNoLabel;
  float label_ceiling_ = 0;  // Added to the peaks, so that they bound all that a label adds.
  TokenCut cut_;
  Span<int32_t> mute_;
  std::vector<int32_t> roles_, blocks_;
  std::vector<float> scratch_;
};

// One item's frames, for searches that go over them more than once. Only recent rows are held.
class Frames {
 public:
  Frames() = default;
  explicit Frames(const Emissions& emissions) : reader_(emissions) {}

  FrameReader& reader() { return reader_; }
  const FrameReader& reader() const { return reader_; }

  // Reads all the item's frames. If more are `coming`, rows are held for that many more.
  void open(int32_t item, Host& host, int32_t coming = 0);
  void close() { item_ = -1; }
  // Reads the frames that the item has gained since.
  void catch_up(Host& host);

  int32_t item() const { return item_; }
  int32_t num_columns() const { return reader_.emissions().num_columns; }
  int32_t size() const { return static_cast<int32_t>(peaks_.size()); }
  Span<Peaks> peaks() const { return peaks_; }
  // What was taken from the values of all rows together, and of the first so many.
  double offset() const { return offsets_.back(); }
  double offset(int32_t frames) const { return offsets_[frames]; }

  // Valid until the next call.
  const float* row(int32_t frame) {
    if (held_[frame & mask_] != frame) read(frame);
    return slot(frame);
  }

 private:
  float* slot(int32_t frame) const {
    return &rows_[static_cast<size_t>(frame & mask_) * reader_.row_size()];
  }
  double read(int32_t frame);

  FrameReader reader_;
  int32_t item_ = 0;
  std::vector<double> offsets_;
  std::vector<Peaks> peaks_;

  Buffer<float> rows_;  // A ring, whose size is a power of two.
  int32_t mask_ = 0;
  std::vector<int32_t> held_;  // By slot: its frame.
};

}  // namespace flcva
