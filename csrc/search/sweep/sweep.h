// The paper's search: every state, every frame, in place. Its cost does not depend on the data.
#pragma once

#include <deque>

#include "search/recurrence/frontier.h"
#include "search/sweep/program.h"

namespace flcva {

// The most memory that the slots of one sweep may take.
inline constexpr int64_t kMaxSweepBytes = int64_t{2} << 30;

// The memory that the slots of one lane take.
int64_t sweep_bytes(const Program& program, const Task& task);

// The same, but it fails if that is over the limit.
int64_t checked_sweep_bytes(const Program& program, const Task& task);

struct SweepItem {
  int32_t item;
  Task task;  // Only the extra network may differ between the items of one sweep.
};

class Sweep {
 public:
  Sweep(const Program& program, const Emissions& emissions, Host& host)
      : program_(program), emissions_(emissions), host_(host) {}

  // Starts one item in each of the kernels' first lanes. The items must outlive the sweep.
  void begin(Span<SweepItem> items, const Kernels& kernels);
  // Reads on until `frames` frames are read, in the lanes whose items have that many.
  void advance(int32_t frames);
  // For a lane that is at its item's end. It can go on afterwards, if the item grows.
  Finals finish(int index);

  // The last word that all the paths of a lane share.
  int32_t settled_link(int index);
  Frontier& frontier(int index) { return items_[index].frontier; }
  double offset(int index) const { return items_[index].offset; }

 private:
  struct Lane {
    Lane(const Emissions& emissions, int32_t item) : item(item), reader(emissions) {}
    int32_t item;
    FrameReader reader;
    Language language;
    Frontier frontier;
    double offset = 0;  // Taken from the item's frames.
    double base = 0;    // Taken from the slots' scores, to keep the leader near 0.
  };

  void clear_slots();
  void start_frame(Lane& lane, int index);
  void feed(const Lane& lane, int index, const Port& input);
  void collect(Lane& lane, int index, const Port& output);

  int32_t& cell(int32_t slot, int64_t rank, Field field, int lane) {
    return slots_[((slot * width_ + rank) * fields_ + field) * lanes_ + lane];
  }

  const Program& program_;
  const Emissions& emissions_;
  Host& host_;
  const Task* task_ = nullptr;
  const Kernels* kernels_ = nullptr;
  std::deque<Lane> items_;
  int32_t frame_ = 0;
  int64_t width_ = 0;
  int fields_ = 0, lanes_ = 0;
  Vector<History> starts_;  // Of one lane in one frame.
  Buffer<int32_t> slots_;
  Buffer<float> terms_, leaders_, row_;
};

}  // namespace flcva
