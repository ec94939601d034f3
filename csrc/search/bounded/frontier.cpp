// The part of `Frontier` that keeps its state, and sets up each frame.
#include "search/bounded/frontier.h"

namespace flcva {
namespace {

// More tokens than this are a sign of frames in which the leader falls.
constexpr size_t kMostToGuess = 8;

// Most leaders lose less than this in a frame.
constexpr double kGuessedFall = 2;

constexpr size_t kFewestToSortLabels = 24;

}  // namespace

void Frontier::begin(const Task& task, const Language& language, const FrameReader& reader) {
  task_ = &task;
  rules_ = task.rules;
  language_ = &language;
  reader_ = &reader;
  kinds_ = language.kinds();
  first_kind_ = 0;
  ceilings_ = language.ceilings();
  set_nbest(task.nbest);
  has_model_ = language.has_model();
  unknown_may_win_ = has_model_ || !task.main;
  has_marks_ = true;
  label_scorer_ = language.scorer().reads_labels() ? &language.scorer() : nullptr;
  label_ceiling_ = task.scoring.label_ceiling;
  language.scorer().trim();
  has_overflowed_ = labels_are_sorted_ = false;
  labels_within_.fill(~0u);
  for (const auto [words, _] : kinds_) words->trim();
  history_.begin(task);
  next_.begin(task.nbest > 1);
  for (auto* tokens : {&before_, &after_, &spelling_, &starts_, &swept_}) tokens->clear();
  endings_.clear();
  // This one token has read no frame, so under an HMM it is in no state of a gap.
  next_.add({.junction = Token::kEnded, .unit = free_unit(), .context = language.scorer().start()});
  live_ = next_.take();
  pruner_.stand_in = {};
  frame_ = 0;
  overtaken_at_ = merged_at_ = -1;
  crowded_width_ = kInfinity;
}

void Frontier::set_nbest(int64_t nbest) {
  nbest_ = nbest;
  width_ = nbest > 1 ? task_->width() : 1;
  next_.compete(nbest > 1);
}

void Frontier::save(Snapshot& snapshot) const {
  snapshot.tokens.assign(live_.begin(), live_.end());
  snapshot.stand_in = pruner_.stand_in;
  snapshot.frame = frame_;
  snapshot.overtaken_at = overtaken_at_;
  snapshot.merged_at = merged_at_;
  snapshot.crowded_width = crowded_width_;
}

void Frontier::restore(const Snapshot& snapshot) {
  live_ = next_.adopt(snapshot.tokens);
  pruner_.stand_in = snapshot.stand_in;
  frame_ = snapshot.frame;
  overtaken_at_ = snapshot.overtaken_at;
  merged_at_ = snapshot.merged_at;
  crowded_width_ = snapshot.crowded_width;
  set_marks(has_marks_);
}

void Frontier::set_marks(bool has_marks) {
  has_marks_ = has_marks;
  if (!has_marks) keep_if([](const Token& token) { return !token.is_marked(); });
}

void Frontier::forget_dropped() {
  pruner_.stand_in = {};
  overtaken_at_ = -1;
}

bool Frontier::skip_blank(const Peaks& peaks, const Pruning& pruning) {
  // The most that leaving a blank gains in this frame, by the lane that it leads to.
  const double listed = std::max<double>(peaks.of[kFirst] + ceilings_.listed, peaks.of[kInner]),
               unknown = std::max<double>(peaks.of[kFirst] + ceilings_.unknown, peaks.of[kLoose]),
               gap = peaks.of[kGap];
  const double other = std::max({listed, unknown, gap, double{peaks.of[kFirst]}});
  if (!(other < peaks.blank - (pruning.hindsight ? 0 : pruning.beam)) || live_.empty() ||
      frame_ == 0)
    return false;
  double leader = live_[0].score, start = -kInfinity;
  for (const Token& token : live_) {
    if (token.unit != rules_.blank || (token.score > leader && !pruning.hindsight)) return false;
    raise(leader, token.score);
    if (token.kind == Token::kGap && token.junction == Token::kBefore && !token.is_marked())
      raise(start, token.score);
  }
  StandIn& stand_in = pruner_.stand_in;
  if (stand_in[kBeforeWord] > leader || (!rules_.needs_gap && stand_in.ended() > leader))
    return false;
  if (pruning.hindsight) {
    const Bounds& next = (*pruning.hindsight)[frame_ + 1];
    const double gain =
        std::max({listed + next.of[kLetters], unknown + next.of[kLetters + Reach::kUnknown],
                  gap + std::max(next.of[kBeforeWord], next.of[kAfterWord])});
    if (!(leader + gain + next.base < pruning.floor)) return false;
  }

  // Whatever leaves a blank here is dropped, and scores no more than if the leader had left.
  stand_in.step(rules_, ceilings_, peaks);
  raise(stand_in[kLetters], leader + listed);
  raise(stand_in[kLetters + Reach::kUnknown], leader + unknown);
  raise(stand_in[kBeforeWord], leader + gap);
  if (!rules_.sequence) raise(stand_in[kAfterWord], leader + gap);
  for (Token& token : live_) token.score += peaks.blank;
  best_start_ = start;
  best_end_ = last_end_ = -kInfinity;
  crowded_width_ = kInfinity;
  ++frame_;
  return true;
}

void Frontier::step(const float* row, const Peaks& peaks, const Pruning& pruning) {
  if (task_->nbest > 1) {
    set_nbest(pruning.only_best ? 1 : task_->nbest);
    if (pruning.only_best && merged_at_ < 0) merged_at_ = frame_;
  }
  row_ = entry_values_ = row;
  if (!rules_.ctc()) {
    gathered_.resize(rules_.num_labels());
    for (Label label = 0; label < rules_.num_labels(); ++label)
      gathered_[label] = value(rules_.first_unit(label));
    entry_values_ = gathered_.data();
  }
  peaks_ = peaks;
  sort_labels();
  far_ahead_ = pruning.far_ahead;

  // Until the frame's leader has come, every token would get in. So the cutoff is guessed first,
  // and the frame is done again if the guess was too high.
  const bool is_narrow = live_.size() <= kMostToGuess && !pruning.hindsight;
  const double behind = is_narrow ? pruning.beam + kGuessedFall : kInfinity;
  pruner_.start_frame(pruning, frame_, -kInfinity);
  const double guess =
      live_.empty() ? -kInfinity : pruner_.rank(live_[0].score, live_[0].lane) - behind;
  StandIn& stand_in = pruner_.stand_in;
  stand_in_start_ = stand_in.step(rules_, ceilings_, peaks);
  std::array<double, StandIn::kFewLanes.size()> saved;
  for (size_t at = 0; at < saved.size(); ++at) saved[at] = stand_in[StandIn::kFewLanes[at]];
  pruner_.start_frame(pruning, frame_, guess);
  pruner_.narrow(crowded_width_);
  ending_gain_ = std::max(pruner_.rank(peaks.blank, kAfterWord),
                          pruner_.rank(peaks.of[kGap], rules_.sequence ? kBeforeWord : kAfterWord));
  if (rules_.sequence && !rules_.needs_gap) {
    raise(ending_gain_, pruner_.rank(peaks.blank, kBeforeWord));
    for (const auto [words, _] : kinds_) {
      raise(ending_gain_,
            pruner_.rank(peaks.of[kFirst] + words->ceiling, pruner_.lane(kLetters, words->reach)));
    }
  }
  advance();
  if (pruner_.cutoff() <= guess) {
    for (size_t at = 0; at < saved.size(); ++at) stand_in[StandIn::kFewLanes[at]] = saved[at];
    next_.clear();
    pruner_.start_frame(pruning, frame_, -kInfinity);
    advance();
  }
  live_ = next_.take();
  keep_leaders(pruning);
  ++frame_;
}

// With many tokens, it pays to know which junctions have no arc worth a look.
inline void Frontier::sort_labels() {
  const bool was_sorted = std::exchange(labels_are_sorted_, live_.size() > kFewestToSortLabels);
  if (!labels_are_sorted_) {
    if (was_sorted) labels_within_.fill(~0u);
    return;
  }
  labels_within_.fill(0);
  for (const auto [words, _] : kinds_) {
    if (!words->network) {
      labels_within_[0] |= kAnyLabel;
      continue;
    }
    for (const Label label : words->network->inner_labels) {
      labels_within_[static_cast<int>(std::min<float>(-entry_values_[label], kNats - 1))] |=
          label_bit(label);
    }
  }
  for (int nats = 1; nats < kNats; ++nats) labels_within_[nats] |= labels_within_[nats - 1];
}

}  // namespace flcva
