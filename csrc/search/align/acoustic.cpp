#include "search/align/acoustic.h"

namespace flcva {

std::vector<double> acoustic_scores(const Rules& rules, Span<Placed> words, Span<Label> labels,
                                    int32_t length, Rows& rows) {
  Chain chain(rules);
  std::vector<double> now, next, scores;
  const auto through_chain = [&](int32_t first, int32_t end) {
    now.assign(chain.size(), -kInfinity);
    next.resize(chain.size());
    now[Chain::kStart] = 0;
    for (int32_t frame = first; frame < end; ++frame, now.swap(next))
      chain.step(now.data(), rows[frame], next.data());
    double best = -kInfinity;
    for (const Chain::Exit& exit : chain.exits) raise(best, now[exit.state]);
    return best;
  };

  for (const auto [first, previous, may_wait, end, until, num_labels] : words) {
    require(0 <= first && first <= end && end <= until && until <= length && 0 <= num_labels &&
                num_labels <= std::ssize(labels) &&
                (rules.ctc() || until == end || until == length),
            "the hypothesis does not fit the frames");
    double score = rules.transition_bias * std::max(until - std::max(first, 1), 0);
    for (int32_t frame = first; frame < until; ++frame) score += rows.offset(frame);
    const Label last = num_labels > 0 ? labels[num_labels - 1] : kNoLabel;
    if (num_labels > 0) {
      chain.restart(previous, may_wait);
      chain.add_gap(first > 0 && rules.needs_gap);
      chain.add_word(labels.first(num_labels), 0);
      if (!rules.sequence) chain.add_gap(false);
      score += through_chain(first, end);
      if (end < length) score += rules.units[rules.last_unit(last)].advance;
    }
    if (until == length) {
      chain.restart(last);
      chain.add_gap(false);
      score += through_chain(end, length);
    } else {
      for (int32_t frame = end; frame < until; ++frame) score += rows[frame][rules.blank];
    }
    scores.push_back(score);
    labels = labels.subspan(num_labels);
  }
  return scores;
}

}  // namespace flcva
