#include "search/bounded/bounded.h"

namespace flcva {
namespace {

// The passes change only the speed. Their costs should grow severalfold from one to the next.
constexpr double kFirstBeam = 6, kFirstGap = 3, kGapStep = 4;
constexpr size_t kFirstMaxTokens = 16;

constexpr double kPollWork = 1 << 16;

bool same_words(const Hypothesis& a, const Hypothesis& b) {
  const auto unknown = [](const Hypothesis& h) {
    std::vector<Label> key;
    auto label = h.labels.begin();
    for (const Word& word : h.words) {
      key.push_back(word.id);
      if (word.id == kUnknownWord) key.insert(key.end(), label, label + word.num_labels);
      key.push_back(kNoLabel);
      label += word.num_labels;
    }
    return key;
  };
  return unknown(a) == unknown(b);
}

}  // namespace

Answer BoundedSearch::run(const Task& task, int32_t item, const Effort& effort) {
  frames_.open(item, host_);
  effort_ = effort;
  work_ = polled_at_ = 0;
  cap_ = kInfinity;
  starts_.reset(task.rules.sequence ? frames_.size() : 0);
  outlook_.compute(task, frames_.peaks(), nullptr);

  const bool one_word = !effort.final && WordSearch::suits(task, frames_);
  Answer answer =
      one_word ? word_search_.run(task, frames_, outlook_, effort.budget, host_) : run_passes(task);
  for (Hypothesis& hypothesis : answer.hypotheses) hypothesis.score += frames_.offset();
  return answer;
}

Answer BoundedSearch::run_passes(const Task& task) {
  Task single = task;
  single.nbest = 1;
  Answer answer = find_best(single);
  if (task.nbest == 1 || answer.hypotheses.empty()) return answer;
  if (answer.exact) answer = find_nbest(task, std::move(answer));
  return !answer.exact && effort_.final ? complete_unproved(task, std::move(answer)) : answer;
}

Answer BoundedSearch::find_best(const Task& task) {
  Answer best;
  Pruning pruning{&outlook_, -kInfinity, std::min(kFirstBeam, effort_.beam), kFirstMaxTokens};
  // Where nothing takes over, neither budget nor beam may stand in the way of some answer.
  for (;;) {
    if (!pass(task, pruning, !effort_.final || !best.hypotheses.empty())) {
      return effort_.final ? improve_unproved(task, pruning, std::move(best)) : best;
    }
    widest_ = pruning;
    const double known = best.hypotheses.empty() ? -kInfinity : best.hypotheses[0].score;
    const double score = found_.empty() ? -kInfinity : found_[0].score;
    if (score >= known) best = {found_, proves(task)};
    if (best.exact) break;

    const bool has_answer = !best.hypotheses.empty();
    const bool may_improve = score > known || (largest_frame_ == pruning.max_tokens &&
                                               largest_frame_ < Frontier::kCapacity);
    // When a pass finds nothing better, all that is left is likely the proof, which needs no beam.
    double beam = 1.3 * pruning.beam + 4;
    if (beam > kWidestExact || (has_answer && score == known)) beam = kInfinity;
    if (!effort_.final) beam = std::min(beam, kWidestExact);
    if (has_answer) beam = std::min(beam, std::max(effort_.beam, pruning.beam));
    if (beam == pruning.beam && !may_improve) break;
    pruning.beam = beam;
    pruning.max_tokens = std::min(8 * pruning.max_tokens, Frontier::kCapacity);
    if (!has_answer) continue;
    tighten(task, best.hypotheses[0].score);
    pruning.floor = best.hypotheses[0].score - 2 * kMargin;
  }
  return best;
}

Answer BoundedSearch::find_nbest(const Task& task, Answer best) {
  const double top = best.hypotheses[0].score;
  tighten(task, top);
  best.exact = false;
  for (double gap = kFirstGap; gap <= kWidestExact || effort_.final;) {
    if (!pass(task, {&outlook_, top - gap - 2 * kMargin, effort_.beam}, true)) break;
    if (found_.empty() || found_[0].score < top) break;
    best = {found_, proves(task)};
    if (best.exact || gap == kInfinity) break;
    const double needed = std::ssize(found_) == task.nbest ? top - found_.back().score : kInfinity;
    if (needed <= gap) break;  // It was the beam that stood in the way.
    gap = std::max(gap + kGapStep, top - frontier_.highest_cut());
    if (gap > kWidestExact) gap = kInfinity;
    if (needed < gap + kGapStep / 2) gap = needed;
  }
  return best;
}

// With the proof given up, what is left is an ordinary beam search. A heavier model needs a wider
// one, since a word's true cost shows only at its end.
Answer BoundedSearch::improve_unproved(const Task& task, Pruning pruning, Answer known) {
  const double weight = task.scoring.lm ? task.scoring.lm_weight : 0;
  const double tokens = std::min(1 + 2 * weight, 8.0) * effort_.budget / (frames_.size() + 1);
  if (tokens <= kFirstMaxTokens) return known;
  pruning.beam = std::min(24 + 16 * weight, effort_.beam);
  pruning.max_tokens = std::min<double>(tokens, Frontier::kCapacity);
  pass(task, pruning, false);
  if (found_.empty() || found_[0].score < known.hypotheses[0].score) return known;
  widest_ = pruning;
  return {found_, proves(task)};
}

// Fills the list from passes of bounded cost.
Answer BoundedSearch::complete_unproved(const Task& task, Answer known) {
  const double top = known.hypotheses[0].score;
  const size_t max_tokens = std::min<size_t>(widest_.max_tokens, 256) + 32 * task.nbest;
  for (const double gap : {8.0, 24.0, kInfinity}) {
    pass(task, {&outlook_, top - gap, std::min(widest_.beam + gap, effort_.beam), max_tokens},
         false);
    for (Hypothesis& hypothesis : found_) {
      const auto twin = std::ranges::find_if(
          known.hypotheses, [&](const Hypothesis& other) { return same_words(hypothesis, other); });
      if (twin == known.hypotheses.end()) {
        known.hypotheses.push_back(std::move(hypothesis));
      } else if (hypothesis.score > twin->score) {
        *twin = std::move(hypothesis);
      }
    }
    if (std::ssize(known.hypotheses) >= task.nbest) break;
  }
  std::ranges::stable_sort(known.hypotheses, std::greater{}, &Hypothesis::score);
  known.hypotheses.resize(std::min<size_t>(known.hypotheses.size(), task.nbest));
  return known;
}

bool BoundedSearch::pass(const Task& task, const Pruning& pruning, bool budgeted) {
  frontier_.begin(task, pruning);
  starts_.begin_pass();
  largest_frame_ = 0;
  for (int32_t frame = 0; frame < frames_.size(); ++frame) {
    frontier_.step(frames_.row(frame), frames_.peaks()[frame]);
    if (task.rules.sequence) record_starts(task, frame);
    raise(largest_frame_, frontier_.size());
    work_ += frontier_.size() + 1;
    if (budgeted && work_ > effort_.budget) return false;
    if (work_ > polled_at_ + kPollWork) {
      polled_at_ = work_;
      host_.poll();
    }
  }
  found_ = frontier_.finish();
  return true;
}

// Whether the last pass followed every path that could belong in the n-best.
bool BoundedSearch::proves(const Task& task) const {
  if (frontier_.highest_cut() == -kInfinity) return true;
  if (std::ssize(found_) < task.nbest) return false;
  const double top = found_.front().score, behind = top - found_.back().score;
  return frontier_.highest_cut() < std::min(top, cap_) - behind - kMargin;
}

void BoundedSearch::record_starts(const Task& task, int32_t frame) {
  const FrameReader& reader = frames_.reader();
  // A token counts only if no label is barred to it that another could go on to.
  const double gain = starts_.record(frontier_, frame, [&](const Token& token) {
    return !task.rules.ctc() || token.unit == task.rules.blank ||
           !(reader.has_role(token.unit, kFirst) ||
             (Frontier::is_word_end(token) && reader.has_role(token.unit, kGap)));
  });
  if (gain > 0 && outlook_.is_capped()) frontier_.discount(gain);
}

void BoundedSearch::tighten(const Task& task, double best_score) {
  if (!task.rules.sequence) return;
  const Evidence evidence{best_score, starts_.scores()};
  outlook_.compute(task, frames_.peaks(), &evidence);
  cap_ = best_score;
}

}  // namespace flcva
