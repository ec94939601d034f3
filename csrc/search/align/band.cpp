#include "search/align/band.h"

#include <numeric>

namespace flcva {
namespace {

constexpr double kFirstBeam = 32, kWidening = 8;

// A pass keeps at most kMostCells / frames states, but never needs to keep fewer than kLeastWidth.
constexpr int64_t kMostCells = int64_t{1} << 32, kLeastWidth = 4096;

// States are dropped, and the others saved, once for each block of frames. A block is longer when
// more states are alive, so that what is saved stays within kSavedPerFrame.
constexpr int32_t kShortestBlock = 8, kSavedPerFrame = 16;

class Band {
 public:
  Band(const Chain& chain, int32_t num_frames, Rows& rows, Host& host)
      : chain_(chain),
        num_frames_(num_frames),
        width_(std::max(kLeastWidth, kMostCells / std::max(num_frames, 1))),
        rows_(rows),
        host_(host),
        now_(chain.size(), -kInfinity),
        next_(now_) {
    measure_chain();
  }

  BestPath search() {
    BestPath best;
    for (double beam = kFirstBeam; !best.exact && !was_crowded_; beam *= kWidening) {
      // Once the floor drops nearly as much as the beam would, one pass without a beam ends it.
      if (-best.score <= beam * kWidening) beam = kInfinity;
      if (const auto [score, state] = pass(beam, best.score); score > best.score) {
        best.score = score;
        best.letters = trace(state);
      }
      best.exact = best.score >= best_dropped_;
    }
    return best;
  }

 private:
  struct Live {
    int32_t state;
    double score;
  };
  struct Block {
    int32_t frame;
    size_t first_live;  // Of the states before that frame.
  };
  // Neighbouring states that are scored together. `end` grows with each frame, up to `limit`.
  struct Run {
    int32_t first, end, limit;
  };

  void measure_chain() {
    const int32_t size = chain_.size();
    frames_needed_.assign(size, INT32_MAX - 1);
    for (const Chain::Exit& exit : chain_.exits) frames_needed_[exit.state] = 0;
    furthest_.resize(size);
    std::iota(furthest_.begin(), furthest_.end(), 0);
    earliest_ = furthest_;
    for (std::vector<double>& weights : weights_) weights.assign(size, -kInfinity);
    columns_.resize(size);
    auto far = chain_.far.rbegin();
    for (int32_t to = size - 1; to >= Chain::kFirstState; --to) {
      if (to + 1 < size) earliest_[to] = std::min(to, earliest_[to + 1]);
      const auto measure = [&](int32_t from, double weight) {
        if (from == Chain::kNowhere || weight == kImpossible) return;
        // Only a gap has edges that lead back, and going round it is never a shorter way out.
        frames_needed_[from] = std::min(frames_needed_[from], frames_needed_[to] + 1);
        earliest_[to] = std::min(earliest_[to], from);
        raise(furthest_[from], to);
        if (0 <= to - from && to - from < std::ssize(weights_)) {
          raise(weights_[to - from][to], weight);
        } else {
          others_.push_back({to, from, weight});
        }
      };
      const Chain::State& state = chain_.states[to];
      columns_[to] = state.column;
      for (int slot = 0; slot < Chain::kNear; ++slot) measure(state.from[slot], state.weight[slot]);
      for (; far != chain_.far.rend() && far->to == to; ++far) measure(far->from, far->weight);
    }
    for (int32_t at = 1; at < size; ++at) raise(furthest_[at], furthest_[at - 1]);
    std::ranges::reverse(others_);
    first_other_.assign(size + 1, 0);
    for (const Chain::Edge& edge : others_) ++first_other_[edge.to + 1];
    std::partial_sum(first_other_.begin(), first_other_.end(), first_other_.begin());
  }

  // Returns the best score that it finds, and the state in which that path ends.
  std::pair<double, int32_t> pass(double beam, double floor) {
    best_dropped_ = -kInfinity;
    blocks_.clear();
    live_.clear();
    now_[Chain::kStart] = 0;
    runs_.assign({{Chain::kStart, Chain::kFirstState, Chain::kFirstState}});
    for (int32_t frame = 0; frame < num_frames_ && !runs_.empty();) {
      host_.poll();
      blocks_.push_back({frame, live_.size()});
      const Span<Live> live = prune(num_frames_ - frame, beam, floor);
      const int32_t length = std::min(
          std::max<int32_t>(kShortestBlock, live.size() / kSavedPerFrame), num_frames_ - frame);
      open_runs(live, length);
      for (const int32_t end = frame + length; frame < end; ++frame) step(frame);
    }
    const int32_t state = best_exit(chain_, now_.data());
    const double score = now_[state];
    clear_runs();
    return {score, state};
  }

  // Moves the states that are kept from the runs to `live_`, and returns them.
  Span<Live> prune(int32_t frames_left, double beam, double floor) {
    const auto each_viable = [&](auto visit) {
      for (const Run& run : runs_) {
        for (int32_t at = run.first; at < run.end; ++at) {
          if (frames_needed_[at] <= frames_left && now_[at] > -kInfinity) visit(at, now_[at]);
        }
      }
    };
    double leader = -kInfinity;
    each_viable([&](int32_t, double score) { raise(leader, score); });
    const double threshold = std::max(floor, leader - beam);
    const size_t first = live_.size();
    each_viable([&](int32_t state, double score) {
      if (score >= threshold) {
        live_.push_back({state, score});
      } else {
        raise(best_dropped_, score);
      }
    });
    clear_runs();
    if (std::ssize(live_) - static_cast<int64_t>(first) > width_) keep_near_leader(first);
    return Span<Live>(live_).subspan(first);
  }

