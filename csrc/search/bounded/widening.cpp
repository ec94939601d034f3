#include "search/bounded/widening.h"

namespace flcva {
namespace {

// The steps are in nats. They are such that a pass costs severalfold what the last one did.
constexpr double kGapStep = 3, kSparseGapStep = 7, kSlackStep = 1, kBeamStep = 5;

}  // namespace

bool Widening::widen(const Standing& standing, bool was_crowded, bool is_sparse) {
  const double limit = standing.has_answer() ? std::min(widest_, user_beam_) : widest_;
  const bool is_first = passes_++ == 0;
  const bool improved = standing.best > std::exchange(known_, standing.best);
  const bool only_floor_dropped = !is_first && pruning_.beam >= limit &&
                                  (!was_crowded || pruning_.max_tokens == Frontier::kCapacity);
  if (only_floor_dropped && pruning_.floor == -kInfinity) return false;

  const double lead = standing.best - standing.rival, needed = standing.best - standing.last;
  if (lead > 0 && needed > gap_) {
    const double step = is_sparse && optimism_ == 0 ? kSparseGapStep : kGapStep;
    gap_ = std::max(gap_, lead) + step + 0.4 * optimism_ + gap_ / 10;
    if (needed < gap_ + 0.75 * kGapStep) gap_ = needed;
  } else if (only_floor_dropped && (lead > 0 || !improved)) {
    slack_ = 2 * slack_ + kSlackStep + 0.3 * optimism_;
  }
  const bool has_floor = standing.has_answer() && gap_ + slack_ <= kWidestExact;
  if (standing.has_answer() && !has_floor && widest_ < kInfinity) return false;
  pruning_.floor = has_floor ? floor_at(standing.best - gap_) : -kInfinity;

  if (is_first && !standing.has_answer()) {
    pruning_.beam += 1;  // Bounds alone may be enough to keep the tokens that can finish a word.
    return true;
  }
  // A proof needs no beam. But a rival that is very far ahead means that the best is not found yet.
  is_for_proof_ = standing.has_answer() && (lead > 0 || (!improved && -lead < 4 * pruning_.beam));
  const bool has_beam = !is_for_proof_ && pruning_.beam <= kWidestExact;
  pruning_.beam = has_beam ? std::min(1.4 * pruning_.beam + kBeamStep, limit) : limit;
  pruning_.far_ahead = 2 + optimism_ + slack_;
  if (optimism_ == 0 && gap_ > 0 && has_floor) {
    pruning_.max_tokens = Frontier::kCapacity;  // The best is known, so the floor is enough.
  } else if (was_crowded || (is_first && optimism_ == 0)) {
    pruning_.max_tokens = std::min((is_first ? 4 : 8) * pruning_.max_tokens, Frontier::kCapacity);
  }
  return true;
}

}  // namespace flcva
