#include "search/model/outlook.h"

namespace flcva {
namespace {

// Bounds are rebased at this size, so that floats hold them exactly.
constexpr float kDrift = 32;

float highest(float a, float b) { return a > b ? a : b; }

// What starting a word can add to a score.
struct Entry {
  explicit Entry(const Task& task) {
    const Scoring& scoring = task.scoring;
    const double common = scoring.word_score + scoring.scaled(scoring.lm_ceiling);
    int32_t shortest = kMaxSpellingLength, longest = 1;
    for (const Network* network : {task.main, task.extra}) {
      if (!network) continue;
      raise(listed, common + network->highest_weight);
      shortest = std::min(shortest, network->shortest);
      raise(longest, network->longest);
    }
    reach = Reach::between(shortest - 1, longest - 1);
    if (!task.rules.unknown_starts.empty()) {
      unknown = scoring.word_score + scoring.scaled(scoring.lm_unknown_ceiling) +
                scoring.unknown_word + scoring.unknown_token;
    }
  }

  float listed = kImpossible, unknown = kImpossible;
  Reach reach;
};

Prospect final_prospect(const Task& task) {
  Prospect last{};
  last.base = task.scoring.scaled(task.scoring.lm_ceiling);  // For the end of the sentence.
  last.before = task.rules.sequence ? 0 : kImpossible;
  last.unknown_blank = kImpossible;
  std::fill(last.letters + 2, last.letters + 1 + Reach::kAtMostZero, kImpossible);
  std::ranges::fill(last.blanks, kImpossible);
  return last;
}

void rebase(Prospect& prospect, float shift) {
  prospect.base += shift;
  for (float* bound : {&prospect.before, &prospect.after, &prospect.ended, &prospect.unknown_letter,
                       &prospect.unknown_blank}) {
    *bound -= shift;
  }
  for (float& bound : prospect.letters) bound -= shift;
  for (float& bound : prospect.blanks) bound -= shift;
}

}  // namespace

void Outlook::compute(const Task& task, Span<Peaks> all_peaks, const Evidence* evidence) {
  const Rules& rules = task.rules;
  const Kernels& kernels = widest_kernels();
  const Entry entry(task);
  const auto unknown_token = static_cast<float>(task.scoring.unknown_token);
  // With a language model, a path's history may still earn it this much.
  const double margin = task.scoring.scaled(task.scoring.lm_margin);

  is_capped_ = evidence != nullptr;
  prospects_.reserve(all_peaks.size() + 1);
  prospects_[all_peaks.size()] = final_prospect(task);
  for (size_t frame = all_peaks.size(); frame-- > 0;) {
    const Peaks& peaks = all_peaks[frame];
    const Prospect& next = prospects_[frame + 1];
    Prospect& now = prospects_[frame];
    now.base = next.base;

    const float gap = peaks.of[kGap] + next.before;
    const float word = peaks.of[kFirst] + highest(entry.listed + next.letter(entry.reach),
                                                  entry.unknown + next.unknown_letter);
    float start = highest(highest(peaks.blank + next.before, gap), word);
    if (evidence) {
      const double cap = evidence->best_score - evidence->starts[frame] + margin;
      start = std::min(start, static_cast<float>(cap - now.base));
    }
    now.before = rules.ctc() ? start : highest(start, gap);  // An HMM's gap may be unfinished.
    now.after =
        highest(peaks.blank + next.after, rules.sequence ? gap : peaks.of[kGap] + next.after);
    now.ended = rules.sequence && !rules.needs_gap ? start : now.after;

    now.unknown_blank = highest(peaks.blank + next.unknown_blank,
                                peaks.of[kLoose] + unknown_token + next.unknown_letter);
    now.unknown_letter = highest(highest(peaks.of[kFirst], peaks.of[kLoose]) + next.unknown_letter,
                                 highest(now.unknown_blank, now.ended));
    kernels.bound_words(next, peaks, now.ended, now);
    if (std::abs(now.before) > kDrift && std::isfinite(now.before)) rebase(now, now.before);
  }
}

}  // namespace flcva
