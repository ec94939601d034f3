#include "search/lattice/survey.h"

#include "search/align/confidence.h"
#include "search/bounded/policy.h"

namespace flcva {
namespace {

size_t limit(const Task& task, double per_nat, double share = 1) {
  return 1 + share * per_nat *
                 std::clamp(task.lattice_width, Policy::kNarrowestLattice, Policy::kWidestLattice);
}

// Something for each unit of the models' weights, and for each nat between the words' weights.
double by_language(const Task& task, double per_weight, double per_prior) {
  const Scoring& scoring = task.scoring;
  const double weight =
      (scoring.lm ? scoring.lm_weight : 0) + (scoring.token_lm ? scoring.token_lm_weight : 0);
  const double spread = task.main ? task.main->highest_weight - scoring.lightest_weight : 0;
  return per_weight * weight + per_prior * spread;
}

Pruning limits(const Task& task, double slack, double share) {
  const size_t histories = limit(task, Policy::kLatticeHistories, share);
  return {.nbest = static_cast<int32_t>(histories) + 1,
          .beam = kWidestExact + std::min(slack, kWidestExact),
          .end_beam = slack,
          .max_tokens = limit(task, Policy::kLatticeTokens, share),
          .max_histories = histories + 1,
          .guessed_fall = Policy::kGuessedFall,
          .tolerance = Policy::kTolerance,
          .easing = Policy::kEasing,
          .fast_easing = Policy::kFastEasing,
          .max_edges = limit(task, Policy::kLatticeEndings, share)};
}

// The best path's words. Each has the score that it adds, and a path that `links` knows.
Vector<Link> steps_of(const Hypothesis& best, const Task& task, Frames& frames, Links& links,
                      Host& host) {
  Rows rows(frames.reader().emissions(), frames.item(), frames.size(), host, task.scoring.cut,
            task.rules.mute);
  const Vector<LabelSpan> letters = align(task.rules, best, {0, frames.size(), kNoLabel}, rows);
  const Vector<WordSpan> spans = word_spans(letters);
  Vector<Link> steps = best.links;
  Span<Label> labels = best.labels;
  for (size_t at = 0; at < steps.size(); ++at) {
    const Word& word = best.words[at];
    if (word.id == kUnknownWord) steps[at].path = links.path_of(labels.first(word.num_labels));
    labels = labels.subspan(word.num_labels);
    steps[at].began = spans[at].start;
    steps[at].end.frame = spans[at].end;
    if (at > 0) steps[at].score -= best.links[at - 1].score;
  }
  return steps;
}

}  // namespace

Task lattice_task(Task task) {
  task.nbest = limits(task, 0, 1).nbest;
  return task;
}

Survey survey(const Task& task, const Language& language, Frames& frames, const Hypothesis& best,
              Frontier& frontier, Host& host) {
  frontier.begin(task, language, frames.reader());
  const Links& links = frontier.links();
  const Vector<Link> steps = steps_of(best, task, frames, frontier.links(), host);
  const double slack = task.lattice_width + Policy::kCatchUp +
                       by_language(task, Policy::kCatchUpPerWeight, Policy::kCatchUpPerPrior);
  const double usual_cost =
      by_language(task, Policy::kUsualCostPerWeight, Policy::kUsualCostPerPrior);
  const double ending =
      best.score - frames.offset() - (steps.empty() ? 0 : best.links.back().score);

  Survey found;
  int32_t node = 0;  // Where the best path stands.
  for (int32_t frame = 0; frame <= frames.size(); ++frame) {
    const bool is_lean = frontier.work() > Policy::kLatticeWork * frame + Policy::kLatticeCredit;
    found.was_lean |= is_lean;
    Pruning pruning = limits(task, slack, is_lean ? Policy::kLatticeLeanShare : 1);

    // A token must be able to end the best path's present word, and to pay for the next: in full
    // where that is near, and else what it costs more than usual, as a rival may pay that first.
    const size_t at = found.best.size();
    const auto gain = [&](size_t step) {
      return step < steps.size() ? steps[step].score : step == steps.size() ? ending : 0;
    };
    const bool is_near = at < steps.size() && steps[at].frame <= frame + Policy::kLeadFrames;
    const double score = links[node].score, next = gain(at + 1) + (is_near ? 0 : usual_cost);
    pruning.floor = score + std::min({0.0, gain(at), gain(at) + next}) - slack;

    Candidate expected;
    if (at < steps.size() && steps[at].frame == frame) {
      const Link& step = steps[at];
      expected = {{score + step.score, step.state, node, step.path, step.bar, 0, step.began},
                  step.end,
                  step.reading};
      pruning.expected = &expected;
    }

    if (frame < frames.size()) {
      frontier.step(frames.row(frame), frames.peaks()[frame], pruning);
    } else {
      found.finals = frontier.finish(pruning).real;
    }
    if (pruning.expected) node = links[found.best.emplace_back(frontier.expected_link())].identity;
    if (frame % 64 == 63) host.poll();
  }
  found.finals.push_back({.score = links[node].score + ending, .link = node});
  return found;
}

}  // namespace flcva
