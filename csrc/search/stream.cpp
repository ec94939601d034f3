#include "search/stream.h"

#include <unordered_map>

#include "search/align/spelling.h"

namespace flcva {
namespace {

// The search seldom goes back further, and reads the frames again if it does.
constexpr int32_t kRowsHeld = 256;

// A hypothesis mostly parts from the one that it continues within so many words.
constexpr int kRecentWords = 24;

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
  const Effort until_sweep{.has_fallback = true, .fixed = 16 * per_frame, .per_frame = per_frame};
  search_.emplace().begin(item_.task, language_, frames_, host,
                          request.can_sweep() ? until_sweep : request.user_effort(item_.task));
}

void Stream::start_sweep() {
  const int64_t bytes = checked_sweep_bytes(request_.program(), item_.task);
  search_.reset();
  reported_.clear();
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
  if (search_ && !search_->catch_up()) start_sweep();
  if (search_) {
    const int32_t num_links = search_->frontier().links().size();
    if (const std::optional<Finals> finals = search_->preview())
      return report(*finals, search_->frontier().links(), num_links, search_->settled_link());
    start_sweep();
  }
  advance();
  Links& links = sweep_->frontier(0).links();
  const int32_t num_links = links.size();
  return report(sweep_->finish(0), links, num_links, sweep_->settled_link(0));
}

// Links from `num_links` on were made only for this result, and are then forgotten.
Stream::Result Stream::report(const Finals& finals, Links& links, int32_t num_links,
                              int32_t settled) {
  std::unordered_map<int32_t, int32_t> sources{{0, 0}};  // By link.
  for (int32_t source = 0; source < std::ssize(reported_); ++source) {
    int32_t link = reported_[source];
    for (int words = 0; words < kRecentWords && sources.emplace(link, source).second; ++words)
      link = links[link].parent;
  }

  Result result;
  Vector<int32_t> reported, omitted;
  for (const History& final : finals.real) {
    int32_t lasting = item_.task.rules.sequence ? final.link : 0;
    while (lasting >= num_links) lasting = links[lasting].parent;
    int32_t known = lasting;
    while (!sources.contains(known)) known = links[known].parent;
    if (reported.empty()) {
      settled = links.common_ancestor(settled, lasting);
      if (!reported_.empty())
        result.num_unchanged = links[links.common_ancestor(reported_[0], lasting)].depth;
    }
    const bool is_settled =
        links.back(lasting, links[lasting].depth - links[settled].depth) == settled;
    omitted.push_back(known);
    result.overlaps.push_back({sources[known], is_settled ? links[settled].depth : 0});
    reported.push_back(lasting);
  }
  result.answer = links.trace(finals, search_ ? frames_.offset() : sweep_->offset(0), omitted);
  links.truncate(num_links);
  if (!reported.empty()) reported_ = std::move(reported);
  choose_spellings(result.answer.hypotheses, item_.task,
                   search_ ? language_.label_scorer() : nullptr, emissions_, 0, host_);
  request_.restore_scores(result.answer, emissions_.lengths[0]);
  return result;
}

}  // namespace flcva
