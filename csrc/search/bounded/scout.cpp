#include "search/bounded/scout.h"

#include "search/bounded/proof.h"

namespace flcva {

void Scout::begin() {
  const Task& task = *trail_.task;
  const Scoring& scoring = task.scoring;
  const Effort& effort = trail_.effort;
  const double word_weight = scoring.lm ? scoring.lm_weight : 0;
  const double weight = word_weight + (scoring.token_lm ? scoring.token_lm_weight : 0);
  const bool has_model = scoring.has_model();
  // Where the sweep backs the proof up, runners-up are left to those two.
  const int32_t nbest = effort.has_fallback ? 1 : task.nbest;
  const double budget = effort.budget < kInfinity ? effort.budget : 0;
  const double lavishness = std::clamp(budget / Policy::kDefaultBudget, 1.0, Policy::kMostLavish);

  double beam = Policy::kBeam + Policy::kBeamPerWeight * weight;
  if (has_model && task.rules.unknown.empty())
    beam += Policy::kClosedBeam + Policy::kClosedBeamPerWeight * weight;
  if (!has_model && task.main) {
    const double spread = task.main->highest_weight - scoring.lightest_weight;
    beam += Policy::kPlainBeam + std::min(Policy::kBeamPerPrior * spread, Policy::kMostPriorBeam);
  }
  if (task.lists.grammar.is_closed()) beam += Policy::kGrammarBeam;
  beam += trail_.language->highest_bonus() + Policy::kLavishBeam * std::log(lavishness);
  const size_t tokens = effort.has_fallback ? Policy::kPlainTokens : Policy::kTokens;
  const double slack = Policy::kRunnerUpBeam * std::log2(nbest);
  narrowest_ = {
      .nbest = nbest,
      .beam = std::min(beam + slack, effort.beam),
      .end_beam = has_model || nbest > 1 ? Policy::kEndBeamShare * beam + 2 * slack : kInfinity,
      .max_tokens = std::min<size_t>(lavishness * tokens + nbest, Pruning::kCapacity),
      .max_histories = static_cast<size_t>(std::sqrt(lavishness) * Policy::kHistories + 2 * nbest),
      .guessed_fall = Policy::kGuessedFall,
      .tolerance = Policy::kTolerance,
      .easing = Policy::kEasing,
      .fast_easing = Policy::kFastEasing,
      .most_surprise = static_cast<float>(lavishness * Policy::kMostSurprise),
      .by_prefix = task.rules.needs_gap && nbest == 1 && lavishness == 1};
  if (narrowest_.end_beam == kInfinity) narrowest_.max_histories = SIZE_MAX;
  lavishness_ = lavishness;
  ending_cost_ = Policy::kWordCost * word_weight;
  word_cost_ =
      has_model ? ending_cost_ - std::min(scoring.word_score, 0.0) : Policy::kPlainWordCost;
  label_cost_ = Policy::kLabelCost * (weight - word_weight);

  beams_.clear();
  ghost_ = -kInfinity;
  resumed_at_ = crowded_at_ = -1;
  was_rescued_ = nothing_fits_ = is_certain_ = false;
  save_block();
  resumed_at_ = 0;
}

Pruning Scout::widened(double by) const {
  Pruning pruning = narrowest_;
  pruning.beam += by;
  pruning.end_beam += by / 2;
  if (has_spent(lavishness_ * Policy::kLeanWork, lavishness_ * Policy::kLeanCredit)) {
    pruning.max_tokens = Policy::kLeanShare * pruning.max_tokens + pruning.nbest;
    if (pruning.max_histories < SIZE_MAX)
      pruning.max_histories = 2 * Policy::kLeanShare * pruning.max_histories + pruning.nbest;
  }
  return pruning;
}

bool Scout::has_spent(double per_frame, double credit) const {
  const Frontier& frontier = trail_.frontier;
  return frontier.work() - trail_.free_work > per_frame * frontier.frame() + credit;
}

double Scout::highest_dropped() const {
  if (was_rescued_ || trail_.proved > 0 || narrowest_.end_beam < kInfinity) return kInfinity;
  double highest = -kInfinity;
  for (const Beam& beam : beams_) raise(highest, beam.cutoff);
  return highest;
}

void Scout::save_block() {
  const int32_t block = Trail::block_of(trail_.frontier.frame());
  if (block == resumed_at_) return;
  if (block == std::ssize(trail_.blocks)) trail_.blocks.emplace_back();
  trail_.frontier.save(trail_.blocks[block].snapshot);
}

void Scout::resume(int32_t block) {
  trail_.frontier.restore(trail_.blocks[block].snapshot);
  if (block <= trail_.proved) trail_.frontier.forget_proof();
  resumed_at_ = block;
  ghost_ = -kInfinity;
  crowded_at_ = -1;
}

bool Scout::advance(int32_t end) {
  Frontier& frontier = trail_.frontier;
  if (std::ssize(beams_) < end) beams_.resize(end);
  for (int32_t frame; (frame = frontier.frame()) < end;) {
    if (Trail::starts_block(frame)) save_block();
    trail_.step(widened(beams_[frame].widening));
    if (trail_.is_spent()) return false;
    if (nothing_fits_) continue;
    follow_ghost(frame);
    if (frontier.size() > 0) continue;
    was_rescued_ = true;
    is_certain_ = rescue(false, trail_.settled, [&](double) { return frontier.size() > 0; });
    nothing_fits_ = frontier.size() == 0;
    ghost_ = -kInfinity;
    if (trail_.is_spent()) return false;
  }
  return true;
}

// What the ghost gains in a frame.
inline double Scout::gain(int32_t frame) const {
  const Peaks& peaks = trail_.frames->peaks()[frame];
  const double first = peaks.of[kFirst] - (trail_.task->rules.words_adjoin() ? word_cost_ : 0);
  const double letter = std::max<double>(std::max(peaks.of[kInner], peaks.of[kLoose]), first);
  return std::max<double>({peaks.blank, letter - label_cost_, peaks.of[kGap] - word_cost_}) -
         Policy::kGhostDecay;
}

inline void Scout::follow_ghost(int32_t frame) {
  const Frontier& frontier = trail_.frontier;
  ghost_ = std::max(ghost_ + gain(frame), beams_[frame].cutoff = frontier.cutoff());
  if (frontier.size() > Policy::kCrowdedShare * narrowest_.max_tokens &&
      (frontier.size() > Policy::kRichShare * narrowest_.max_tokens ||
       has_spent(Policy::kRichWork, Policy::kRichWork * Policy::kFramesOfCredit)))
    crowded_at_ = frame;
  if (ghost_ <= frontier.lead()) return;
  ghost_ = -kInfinity;
  const int32_t first = first_to_overtake(frontier.lead());
  const float widening = beams_[first].widening + Policy::kWidening;
  if (crowded_at_ >= first || widening > Policy::kMostWidening ||
      narrowest_.beam + widening > trail_.effort.beam)
    return;
  for (int32_t at = first; at <= frame; ++at) raise(beams_[at].widening, widening);
  resume(Trail::block_of(first));
}

// The first recent frame in which a path may have fallen out that could be near this score by now.
int32_t Scout::first_to_overtake(double score) const {
  const int32_t last = trail_.frontier.frame() - 1;
  const int32_t earliest = std::max<int32_t>(
      Trail::first_frame(std::max(trail_.proved, trail_.settled)), last - Policy::kLongestRewind);
  int32_t first = last;
  double gained = 0;
  for (int32_t frame = last; frame >= earliest; gained += gain(frame--)) {
    if (beams_[frame].cutoff + gained > score - Policy::kNearMiss) first = frame;
  }
  return first;
}

bool Scout::rescue(bool at_end, int32_t first_block, auto suffices) {
  Frontier& frontier = trail_.frontier;
  const int32_t end = frontier.frame();
  // These bounds keep tokens that have no way on from crowding out the others.
  const auto& [rules, ceilings] = std::tie(trail_.task->rules, trail_.language->ceilings());
  at_end ? ranking_.start_at_end(rules, ceilings, end)
         : ranking_.start_within(rules, ceilings, end, 0);
  size_t max_tokens = narrowest_.max_tokens;
  for (double by = Policy::kRescueBeam;; by *= 2) {
    const bool is_widest = by > kWidestExact;
    Pruning pruning = is_widest ? Pruning{.nbest = narrowest_.nbest} : widened(by);
    pruning.max_tokens = max_tokens;
    if (is_widest) first_block = 0;
    pruning.bounds = &ranking_;
    if (at_end && trail_.task->lists.grammar.is_closed() && by >= Policy::kFirstHaste) {
      pruning.haste = static_cast<float>(by);
      first_block = 0;
    }
    while (ranking_.first() > Trail::first_frame(first_block))
      ranking_.extend(trail_.frames->peaks()[ranking_.first() - 1]);
    if (at_end) {
      frontier.restore(trail_.blocks[first_block].snapshot);
      frontier.forget_proof(pruning.haste);
    } else {
      resume(first_block);
      trail_.proved = std::min(trail_.proved, first_block);
      trail_.settled = std::min(trail_.settled, first_block);
    }
    while (frontier.frame() < end) {
      if (!at_end && Trail::starts_block(frontier.frame())) save_block();
      trail_.step(pruning);
      if (trail_.is_spent()) return false;
    }
    const bool has_all = is_widest && frontier.is_complete();
    if (suffices(by) || has_all || (is_widest && max_tokens == Pruning::kCapacity)) return has_all;
    if (is_widest) max_tokens = std::min(4 * max_tokens, Pruning::kCapacity);
  }
}

Finals Scout::finish() {
  Frontier& frontier = trail_.frontier;
  const int32_t wanted = narrowest_.nbest;
  Finals finals = frontier.finish({.nbest = wanted});
  if (nothing_fits_ || frontier.frame() == 0) {
    finals.exact = is_certain_ || !nothing_fits_;
    return finals;
  }
  // The end of the item is a dead end too, for a leader that is within a word.
  const bool is_crowded = crowded_at_ > frontier.frame() - Policy::kBlockFrames;
  // A proof with no budget finds the way out by itself.
  const double ghost =
      is_crowded || trail_.effort.has_fallback ? -kInfinity : ghost_ - ending_cost_;
  const auto suffices = [&](double by) {
    return std::ssize(finals.real) == wanted &&
           (finals.score(0) >= ghost - by || by >= Policy::kMostWidening ||
            narrowest_.beam + std::max<double>(2 * by, Policy::kRescueBeam) > trail_.effort.beam);
  };
  if (suffices(0)) {
    finals.exact = is_evident(finals, highest_dropped(), trail_);
    return finals;
  }
  const bool lacks_runners_up = !finals.real.empty() && std::ssize(finals.real) < wanted;
  const int32_t block = lacks_runners_up ? 0 : Trail::block_of(first_to_overtake(finals.score(0)));
  const bool dropped_nothing = rescue(true, std::max(block, trail_.settled), [&](double by) {
    Finals found = frontier.finish({.nbest = wanted});
    if (std::pair(found.real.size(), found.score(0)) >=
        std::pair(finals.real.size(), finals.score(0)))
      finals = std::move(found);
    return suffices(by);
  });
  finals.exact = dropped_nothing && wanted == trail_.task->nbest;
  return finals;
}

}  // namespace flcva
