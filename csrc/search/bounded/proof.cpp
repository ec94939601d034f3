#include "search/bounded/proof.h"

namespace flcva {
namespace {

// After so many doublings no cap is left.
constexpr int32_t kMostDoublings = 32;

// Whether each path that a block lacks is below this floor too.
bool covers(const Block& block, const Bounds& bounds, double floor) {
  if (block.floor == -kInfinity) return true;
  const double slack = (floor - bounds.base) - (block.floor - block.bounds.base);
  bool covers = true;
  for (int stage = kLetters; stage < kWordEnd; ++stage)
    covers &= bounds.of[stage] <= block.bounds.of[stage] + slack;
  return covers;
}

double deepened(double gap) {
  return gap > kWidestExact ? kInfinity : on_grid(Policy::kGapGrowth * gap + 1);
}

}  // namespace

bool is_evident(const Finals& finals, double highest_dropped, const Trail& trail) {
  const Task& task = *trail.task;
  const Ceilings& ceilings = trail.language->ceilings();
  const double bonus = std::max(ceilings.word(), 0.0);
  return !task.scoring.has_model() && !(task.rules.sequence && bonus > 0) &&
         !task.lists.grammar.is_open && ceilings.finish == 0 &&
         finals.score(task.nbest - 1) > highest_dropped + bonus + kMargin;
}

void Proof::begin() {
  work_ = 0;
  gap_ = trail_.task->nbest > 1 ? Policy::kFirstGap : 0;
  trail_.blocks[0].floor = -kInfinity;
}

void Proof::open(const History& path, int32_t frames, bool at_end) {
  frames_ = frames;
  first_draft_ = reached_ = trail_.proved;
  may_rise_ = true;
  stuck_at_ = times_stuck_ = 0;
  found_gap_ = kInfinity;
  max_tokens_ = std::min(Policy::kFirstPassTokens * trail_.task->nbest, Pruning::kCapacity);
  floors_.expect(path, frames, at_end);
}

bool Proof::extend(History leader, int32_t last_block) {
  Frontier& frontier = trail_.frontier;
  open(leader, frontier.frame(), false);
  for (;;) {
    const Outcome outcome = attempt(Trail::first_frame(last_block), gap_);
    if (outcome == Outcome::kFailed) return false;
    if (outcome == Outcome::kRetry) continue;
    if (outcome == Outcome::kCrowded) {
      frontier.forget_proof();
      if (frontier.lead() <= leader.score) continue;
      floors_.expect(leader = frontier.leader(), frames_, false);
    } else if (trail_.task->nbest > 1 && found_gap_ > gap_ && gap_ < Policy::kWidestOpenGap &&
               frontier.links()[leader.link].depth > Policy::kOpenWords) {
      // If the runners-up are still missing at the end, the proof has to come back here.
      gap_ = deepened(gap_);
    } else {
      break;
    }
    forget_rises();
  }
  gap_ = std::min(gap_, found_gap_);
  forget_rises();
  for (int32_t at = first_draft_ + 1; at <= last_block; ++at)
    std::swap(trail_.blocks[at], block(at));
  trail_.proved = last_block;
  return true;
}

void Proof::conclude(Finals& finals) {
  const int32_t nbest = trail_.task->nbest;
  const double work = work_;
  open(finals.real[0], trail_.frames->size(), true);
  const auto known_gap = [&] { return finals.score(0) - finals.score(nbest - 1); };
  double gap = std::min(gap_, known_gap());
  for (Outcome outcome; !finals.exact && (outcome = attempt(frames_, gap)) != Outcome::kFailed;) {
    if (outcome == Outcome::kRetry) continue;
    const Finals found = trail_.frontier.finish({.nbest = nbest});
    const double floor = floors_.floor() + rise_, last = found.score(nbest - 1);
    const bool is_whole = outcome == Outcome::kComplete;
    if (is_whole && (gap == kInfinity || (last >= floor + kMargin && last > found.marked.score))) {
      (finals = found).exact = true;
      break;
    }

    // The rest is policy: why it failed, and what to change.
    const double expected = std::max(finals.score(0), floors_.score() + (is_whole ? rise_ : 0));
    const double level =
        std::max(last, floor + Floors::kSlack - kMargin + trail_.task->scoring.label_ceiling);
    if (found.real.size() >= finals.real.size() &&
        std::pair(found.score(0), last) > std::pair(finals.score(0), finals.score(nbest - 1)))
      finals = found;
    if (finals.score(0) > expected) {
      floors_.expect(finals.real[0], frames_, true);
      gap = std::min(gap, known_gap());
    } else if (!is_whole) {
      continue;
    } else if (found.marked.score >= level) {
      doubt(found.marked, level);
      continue;
    } else if (gap < known_gap()) {
      gap = std::min(deepened(gap), known_gap());
    } else if (!std::exchange(may_rise_, false)) {
      gap = deepened(gap);
    }
    forget_rises();
  }
  work_ = work;
}

Proof::Outcome Proof::attempt(int32_t end, double& gap) {
  const Effort& effort = trail_.effort;
  const int32_t first = go_back(gap);
  if (first < 0) return Outcome::kFailed;
  const double depth = gap < kInfinity ? floors_.depth(Trail::first_frame(first), end) : gap;
  // Floors as deep as this drop little, and without any there is never a doubt.
  if (depth > kWidestExact && gap < kInfinity && times_stuck_ > 1 && !effort.has_fallback &&
      (trail_.settled == 0 || !effort.keeps_settled())) {
    gap = kInfinity;
    return Outcome::kRetry;
  }

  const auto work_for = [&](double budget) {
    return Policy::kLeastWork +
           Policy::kWorkPerBudget * budget * (frames_ + Policy::kFramesOfCredit);
  };
  const double allowed = work_for(effort.budget);
  const double wealth = std::max((allowed - work_) / Policy::kWorkAtDeepest, 1.0);
  const bool is_hopeless =
      depth > std::min(Policy::kDeepest + Policy::kDepthPerWealth * std::log(wealth),
                       effort.beam + Policy::kOpenEnd);
  // A budget is better spent on the proof itself than on looking for a better path first.
  if (allowed < kInfinity) max_tokens_ = Pruning::kCapacity;
  const Outcome outcome =
      pass(first, end, gap, std::min(allowed, work_for(effort.most_budget)), is_hopeless);
  if (outcome == Outcome::kComplete && effort.has_fallback && depth > kWidestExact)
    return Outcome::kFailed;
  if (outcome != Outcome::kCrowded) return outcome;
  if (max_tokens_ == Pruning::kCapacity) return Outcome::kFailed;
  max_tokens_ = Pruning::kCapacity;
  return outcome;
}

Proof::Outcome Proof::pass(int32_t first, int32_t end, double gap, double allowed,
                           bool is_hopeless) {
  Frontier& frontier = trail_.frontier;
  frontier.restore(block(first).snapshot);
  rise_ = block(first).rise;
  first_draft_ = std::min(first_draft_, reached_ = first);
  Pruning pruning{.nbest = trail_.task->nbest,
                  .bounds = &floors_.bounds(),
                  .is_proof = true,
                  .max_tokens = is_hopeless ? Policy::kCrowd : max_tokens_};
  const Span<Floors::Checkpoint> points = floors_.checkpoints();
  size_t next = points.size() - 1;
  while (next > 0 && (points[next].link.frame < frontier.frame() || points[next].link.depth == 0))
    --next;
  // Once a frame is incomplete the pass proves nothing, and reads all frames for a better path.
  for (int32_t frame = frontier.frame(); frame < (frontier.is_complete() ? end : frames_);) {
    const int64_t work = frontier.work();
    pruning.floor = floors_.floor() + rise_;
    trail_.step(pruning);
    work_ += frontier.work() - work;
    if (work_ > allowed || trail_.is_spent() || (is_hopeless && !frontier.is_complete()))
      return Outcome::kFailed;
    if (next > 0 && points[next].link.frame == frame && gap < kInfinity && !check(next--, gap))
      return Outcome::kRetry;
    if (!Trail::starts_block(++frame) || frame == frames_ || !frontier.is_complete()) continue;
    if (++reached_ - first_draft_ > std::ssize(drafts_)) drafts_.emplace_back();
    Block& draft = block(reached_);
    frontier.save(draft.snapshot);
    draft.bounds = floors_.bounds()[frame];
    draft.floor = floors_.floor() + rise_;
    draft.rise = rise_;
  }
  return frontier.is_complete() ? Outcome::kComplete : Outcome::kCrowded;
}

int32_t Proof::go_back(double gap) {
  floors_.plan(gap);
  for (int32_t at = reached_; at >= (trail_.effort.keeps_settled() ? trail_.settled : 0); --at) {
    const int32_t frame = Trail::first_frame(at);
    while (floors_.bounds().first() > frame) floors_.extend();
    if (covers(block(at), floors_.bounds()[frame], floors_.floor() + block(at).rise)) return at;
  }
  return -1;
}

// Any path that ends a word here in the expected path's state can go on as that one does. So the
// n-th real one raises the floor, and a marked one that is ahead of it is sure to spoil the proof.
// False if the floors have been lowered.
bool Proof::check(size_t checkpoint, double gap) {
  const Link& link = floors_.checkpoints()[checkpoint].link;
  const Label own_bar = link.end.frame == link.frame ? link.end.unit : kNoLabel;
  const History* marked = nullptr;
  double best = -kInfinity;
  int32_t counts[2] = {};  // Of the paths with no bar, and with the path's own.
  for (const Candidate& word : trail_.frontier.ended()) {
    if (word.state != link.state || word.end.context != link.end.context) continue;
    if (word.is_marked()) {
      marked = &word;
      continue;
    }
    raise(best, word.score);
    if (word.bar != kNoLabel && word.bar != own_bar) continue;
    if (++counts[word.bar != kNoLabel] != trail_.task->nbest) continue;
    found_gap_ = best - word.score;
    if (may_rise_) raise(rise_, word.score - (link.score - gap));
    break;
  }
  if (!trail_.frontier.is_complete()) return true;
  const double level = link.score - gap + rise_;
  if (marked && marked->score >= level) {
    doubt(*marked, level);
    return false;
  }
  if (best >= level || rise_ > 0 || times_stuck_ > kMostDoublings) return true;
  // The expected path itself has fallen under a cap.
  lower(std::min(checkpoint + 1, floors_.checkpoints().size() - 1), Policy::kMostLowering / 2);
  floors_.lower(checkpoint, 0, Policy::kMostLowering / 2);
  return false;
}

void Proof::doubt(const History& marked, double level) {
  lower(floors_.source_of_cap(marked.marked_at()),
        std::min(marked.score - level, Policy::kMostLowering) + 1);
  // The block must be from before it came in, or it would still be there.
  reached_ = std::min(reached_, Trail::block_of(marked.marked_at()));
  first_draft_ = std::min(first_draft_, reached_);
}

// Lowers a cap. If that has been tried and the proof gets no further, it lowers all that follow
// too, and each time by twice as much, so that in the end there are none.
void Proof::lower(size_t checkpoint, double by) {
  const int32_t frame = trail_.frontier.frame();
  if (frame > stuck_at_ + Policy::kStuckFrames) stuck_at_ = frame, times_stuck_ = 0;
  const int doublings = std::clamp(times_stuck_++ - 1, 0, kMostDoublings);
  floors_.lower(checkpoint, doublings > 0 ? frame : 0, std::ldexp(by, doublings));
}

// A rise holds only for the path and the gap that it was found with.
void Proof::forget_rises() {
  for (int32_t at = first_draft_ + 1; at <= reached_; ++at) block(at).rise = 0;
}

}  // namespace flcva
