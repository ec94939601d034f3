#include "search/bounded/bounded.h"

namespace flcva {
namespace {

// These change only the speed and, where nothing takes over, how often a proof succeeds.
constexpr double kFirstBeam = 4, kFirstBeamWithModel = 6;
constexpr double kFirstTokens = 12, kMostFirstTokens = 4000;

// A pass that ends within the item keeps what is this far behind there, for the frames to come.
constexpr double kOpenEnd = 2;

// A doubt waits for the end of the stretch where the leader falls, but no longer than this.
constexpr int32_t kLongestWait = 96;

// The last words of the leader, whose frames may be done again.
constexpr int kOpenWords = 4;

// Shares of a budget. Proofs may take the first. None is tried where one pass takes the second.
constexpr double kProofShare = 0.1, kHopelessShare = 0.15;

// The runners-up are proved this often. Later ones are mostly closer, and so cheaper to find.
constexpr int32_t kNBestFrames = 1024;

// With less work than this for each frame, a pass costs about the same however wide it is.
constexpr double kSparseWork = 3;

constexpr double kPollWork = 1 << 16;

}  // namespace

void BoundedSearch::begin(const Task& task, const Effort& effort) {
  task_ = &task;
  effort_ = effort;
  optimism_ = language_.scorer().optimism();
  frontier_.begin(task, language_, frames_.reader());
  progress_ = {};
  polled_at_ = 0;
  is_finishing_ = false;
  backups_.clear();
  frontier_.set_marks(language_.scorer().has_bounds() || must_keep_all());
}

// Under a model, or behind the start of a hotword, a token may fall further and still win.
Pruning BoundedSearch::first_pruning(int32_t wanted) const {
  if (must_keep_all()) return {};
  const bool has_model = language_.has_model();
  const double beam =
      (has_model ? kFirstBeamWithModel : kFirstBeam) + 1.1 * optimism_ + language_.highest_bonus();
  double tokens = kFirstTokens * (wanted + 1) / 2;
  if (has_model) raise(tokens, std::min(work_left() / 8, kMostFirstTokens));
  return {.beam = std::min(beam + (wanted > 1 ? progress_.nbest_gap : 0), effort_.beam),
          .max_tokens = std::min(static_cast<size_t>(tokens), Frontier::kCapacity),
          .only_best = wanted == 1,
          .far_ahead = optimism_,
          .next_word_cost = static_cast<float>(optimism_ / 2)};
}

double BoundedSearch::work_left() const {
  return effort_.fixed + effort_.per_frame * (frontier_.frame() + 1) - progress_.work;
}

bool BoundedSearch::is_sparse() const { return progress_.work < kSparseWork * frontier_.frame(); }

void BoundedSearch::save_block() {
  frontier_.save(blocks_[frontier_.frame() / kBlockFrames].snapshot);
  blocks_[frontier_.frame() / kBlockFrames].work = 0;
}

inline void BoundedSearch::step(const Pruning& pruning) {
  const int32_t frame = frontier_.frame();
  const Peaks& peaks = frames_.peaks()[frame];
  if (!frontier_.skip_blank(peaks, pruning)) frontier_.step(frames_.row(frame), peaks, pruning);
  raise(blocks_[frame / kBlockFrames].starts[frame % kBlockFrames], frontier_.best_start());
  progress_.work += frontier_.tokens().size() + 1;
  blocks_[frame / kBlockFrames].work += frontier_.tokens().size() + 1;
  if (progress_.work > polled_at_ + kPollWork) {
    polled_at_ = progress_.work;
    host_.poll();
  }
}

bool BoundedSearch::advance() {
  while (frontier_.frame() < frames_.size()) {
    if (frontier_.frame() % kBlockFrames == 0) {
      if (frontier_.frame() > 0 && task_->rules.sequence && !progress_.nothing_fits && !review())
        return false;
      const size_t block = frontier_.frame() / kBlockFrames;
      if (block == blocks_.size()) blocks_.emplace_back();
      blocks_[block].starts.fill(-kInfinity);
      save_block();
      pruning_ = first_pruning(first_wanted());
    }
    step(pruning_);
  }
  return true;
}

// At the end of a block: resolves a doubt that has waited long enough, and settles old frames.
bool BoundedSearch::review() {
  const int32_t frame = frontier_.frame();
  const int32_t wanted = frame % kNBestFrames == 0 ? task_->nbest : 1;
  Standing standing = judge(wanted, false);
  if (standing.is_in_doubt()) {
    if (progress_.doubted_at < 0) progress_.doubted_at = frame;
    const Block& last = blocks_[frame / kBlockFrames - 1];
    const bool is_hopeless = last.work > kHopelessShare * kBlockFrames * effort_.per_frame;
    if (is_hopeless && !effort_.has_fallback && standing.has_answer()) frontier_.set_marks(false);
    const Span<Token> earlier = last.snapshot.tokens;
    const bool is_falling = standing.has_answer() && !earlier.empty() &&
                            earlier[0].score - standing.best > kFirstBeam / 2 + optimism_;
    if (wanted == 1 && is_falling && frame - progress_.doubted_at < kLongestWait) return true;
    if (!resolve(wanted, false)) return false;
    standing = standing_within(wanted);
    progress_.nothing_fits = !standing.has_answer();
  }
  progress_.doubted_at = -1;
  // A budget never goes back past a settled block, so there the runners-up must be known first.
  if (wanted < task_->nbest && !effort_.has_fallback) return true;
  if (wanted > 1 && standing.last > -kInfinity) progress_.nbest_gap = standing.best - standing.last;
  int32_t link = standing.link;
  for (int words = 0; words < kOpenWords; ++words) link = history()[link].parent;
  raise(progress_.settled_block, history()[link].end.frame / kBlockFrames);
  return true;
}

// The runners-up are the tokens in the leader's own state. A marked token elsewhere may still lose
// what it has gained, so it is a rival only if it is far ahead.
Standing BoundedSearch::standing_within(int32_t wanted) {
  Standing standing;
  const Token* leader = nullptr;
  for (const Token& token : frontier_.tokens()) {
    if (!token.is_marked() && (!leader || token.score > leader->score)) leader = &token;
  }
  if (leader) standing = {.best = leader->score, .last = leader->score, .link = leader->link};
  std::vector<double> peers;
  for (const Token& token : frontier_.tokens()) {
    if (!token.is_marked() && wanted == 1) continue;
    const bool is_peer = leader && state_of(token) == state_of(*leader);
    if (!token.is_marked()) {
      if (is_peer) peers.push_back(token.score);
    } else if (token.score > standing.rival &&
               (is_peer || token.score > standing.best + optimism_)) {
      standing.rival = token.score;
      standing.rival_frame = token.marked_at();
    }
  }
  if (wanted > 1) {
    std::ranges::sort(peers, std::greater{});
    standing.last = std::ssize(peers) < wanted ? -kInfinity : peers[wanted - 1];
  }
  add_stand_in(standing, standing.last > -kInfinity ? -kInfinity : frontier_.stand_in().highest(),
               false);
  if (frontier_.stand_in().has_lengths()) {
    frontier_.stand_in().forget_lengths_if_below(standing.best -
                                                 first_pruning(first_wanted()).beam);
  }
  return standing;
}

Standing BoundedSearch::standing_at_end(int32_t wanted) {
  Standing standing;
  finals_ = frontier_.finish();
  int32_t real = 0;
  for (const Token& token : finals_) {
    if (token.is_marked()) {
      if (token.score <= standing.rival) continue;
      standing.rival = token.score;
      standing.rival_frame = token.marked_at();
      continue;
    }
    if (++real == wanted) standing.last = token.score;
    if (real > 1) continue;
    standing.best = token.score;
    standing.link = token.link;
  }
  add_stand_in(standing, frontier_.stand_in().finish(task_->rules, language_.ceilings()), true);
  return standing;
}

// A runner-up that was merged away may be as good as the best.
Standing BoundedSearch::judge(int32_t wanted, bool at_end) {
  Standing standing = at_end ? standing_at_end(wanted) : standing_within(wanted);
  if (wanted > 1 && frontier_.merged_at() >= 0 && standing.has_answer()) {
    standing.last = -kInfinity;
    standing.rival = standing.best - kMargin;
    standing.rival_frame = frontier_.merged_at();
  }
  return standing;
}

void BoundedSearch::add_stand_in(Standing& standing, double score, bool at_end) {
  if (score > standing.rival) {
    standing.rival = score;
    standing.rival_frame = frontier_.frame() - 1;
  }
  if (at_end && frontier_.has_marks() && !standing.is_in_doubt()) return;  // This is the proof.
  if (frontier_.overtaken_at() >= 0) {
    raise(standing.rival, std::max(standing.best, frontier_.stand_in().highest()));
    standing.rival_frame = frontier_.overtaken_at();
  } else if (!frontier_.has_marks() && standing.last == -kInfinity) {
    raise(standing.rival, std::numeric_limits<double>::lowest());
  }
}

// Goes back and widens until no doubt is left, or the proof is given up.
bool BoundedSearch::resolve(int32_t wanted, bool at_end) {
  if (wanted > first_wanted() && !resolve(1, at_end)) return false;
  Standing standing = judge(wanted, at_end);
  if (!standing.is_in_doubt()) return true;
  Widening widening(first_pruning(std::max(wanted, first_wanted())),
                    effort_.has_fallback ? kWidestExact : kInfinity, effort_.beam, optimism_);
  bool floor_rises = true;
  start(ranking_, at_end, 0);
  for (Outcome outcome;
       standing.is_in_doubt() && widening.widen(standing, outcome.was_crowded, is_sparse());) {
    if (frontier_.frame() == 0) break;
    const bool is_settled = has_budget() && standing.has_answer();
    const int32_t earliest = is_settled ? progress_.settled_block : 0;
    if (standing.is_complete() && standing.rival_frame < earliest * kBlockFrames) break;

    Pruning pruning = widening.pruning();
    const bool has_floor = pruning.floor > -kInfinity, has_beam = pruning.beam < kWidestExact;
    int32_t block = earliest;
    if (has_floor) {
      block = look_back(standing, at_end, std::max(pruning.floor, standing.rival - pruning.beam),
                        earliest);
    } else if (has_beam && !standing.has_answer()) {
      block = std::max(standing.rival_frame / kBlockFrames - widening.blocks_back(),
                       has_budget() ? progress_.settled_block : 0);
    }
    const double allowance = allowance_for(standing, block, at_end, widening.is_for_proof());
    if (allowance <= 0) break;
    // With no beam, ranks only choose among too many tokens, and scores will do for that.
    pruning.ranking = has_beam || !has_floor ? &ranking_ : nullptr;
    pruning.hindsight = has_floor ? &hindsight_ : &ranking_;
    while (pruning.ranking && ranking_.first() > block * kBlockFrames) {
      ranking_.extend(frames_.peaks()[ranking_.first() - 1]);
    }

    const double known = standing.best;
    const double top_floor = wanted > 1 && has_floor ? widening.floor_at(known) : -kInfinity;
    outcome = redo(block, floor_rises ? standing.link : 0, pruning, top_floor, allowance);
    if (outcome.is_complete) standing = judge(wanted, at_end);
    if (!outcome.is_complete || standing.best < known) {
      // Hindsight may already count a gain by which the floor then rose, so that no token was left.
      if (effort_.has_fallback && wanted == 1) floor_rises = false;
      undo();
      standing = judge(wanted, at_end);
    }
    if (!is_finishing_) backups_.clear();
    if (!outcome.is_complete) break;
  }
  if (!standing.is_in_doubt()) return true;
  if (effort_.has_fallback) return false;
  frontier_.set_marks(false);
  frontier_.forget_dropped();
  return true;
}

// The work that a pass from this block on may take. 0 if it is not worth starting.
double BoundedSearch::allowance_for(const Standing& standing, int32_t block, bool at_end,
                                    bool is_for_proof) const {
  if (!has_budget()) return work_left();
  if (!standing.has_answer()) return kInfinity;  // No budget may stand in the way of some answer.
  double allowance = work_left();
  // With unknown words alone no path meets a dead end, so going back seldom finds a better answer.
  if (is_for_proof || (!task_->main && !task_->extra && task_->rules.patterns.empty())) {
    allowance =
        std::min(allowance, kProofShare * (work_left() + progress_.work) - progress_.redone);
  }
  if (!at_end) allowance *= 0.7;  // Some is kept for the frames that come next.
  const double frames = frontier_.frame() - block * kBlockFrames;
  if (!standing.is_complete())
    return std::max(allowance, 4 * kFirstTokens * task_->nbest * (frames + 64));
  double last_time = 0;
  for (; block * kBlockFrames < frontier_.frame(); ++block) last_time += blocks_[block].work;
  const bool is_hopeless =
      !frontier_.has_marks() && last_time > 2 * kHopelessShare * effort_.per_frame * frames;
  return is_hopeless || allowance < 3 * last_time ? 0 : allowance;
}

void BoundedSearch::start(Heuristic& heuristic, bool at_end, double open_bound) const {
  const Ceilings& ceilings = language_.ceilings();
  at_end ? heuristic.start_at_end(task_->rules, ceilings, frontier_.frame())
         : heuristic.start_within(task_->rules, ceilings, frontier_.frame(), open_bound);
}

// Computes the bounds that hindsight gives, back to a block where nothing that had been dropped
// could reach the floor. Returns that block.
//
// The relaxed lexicon gains a little on every word, so over many words its bounds grow loose. But a
// path that starts a word `d` behind another ends at least `d` behind the best, since the other
// could go on in the same way.
int32_t BoundedSearch::look_back(const Standing& standing, bool at_end, double floor,
                                 int32_t earliest) {
  const Rules& rules = task_->rules;
  const double optimism = frontier_.has_marks() ? optimism_ : optimism_ / 2;
  start(hindsight_, at_end, kOpenEnd + optimism);
  for (int32_t frame = frontier_.frame() - 1;; --frame) {
    const Block& block = blocks_[frame / kBlockFrames];
    const double start = block.starts[frame % kBlockFrames];
    hindsight_.extend(frames_.peaks()[frame],
                      rules.sequence ? standing.best - start + optimism : kInfinity);
    if (frame % kBlockFrames != 0) continue;
    if (frame <= earliest * kBlockFrames ||
        (frame <= standing.rival_frame &&
         block.snapshot.stand_in.prospect(hindsight_[frame]) < floor)) {
      return frame / kBlockFrames;
    }
  }
}

// Does the frames again from a block on, unless that takes more than `allowance`. The floor rises
// at the word ends of `best_link`. `top_floor` is the one that the n best would need if all tied.
BoundedSearch::Outcome BoundedSearch::redo(int32_t block, int32_t best_link, Pruning pruning,
                                           double top_floor, double allowance) {
  const int32_t end = frontier_.frame();
  Backup& backup = backups_.emplace_back();
  frontier_.save(backup.frontier);
  backup.first_block = block;
  backup.blocks.assign(blocks_.begin() + block, blocks_.begin() + (end - 1) / kBlockFrames + 1);

  frontier_.restore(blocks_[block].snapshot);
  frontier_.forget_crowding();
  path_.clear();
  for (int32_t link = best_link; link != 0 && history()[link].end.frame >= frontier_.frame();
       link = history()[link].parent) {
    path_.push_back(link);
  }
  const double floor = pruning.floor, work = progress_.work;
  Outcome outcome;
  for (int32_t frame = frontier_.frame(); frame < end && progress_.work - work <= allowance;
       ++frame) {
    if (frame % kBlockFrames == 0) save_block();
    step(pruning);
    outcome.was_crowded |= frontier_.was_crowded();
    if (path_.empty() || history()[path_.back()].end.frame != frame) continue;
    // Any way to one of the best path's word ends can go on as that path does. So a better one
    // improves the whole path by as much, and the n-th shows how low the n-th best can be.
    const double known = history()[path_.back()].score;
    raise(pruning.floor, floor + frontier_.best_end() - known);
    raise(pruning.floor, top_floor + frontier_.last_end() - known);
    path_.pop_back();
  }
  outcome.is_complete = frontier_.frame() == end;
  progress_.redone += progress_.work - work;
  return outcome;
}

void BoundedSearch::undo() {
  Backup& backup = backups_.back();
  std::ranges::move(backup.blocks, blocks_.begin() + backup.first_block);
  frontier_.restore(backup.frontier);
  backups_.pop_back();
}

std::optional<Answer> BoundedSearch::finish(bool goes_on, History::Head known) {
  // An exact result is the same whenever doubts are resolved, so a stream need not do one twice.
  if (effort_.has_fallback && goes_on && task_->rules.sequence && !resolve(1, false))
    return std::nullopt;
  const Progress progress = progress_;
  const bool had_marks = frontier_.has_marks();
  const int32_t links = history().size();
  frontier_.save(before_finish_);
  is_finishing_ = true;
  if (!resolve(task_->nbest, true)) return std::nullopt;
  Answer answer = frontier_.answer(finals_, known, links);
  answer.exact &= !(must_keep_all() && frontier_.has_overflowed());

  is_finishing_ = false;
  while (!backups_.empty()) undo();
  frontier_.set_marks(had_marks);
  frontier_.restore(before_finish_);
  progress_ = progress;
  polled_at_ = progress.work;
  return answer;
}

int32_t BoundedSearch::settled_link() {
  if (frontier_.frame() == 0) return 0;
  return history().shared_link(blocks_[progress_.settled_block].snapshot.tokens);
}

}  // namespace flcva
