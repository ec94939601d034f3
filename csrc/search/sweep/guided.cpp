#include "search/sweep/guided.h"

namespace flcva {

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
  const double unknown = task_.scoring.unknown_word + task_.scoring.unknown_token;
  for (const Label label : task_.rules.unknown.first_labels)
    raise(word, unknown + values_[label * lanes_ + lane] + unknown_letters_[label * lanes_ + lane]);
  return {.base = next.base + shift,
          .before =
              std::max<float>(std::max(blank, gap) + next.before, word + task_.scoring.word_score),
          .after = std::max(blank + next.after,
                            gap + (task_.rules.sequence ? next.before : next.after))};
}

// Here too a label may follow itself, and the word may be a listed one.
void GuidedSweep::step_unknown(Gains& now, float waiting, float ended, int lane) {
  now.unknown = std::max(waiting, ended);
  for (const Label label : task_.rules.unknown.inner_labels) {
    const size_t at = label * lanes_ + lane;
    raise(now.unknown, task_.scoring.unknown_token + values_[at] + unknown_letters_[at]);
  }
  for (Label label = 0; label < task_.rules.num_labels(); ++label) {
    float& letter = unknown_letters_[label * lanes_ + lane];
    letter = std::max(letter + values_[label * lanes_ + lane], now.unknown);
    raise(now.letter, letter);
  }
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
  clear(unknown_letters_, rules.num_labels());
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
        for (const Span<Label> labels :
             {network_.first_labels, network_.inner_labels, network_.break_labels,
              rules.unknown.first_labels, rules.unknown.inner_labels}) {
          for (const Label label : labels) values_[label * lanes_ + lane] = row_[label] - shift;
        }
        now = step_gaps(next, peaks, lane, shift);
      }
      ended[lane] = rules.sequence && !rules.needs_gap ? now.before : now.after;
      if (rules.unknown.empty()) continue;
      const float waiting = frame == length ? kImpossible : gains(frame + 1, lane).unknown;
      step_unknown(now, waiting + values_[rules.blank * lanes_ + lane], ended[lane], lane);
    }
    kernels.sweep_back({network_.junctions.data(), static_cast<int32_t>(junctions),
                        network_.arcs.data(), doubles_.data(),
                        static_cast<int32_t>(doubles_.size()), values_.data(), rules.blank,
                        ended.data(), letters_.data(), blanks_.data(), leaving(frame),
                        scratch_.data(), highest.data()});
    for (int lane = 0; lane < lanes_; ++lane) raise(gains(frame, lane).letter, highest[lane]);
  }
}

// The most that a path through a token can score, if that reaches the floor. Else something lower.
double GuidedSweep::prospect(const Token& token, int where, int lane, double floor) {
  int32_t frame = frontier_.frame();
  const int32_t junction = token.key.junction;
  double score = token.scores[where];
  if (token.kind == Token::kGap) {
    const Gains& now = gains(frame, lane);
    return score + now.base + (junction == Token::kAfter ? now.after : now.before);
  }
  // A token may stay on its letter for some frames before it leaves.
  for (;; score += frames_.row(frame++)[token.key.unit]) {
    const Gains& now = gains(frame, lane);
    const double leaves =
        score + now.base +
        (token.kind > 0 ? now.unknown : leaving(frame)[size_t(junction) * lanes_ + lane]);
    if (leaves >= floor || where == Token::kOnBlank || frame == frames_.size() ||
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
    frontier_.step(frames_.row(frame), frames_.peaks()[frame], {.nbest = task_.nbest});
    frontier_.keep_if([&](const Token& token, int where) {
      return prospect(token, where, lane, floor) >= floor;
    });
    if (frontier_.size() > Policy::kGuidedTokens * task_.width() || !frontier_.is_complete())
      return false;
  }
  return true;
}

Answer GuidedSweep::search(int lane) {
  frames_.open(items_[lane].item, host_);
  const double highest = gains(0, lane).base + gains(0, lane).before;
  // The gap to the n-th best is unknown. It is above `too_narrow`, and `too_wide` takes too long.
  double too_narrow = 0, too_wide = kInfinity, gap = last_gap_;
  while (highest > -kInfinity && gap <= kWidestExact && too_wide > too_narrow + kMargin) {
    const double floor = highest - gap - 2 * kMargin;
    if (!pass(lane, floor)) {
      too_wide = gap;
      gap = too_narrow + (too_wide - too_narrow) / 8;
      continue;
    }
    Finals finals = frontier_.finish({.nbest = task_.nbest});
    const double last = finals.score(task_.nbest - 1);
    finals.exact = last >= floor + kMargin;
    if (finals.exact) {
      last_gap_ = std::min(1.5 * (highest - last), Policy::kFirstGuidedGap);
      return frontier_.links().trace(finals, frames_.offset());
    }
    too_narrow = gap;
    gap = std::min({2 * gap + 4 * kMargin, highest - last, (too_narrow + too_wide) / 2});
  }
  return {};
}

}  // namespace flcva
