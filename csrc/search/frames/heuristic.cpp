#include "search/frames/heuristic.h"

namespace flcva {
namespace {

// Bounds are rebased at this size, so that floats hold them exactly.
constexpr float kDrift = 32;

}  // namespace

void Heuristic::start_within(const Rules& rules, const Ceilings& ceilings, int32_t frames,
                             double bound) {
  rules_ = &rules;
  kernels_ = &widest_kernels();
  ceilings_ = ceilings;
  end_ = frames;
  bounds_.truncate(0);
  bounds_.make_room(1);
  bounds_.next() = {{}, false, bound};
  bounds_.keep();
}

void Heuristic::start_at_end(const Rules& rules, const Ceilings& ceilings, int32_t frames) {
  start_within(rules, ceilings, frames, ceilings.finish);
  for (float* stages : {bounds_.begin()->of + kLetters, bounds_.begin()->of + kBlanks}) {
    std::fill(stages + 1, stages + Reach::kAtMostZero, kImpossible);
    if (!rules.sequence) stages[Reach::kBefore] = kImpossible;
  }
}

// A phrase's words have any length, but it has only so many.
void Heuristic::extend_phrases(const Peaks& peaks, const Bounds& next, Bounds& now) const {
  using enum Reach::Other;
  const float *letters = next.of + kLetters + int{kPhrase},
              *blanks = next.of + kBlanks + int{kPhrase};
  const float* on_break = next.of + kLetters + int{kOnBreak};
  const float inner = peaks.of[kInner], parting = ceilings_.on_break(peaks);
  const float stay = rules_->words_adjoin() ? inner : std::max(inner, peaks.of[kFirst]);
  for (int left = 0; left <= std::min(ceilings_.breaks, Reach::kMostBreaks); ++left) {
    float onward = std::max({now.of[kWordEnd], peaks.blank + blanks[left], inner + letters[left]});
    if (left > 0) raise(onward, parting + on_break[left - 1]);
    if (left == Reach::kMostBreaks) raise(onward, parting + letters[left]);
    now.of[kBlanks + int{kPhrase} + left] = onward;
    now.of[kLetters + int{kPhrase} + left] = std::max(onward, stay + letters[left]);
    if (left < Reach::kMostBreaks)
      now.of[kLetters + int{kOnBreak} + left] = std::max(onward, parting + on_break[left]);
  }
}

void Heuristic::extend(const Peaks& peaks, double cap) {
  using enum Reach::Other;
  const Rules& rules = *rules_;
  bounds_.make_room(1);
  Bounds& now = bounds_.next();
  bounds_.keep();
  const Bounds& next = (&now)[-1];
  now.base = next.base;
  float *letters = now.of + kLetters, *blanks = now.of + kBlanks;

  // Where only its first letter parts a word from the last, a path must not stay on one for free.
  const bool adjoin = rules.words_adjoin();
  double word = peaks.of[kFirst] +
                (adjoin ? ceilings_.word() + next.on(kOpening)
                        : std::max(ceilings_.listed + next.within(kLetters, ceilings_.reach),
                                   ceilings_.unknown + next.on(kUnknown)));
  if (ceilings_.breaks > 0) {
    const float phrase = next.within(kLetters, Reach::in_phrase(ceilings_.breaks));
    raise(word, peaks.of[kFirst] + ceilings_.listed + phrase);
  }
  const float gap = std::max(peaks.blank, peaks.of[kGap]);
  const float before =
      std::max(gap + next.on(kBefore), static_cast<float>(std::min(word, cap - now.base)));
  now.is_capped = static_cast<float>(word) > before;
  const float after = std::max(peaks.blank + next.on(kAfter),
                               peaks.of[kGap] + next.on(rules.sequence ? kBefore : kAfter));
  letters[kBefore] = blanks[kBefore] = before;
  letters[kAfter] = blanks[kAfter] = after;
  now.of[kWordEnd] = adjoin ? before : after;

  Peaks later = peaks;
  if (adjoin) later.of[kFirst] = kImpossible;
  kernels_->bound_words(next.of, later, now.of);
  // Stages that no path is in would sink a proof's floors for nothing.
  if (const int longest = ceilings_.reach.at_most) {
    for (float* stages : {letters, blanks}) {
      const float most = stages[longest];
      for (int stage = 0; stage < Reach::kLengths; ++stage)
        stages[stage] = std::min(stages[stage], most);
    }
    letters[-1] = letters[0];
  }
  letters[kUnknown] = blanks[kUnknown] = kImpossible;
  if (ceilings_.unknown > -kInfinity) {
    const auto advance = static_cast<float>(peaks.of[kLoose] + ceilings_.unknown_label);
    blanks[kUnknown] = std::max({peaks.blank + next.of[kBlanks + int{kUnknown}], now.of[kWordEnd],
                                 advance + next.on(kUnknown)});
    letters[kUnknown] = std::max(std::max(later.of[kFirst], peaks.of[kLoose]) + next.on(kUnknown),
                                 blanks[kUnknown]);
  }
  blanks[kOpening] = std::max(blanks[0], blanks[kUnknown]);
  letters[kOpening] = std::max(
      {adjoin ? peaks.of[kFirst] + next.on(kOpening) : kImpossible, letters[0], letters[kUnknown]});
  for (float* stages : {letters, blanks}) std::fill(stages + kPhrase, stages + kAll, kImpossible);
  if (ceilings_.breaks > 0) extend_phrases(peaks, next, now);

  if (std::abs(before) > kDrift && std::isfinite(before)) {
    now.base += before;
    for (float& bound : now.of) bound -= before;
  }
}

}  // namespace flcva
