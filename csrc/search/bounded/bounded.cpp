#include "search/bounded/bounded.h"

namespace flcva {

void BoundedSearch::begin(const Task& task, const Language& language, Frames& frames, Host& host,
                          const Effort& effort) {
  trail_.task = &task;
  trail_.language = &language;
  trail_.frames = &frames;
  trail_.host = &host;
  trail_.effort = effort;
  trail_.proved = trail_.settled = 0;
  trail_.polled_at = trail_.free_work = 0;
  trail_.frontier.begin(task, language, frames.reader());
  scout_.begin();
  proof_.begin();
  is_proving_ = effort.budget > 0;
  const bool proves_late = effort.has_fallback || task.lists.grammar.is_closed();
  window_ = proves_late      ? Policy::kPlainWindowFrames
            : task.nbest > 1 ? Policy::kNBestWindowFrames
                             : Policy::kWindowFrames;
  reviewed_at_ = 0;
}

bool BoundedSearch::advance() {
  const int32_t end = trail_.frames->size();
  while (trail_.task->rules.sequence && end - reviewed_at_ > window_) {
    if (!scout_.advance(reviewed_at_ + window_) || !review()) return false;
  }
  return scout_.advance(end);
}

// Lets the proof catch up, and settles old frames.
bool BoundedSearch::review() {
  Frontier& frontier = trail_.frontier;
  reviewed_at_ = frontier.frame();
  if (frontier.size() == 0) return true;
  const History leader = frontier.leader();
  const auto frame_back = [&](int32_t words) {
    return frontier.links()[frontier.links().back(leader.link, words)].frame;
  };
  const int32_t words = trail_.task->scoring.lm ? Policy::kTrailingWords : 1;
  const int32_t block =
      Trail::block_of(std::max<int32_t>(frame_back(words), reviewed_at_ - Policy::kLongestTrail));
  if (is_proving_ && block > trail_.proved) {
    frontier.save(front_);
    is_proving_ = proof_.extend(leader, block);
    if (!is_proving_ && trail_.effort.has_fallback) return false;
    is_proving_ ? scout_.resume(block) : frontier.restore(front_);
  }

  int32_t settled = Trail::block_of(frame_back(Policy::kOpenWords));
  if (is_proving_) {
    const int32_t open = std::min(Policy::kOpenBlocks, trail_.proved / 2);
    settled = std::min(settled, trail_.proved - (trail_.effort.keeps_settled() ? open : 0));
  }
  for (; trail_.settled < settled; ++trail_.settled) {
    // Nothing goes back to these blocks but the first, so large ones are freed.
    Frontier::Snapshot& old = trail_.blocks[trail_.settled].snapshot;
    if (trail_.effort.keeps_settled() && trail_.settled > 0 && old.words.capacity() > 64) old = {};
  }
  return true;
}

std::optional<Finals> BoundedSearch::finish() {
  Finals finals = scout_.finish();
  if (trail_.is_spent()) return std::nullopt;
  if (is_proving_ && !finals.exact && !finals.real.empty()) proof_.conclude(finals);
  if (!finals.exact && trail_.effort.has_fallback) return std::nullopt;
  return finals;
}

std::optional<Finals> BoundedSearch::preview() {
  Frontier& frontier = trail_.frontier;
  frontier.save(front_);
  const int64_t work = frontier.work();
  std::optional<Finals> finals = finish();
  frontier.restore(front_);
  trail_.free_work += frontier.work() - work;
  return finals;
}

bool BoundedSearch::catch_up() {
  const bool is_due = trail_.frontier.frame() - reviewed_at_ >= Policy::kShortestWindow;
  if (!trail_.effort.has_fallback || !trail_.task->rules.sequence || !is_due) return true;
  return review() && advance();
}

int32_t BoundedSearch::settled_link() const {
  return trail_.frontier.shared_link(trail_.blocks[trail_.settled].snapshot);
}

}  // namespace flcva
