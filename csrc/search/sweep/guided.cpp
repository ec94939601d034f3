#include "search/sweep/guided.h"

namespace flcva {
namespace {

// A frame may have this many tokens for each that a state needs.
constexpr size_t kMostTokens = 256;

}  // namespace

GuidedSweep::GuidedSweep(const Task& task, const Emissions& emissions, Host& host)
    : task_(task), network_(*task.main), emissions_(emissions), host_(host), frames_(emissions) {
  frames_.reader().prepare(task);
  language_.prepare(task);
  row_.reserve(frames_.reader().row_size());
  for (const Arc& arc : network_.arcs) {
    const Junction& target = network_.junctions[arc.target];
    if ((target.labels & label_bit(arc.label)) &&
        std::ranges::count(network_.arcs_of(target), arc.label, &Arc::label))
      doubles_.push_back(static_cast<int32_t>(&arc - network_.arcs.data()));
  }
}

// Gaps let a label follow itself. That can only raise a bound.
GuidedSweep::Gains GuidedSweep::step_gaps(const Gains& next, const Peaks& peaks, int lane,
                                          float shift) const {
  const float blank = peaks.blank - shift, gap = peaks.of[kGap] - shift;
  float word = kImpossible;
  for (int32_t at = network_.root().first_arc; at < network_.root().end_arc; ++at) {
    const Arc& arc = network_.arcs[at];
    raise(word,
          arc.weight + values_[arc.label * lanes_ + lane] + letters_[size_t(at) * lanes_ + lane]);
  }
  return {.base = next.base + shift,
          .before =
              std::max<float>(std::max(blank, gap) + next.before, word + task_.scoring.word_score),
          .after = std::max(blank + next.after,
                            gap + (task_.rules.sequence ? next.before : next.after))};
}

void GuidedSweep::sweep_back(Span<SweepItem> items, const Kernels& kernels) {
  items_ = items;
  lanes_ = kernels.lanes;
  const Rules& rules = task_.rules;
  const size_t junctions = network_.junctions.size(), arcs = network_.arcs.size();
  const int32_t longest = emissions_.lengths[items[0].item];
  const auto clear = [&](Buffer<float>& buffer, size_t size) {
    buffer.reserve(size * lanes_);
    std::fill_n(buffer.data(), size * lanes_, kImpossible);
  };
  clear(letters_, arcs);
  clear(blanks_, junctions);
  clear(scratch_, doubles_.size());
  clear(values_, rules.num_labels());
  leaving_.reserve((longest + size_t{1}) * junctions * lanes_);
  gains_.assign((longest + size_t{1}) * lanes_, {});

  // A lane is impossible throughout until the sweep comes to its item's end.
  std::vector<float> ended(lanes_, kImpossible), highest(lanes_);
  for (int32_t frame = longest; frame >= 0; --frame) {
    host_.poll();
    for (int lane = 0; lane < std::ssize(items); ++lane) {
      const int32_t length = emissions_.lengths[items[lane].item];
      if (frame > length) continue;
      Gains& now = gains(frame, lane);
      if (frame == length) {
        now = {.before = rules.sequence ? 0 : kImpossible, .after = 0};
      } else {
        // Every path takes one value in a frame, so shifting those keeps all scores near 0 for
        // free.
        const Gains& next = gains(frame + 1, lane);
        const float top = std::max({next.letter, next.before, next.after}),
                    shift = top == kImpossible ? 0 : top;
        Peaks peaks;
        frames_.reader().read(items[lane].item, frame, row_.data(), peaks);
        values_[rules.blank * lanes_ + lane] = peaks.blank - shift;
        for (const Span<Label> labels : {network_.first_labels, network_.inner_labels}) {
          for (const Label label : labels) values_[label * lanes_ + lane] = row_[label] - shift;
        }
        now = step_gaps(next, peaks, lane, shift);
      }
      ended[lane] = rules.sequence && !rules.needs_gap ? now.before : now.after;
    }
    kernels.sweep_back({network_.junctions.data(), static_cast<int32_t>(junctions),
                        network_.arcs.data(), doubles_.data(),
                        static_cast<int32_t>(doubles_.size()), values_.data(), rules.blank,
                        ended.data(), letters_.data(), blanks_.data(), leaving(frame),
                        scratch_.data(), highest.data()});
    for (int lane = 0; lane < lanes_; ++lane) gains(frame, lane).letter = highest[lane];
  }
}

// The most that a path through a token can score, if that reaches the floor. Else something lower.
double GuidedSweep::prospect(const Token& token, int lane, double floor) {
  int32_t frame = frontier_.frame();
  if (token.kind == Token::kGap) {
    const Gains& now = gains(frame, lane);
    return token.score + now.base + (token.junction == Token::kAfter ? now.after : now.before);
  }
  // A token may stay on its letter for some frames before it leaves.
  for (double score = token.score;; score += frames_.row(frame++)[token.unit]) {
    const Gains& now = gains(frame, lane);
    const double leaves = score + now.base + leaving(frame)[size_t(token.junction) * lanes_ + lane];
    if (leaves >= floor || token.unit == task_.rules.blank || frame == frames_.size() ||
        score + now.base + now.letter < floor) {
      return leaves;
    }
  }
}

// Follows every path that can reach the floor. False if there are too many.
bool GuidedSweep::pass(int lane, double floor) {
  frontier_.begin(task_, language_, frames_.reader());
  for (int32_t frame = 0; frame < frames_.size(); ++frame) {
    if (frame % 64 == 63) host_.poll();
    frontier_.step(frames_.row(frame), frames_.peaks()[frame], {});
    frontier_.keep_if([&](const Token& token) { return prospect(token, lane, floor) >= floor; });
    if (frontier_.tokens().size() > kMostTokens * task_.width() || frontier_.has_overflowed())
      return false;
  }
  return true;
}

Answer GuidedSweep::search(int lane) {
  frames_.open(items_[lane].item, host_);
  const double highest = gains(0, lane).base + gains(0, lane).before;
  for (double gap = task_.nbest == 1 ? 0 : 0.5; highest > -kInfinity && gap <= kWidestExact;) {
    const double floor = highest - gap - 2 * kMargin;
    if (!pass(lane, floor)) break;
    Answer answer = frontier_.answer(frontier_.finish(), {}, 1);
    const double last =
        std::ssize(answer.hypotheses) == task_.nbest ? answer.hypotheses.back().score : -kInfinity;
    if (last >= floor + kMargin) {
      for (Hypothesis& hypothesis : answer.hypotheses) hypothesis.score += frames_.offset();
      return answer;
    }
    gap = std::min(1.5 * gap + 0.5, highest - last);
  }
  return {};
}

}  // namespace flcva
