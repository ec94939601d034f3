#include "search/stream.h"

#include "search/align/spelling.h"

namespace flcva {
namespace {

// The search seldom goes back further, and reads the frames again if it does.
constexpr int32_t kRowsHeld = 256;

}  // namespace

Stream::Stream(const Request& request, const Emissions& emissions, Host& host)
    : request_(request),
      emissions_(emissions),
      host_(host),
      item_{0, request.task(0)},
      frames_(emissions) {
  if (request.must_sweep()) {
    start_sweep();
    return;
  }
  frames_.reader().prepare(item_.task);
  language_.prepare(item_.task);
  frames_.open(0, host, kRowsHeld);
  // The sweep takes over once the stream has cost as much as it would have in the sweep.
  const double per_frame = request.sweep_work(item_.task, 1, 1, false);
  search_.emplace(frames_, language_, host)
      .begin(item_.task,
             !request.can_sweep()
                 ? request.user_effort()
                 : Effort{.fixed = 16 * per_frame, .per_frame = per_frame, .has_fallback = true});
}

void Stream::start_sweep() {
  const int64_t bytes = checked_sweep_bytes(request_.program(), item_.task);
  search_.reset();
  settled_ = {};
  // Vectors need no branches, which makes them faster even for one item.
  const Kernels& vectors = kernels_for(2);
  sweep_.emplace(request_.program(), emissions_, host_)
      .begin({&item_, 1}, bytes * vectors.lanes <= kMaxSweepBytes ? vectors : kernels_for(1));
}

void Stream::advance() {
  if (search_) {
    frames_.catch_up(host_);
    if (!search_->advance()) start_sweep();
  }
  if (sweep_) sweep_->advance(emissions_.lengths[0]);
}

Stream::Result Stream::result() {
  reject_probabilities(emissions_);
  advance();
  std::optional<Answer> answer;
  if (search_ && (answer = search_->finish(true, settled_))) {
    for (Hypothesis& hypothesis : answer->hypotheses) hypothesis.score += frames_.offset();
  } else {
    if (search_) start_sweep();
    advance();
    answer = sweep_->finish(0, settled_);
  }
  Scorer no_model;
  Scorer& scorer = search_ ? language_.scorer() : no_model;
  choose_spellings(*answer, item_.task.rules, scorer, emissions_, 0, host_);
  request_.restore_scores(*answer, emissions_.lengths[0]);

  const History& history = search_ ? search_->history() : sweep_->history(0);
  const int32_t link = search_ ? search_->settled_link() : sweep_->settled_link(0);
  // Words can be omitted next time only if the caller has just been given them.
  settled_ = history.head_at(history.common_ancestor(link, answer->old_link), settled_);
  return {std::move(*answer), settled_.num_words};
}

}  // namespace flcva