  void keep_near_leader(size_t first) {
    was_crowded_ = true;
    const std::span<Live> live = std::span(live_).subspan(first);
    const int64_t leader = std::ranges::max_element(live, {}, &Live::score) - live.begin();
    const int64_t start = std::clamp<int64_t>(leader - width_ / 2, 0, std::ssize(live) - width_);
    std::rotate(live.begin(), live.begin() + start, live.end());
    for (const Live& dropped : live.subspan(width_)) raise(best_dropped_, dropped.score);
    live_.resize(first + width_);
  }

  // Covers all the states that these can reach in `length` frames.
  void open_runs(Span<Live> live, int32_t length) {
    for (size_t at = 0; at < live.size(); ++at) {
      const int32_t state = live[at].state, first = std::max(state - chain_.gap_size(), 0);
      now_[state] = live[at].score;
      if (runs_.empty() || first > runs_.back().limit) runs_.push_back({first, 0, 0});
      Run& run = runs_.back();
      run.end = state + 1;
      raise(run.limit, run.end);
      if (at + 1 < live.size() && live[at + 1].state <= run.limit) continue;
      run.limit = run.end;
      for (int32_t frame = 0; frame < length; ++frame) run.limit = furthest_[run.limit - 1] + 1;
    }
  }

  void step(int32_t frame) {
    const float* row = rows_[frame];
    const Ladder ladder{{weights_[0].data(), weights_[1].data(), weights_[2].data()},
                        columns_.data()};
    for (Run& run : runs_) {
      run.end = std::min(furthest_[run.end - 1] + 1, run.limit);
      const int32_t first = std::max(run.first, Chain::kFirstState);
      kernels_.climb(ladder, first, run.end, now_.data(), row, next_.data());
      for (int32_t at = first_other_[first], end = first_other_[run.end]; at < end; ++at) {
        const auto [to, from, weight] = others_[at];
        raise(next_[to], now_[from] + weight + row[columns_[to]]);
      }
    }
    now_[Chain::kStart] = -kInfinity;
    now_.swap(next_);
  }

  // Outside the runs, all scores are -inf.
  void clear_runs() {
    for (const Run& run : runs_) {
      std::fill(now_.begin() + run.first, now_.begin() + run.end, -kInfinity);
      std::fill(next_.begin() + run.first, next_.begin() + run.end, -kInfinity);
    }
    runs_.clear();
  }

  // Goes back block by block. Each is scored again, but only the states that lead to the path's.
  std::vector<LabelSpan> trace(int32_t last_state) {
    std::vector<LabelSpan> letters;
    std::vector<double> scores;  // By frame of the block and state: before that frame.
    Traceback path(chain_, last_state, num_frames_, letters);
    for (int32_t end = num_frames_; !blocks_.empty(); blocks_.pop_back()) {
      host_.poll();
      const auto [start, first_live] = blocks_.back();
      int32_t first = path.state();
      for (int32_t frame = start; frame < end; ++frame) first = earliest_[first];
      const int32_t limit = std::min(path.state() + chain_.gap_size() + 1, chain_.size());
      runs_.push_back({first, limit, limit});
      for (const Live& live : Span<Live>(live_).subspan(first_live)) {
        if (first <= live.state && live.state < limit) now_[live.state] = live.score;
      }
      scores.clear();
      for (int32_t frame = start; frame < end; ++frame) {
        if (frame > start) step(frame - 1);
        scores.insert(scores.end(), now_.begin() + first, now_.begin() + limit);
      }
      for (; end > start; --end) {
        const double* before = &scores[static_cast<size_t>(end - 1 - start) * (limit - first)];
        path.step(end - 1, [&](int32_t state) {
          return first <= state && state < limit ? before[state - first] : -kInfinity;
        });
      }
      clear_runs();
      live_.resize(first_live);
    }
    std::ranges::reverse(letters);
    return letters;
  }

  const Chain& chain_;
  const int32_t num_frames_;
  const int64_t width_;
  Rows& rows_;
  Host& host_;

  const Kernels& kernels_ = widest_kernels();

  // The chain's edges again: most as a `Ladder`, and the others in the order of their targets.
  std::array<std::vector<double>, 3> weights_;
  std::vector<int32_t> columns_;
  std::vector<Chain::Edge> others_;

  // By state.
  std::vector<int32_t> first_other_;
  std::vector<int32_t> frames_needed_;  // The fewest further frames in which a path can end.
  std::vector<int32_t> furthest_;       // The last state that it or an earlier one has an edge to.
  std::vector<int32_t> earliest_;       // The first state with an edge to it or to a later one.
  std::vector<double> now_, next_;

  std::vector<Run> runs_;
  std::vector<Block> blocks_;
  std::vector<Live> live_;  // Of all blocks, end to end.
  double best_dropped_ = -kInfinity;
  bool was_crowded_ = false;  // Then a wider beam would not help.
};

}  // namespace

BestPath best_path(const Chain& chain, int32_t num_frames, Rows& rows, Host& host) {
  return Band(chain, num_frames, rows, host).search();
}

}  // namespace flcva
