#include "search/model/heuristic.h"

namespace flcva {
namespace {

// Bounds are rebased at this size, so that floats hold them exactly.
constexpr float kDrift = 32;

constexpr int kUnknownLetter = kLetters + Reach::kUnknown,
              kUnknownBlank = kBlanks + Reach::kUnknown;

}  // namespace

void Heuristic::start_within(const Rules& rules, const Ceilings& ceilings, int32_t frames,
                             double bound) {
  rules_ = &rules;
  ceilings_ = ceilings;
  end_ = frames;
  bounds_.assign(1, {{}, bound});
}

void Heuristic::start_at_end(const Rules& rules, const Ceilings& ceilings, int32_t frames) {
  start_within(rules, ceilings, frames, ceilings.finish);
  float* last = bounds_.back().of;
  std::fill(last + kLetters + 1, last + kLetters + Reach::kAtMostZero, kImpossible);
  std::fill(last + kBlanks, last + kBeforeWord, kImpossible);
  if (!rules.sequence) last[kBeforeWord] = kImpossible;
}

void Heuristic::extend(const Peaks& peaks, double cap) {
  const Rules& rules = *rules_;
  Bounds& bounds = bounds_.emplace_back();
  bounds.base = (&bounds - 1)->base;
  const float* next = (&bounds - 1)->of;
  float* now = bounds.of;

  const Reach reach = ceilings_.reach;
  const float first_letter =
      std::min(next[kLetters + reach.at_least], next[kLetters + reach.at_most]);
  const double word = peaks.of[kFirst] + std::max(ceilings_.listed + first_letter,
                                                  ceilings_.unknown + next[kUnknownLetter]);
  const float gap = peaks.of[kGap] + next[kBeforeWord];
  now[kBeforeWord] = std::max({peaks.blank + next[kBeforeWord], gap,
                               static_cast<float>(std::min(word, cap - bounds.base))});
  now[kAfterWord] = std::max(peaks.blank + next[kAfterWord],
                             rules.sequence ? gap : peaks.of[kGap] + next[kAfterWord]);
  now[kWordEnd] = now[rules.sequence && !rules.needs_gap ? kBeforeWord : kAfterWord];

  now[kUnknownBlank] =
      std::max<float>(peaks.blank + next[kUnknownBlank],
                      peaks.of[kLoose] + ceilings_.unknown_label + next[kUnknownLetter]);
  now[kUnknownLetter] =
      std::max({std::max(peaks.of[kFirst], peaks.of[kLoose]) + next[kUnknownLetter],
                now[kUnknownBlank], now[kWordEnd]});
  widest_kernels().bound_words(next, peaks, now);

  if (const float shift = now[kBeforeWord]; std::abs(shift) > kDrift && std::isfinite(shift)) {
    bounds.base += shift;
    for (float& bound : bounds.of) bound -= shift;
  }
}

}  // namespace flcva
