#include "search/bounded/floors.h"

namespace flcva {

void Floors::expect(const History& path, int32_t frames, bool at_end) {
  const Language& language = *trail_.language;
  const Scoring& scoring = trail_.task->scoring;
  const Links& links = trail_.frontier.links();
  at_end_ = at_end;
  margin_ = scoring.has_model() ? Policy::kMarginWithModel : Policy::kPlainMargin;
  if (scoring.token_lm) margin_ += Policy::kLabelGain * scoring.token_lm_weight;
  score_ = path.score;
  // What follows an open end is not known yet, so the floors there allow for a costly word.
  if (!at_end)
    score_ -=
        Policy::kOpenEnd + margin_ + (scoring.lm ? 2 * Policy::kWordCost * scoring.lm_weight : 0);
  const double end = score_ - (at_end ? language.ceilings().finish + margin_ : 0);
  checkpoints_.assign(1, {{}, frames, on_grid(end)});
  next_link_ = trail_.task->rules.sequence ? path.link : 0;
  // A word that ends with the item is followed by no other, but the words before it lead up to it.
  if (at_end && next_link_ != 0 && links[next_link_].frame == frames) {
    checkpoints_[0].link = links[next_link_];
    next_link_ = links[next_link_].parent;
  }
}

void Floors::add_checkpoint() {
  const Rules& rules = trail_.task->rules;
  const Link& link = trail_.frontier.links()[next_link_];
  const bool is_start = next_link_ == 0;
  next_link_ = link.parent;
  const bool reads_gap = rules.needs_gap && !is_start;
  checkpoints_.push_back({link, link.frame + reads_gap, link.score - margin_});
  double& wish = checkpoints_.back().wish;
  if (reads_gap) wish += trail_.frames->peaks()[link.frame].of[kGap];
  if (!is_start) wish -= best_gain(checkpoints_.size() - 1);
  wish = on_grid(wish);
}

// What another history could gain over the path's own, on the words that follow a checkpoint.
double Floors::best_gain(size_t checkpoint) const {
  Scorer* scorer = trail_.language->word_scorer();
  if (!scorer) return 0;
  const Links& links = trail_.frontier.links();
  int32_t own = checkpoints_[checkpoint].link.state, other = scorer->any_history();
  double gain = 0;
  while (own != other && checkpoint-- > 0) {
    const Link& next = checkpoints_[checkpoint].link;
    if (next.depth == 0) break;
    gain += links.read(*scorer, other, next.path, next.reading);
    gain -= links.read(*scorer, own, next.path, next.reading);
  }
  if (own == other) return gain;
  return gain + (at_end_ ? scorer->finish(other) - scorer->finish(own)
                         : Policy::kWordCost * trail_.task->scoring.lm_weight);
}

void Floors::fill_wishes(size_t segment) {
  if (segment + 1 == checkpoints_.size()) add_checkpoint();
  const Rules& rules = trail_.task->rules;
  const Checkpoint &from = checkpoints_[segment + 1], &to = checkpoints_[segment];
  // Unlike the relaxed lexicon, the expected path pays an HMM's transitions while it waits.
  const Unit& unit = rules.units[rules.gaps.empty() ? 0 : rules.first_unit(rules.gaps[0])];
  const double toll = std::min(unit.stay, unit.advance);
  const std::pair within = std::min(std::pair(from.wish, segment + 1), std::pair(to.wish, segment));
  std::pair wish(from.link.depth == 0 ? -kInfinity : from.wish, segment + 1);
  wishes_.clear();
  for (int32_t frame = from.time; frame < to.time; ++frame) {
    wishes_.push_back(wish);
    // A cap needs only to keep the floors within a word from sinking, by way of a gap that ends it.
    const Peaks& peaks = trail_.frames->peaks()[frame];
    wish.first += std::max(peaks.blank, peaks.of[kGap]) + toll;
    const double ended = within.first + (rules.needs_gap ? peaks.of[kGap] : 0);
    if (ended > wish.first) wish = {ended, within.second};
  }
  segment_ = segment;
}

std::pair<double, size_t> Floors::wish_at(int32_t frame) {
  while (frame < checkpoints_[segment_ + 1].time) fill_wishes(segment_ + 1);
  return wishes_[frame - checkpoints_[segment_ + 1].time];
}

void Floors::plan(double gap) {
  const Task& task = *trail_.task;
  const Ceilings& ceilings = trail_.language->ceilings();
  gap_ = gap;
  floor_ = on_grid(score_ - gap - kSlack - task.scoring.label_ceiling);
  at_end_ ? bounds_.start_at_end(task.rules, ceilings, checkpoints_[0].time)
          : bounds_.start_within(task.rules, ceilings, checkpoints_[0].time, 0);
  fill_wishes(0);
}

void Floors::extend() {
  const bool has_caps = trail_.task->rules.sequence && gap_ < kInfinity;
  const int32_t first = Trail::first_frame(Trail::block_of(bounds_.first() - 1));
  for (int32_t frame = bounds_.first() - 1; frame >= first; --frame) {
    const double wish = wish_at(frame).first;
    bounds_.extend(trail_.frames->peaks()[frame], has_caps ? floor_ + gap_ - wish : kInfinity);
  }
}

double Floors::depth(int32_t first, int32_t end) const {
  double depth = 0;
  for (const Checkpoint& point : checkpoints().subspan(1)) {
    if (point.time >= end) continue;
    const Bounds& bounds = bounds_[std::max(point.time, first)];
    raise(depth, point.link.score + bounds.base + bounds.on(Reach::kOpening) - floor_);
    if (point.time <= first) break;
  }
  return depth;
}

void Floors::lower(size_t checkpoint, int32_t time, double by) {
  do {
    checkpoints_[checkpoint].wish -= on_grid(by);
  } while (checkpoint-- > 0 && checkpoints_[checkpoint].time <= time);
}

size_t Floors::source_of_cap(int32_t frame) {
  fill_wishes(0);
  return wish_at(frame).second;
}

}  // namespace flcva
