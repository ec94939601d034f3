#include "search/decode.h"

#include <atomic>
#include <utility>

#include "search/align/spelling.h"
#include "search/sweep/guided.h"
#include "search/worker.h"

namespace flcva {
namespace {

// Below this many input values, waking a second thread costs more than it saves.
constexpr int64_t kValuesPerThread = 4096;

// A sweep costs about the same for any number of items up to this.
constexpr int kFreeLanes = 8;

// The most memory that the guided sweeps of one call may take.
constexpr int64_t kMaxGuideBytes = int64_t{1} << 30;

class Scheduler {
 public:
  Scheduler(const Request& request, const Emissions& emissions, Host& host)
      : request_(request),
        emissions_(emissions),
        lengths_(emissions.lengths),
        host_(host),
        answers_(lengths_.size()),
        budgets_(lengths_.size()) {}

  std::vector<Answer> run() && {
    if (!request_.must_sweep()) search_bounded(unproved());
    if (!request_.must_sweep() && request_.can_sweep()) search_bounded(worth_another_try());
    const std::vector<int32_t> swept = request_.can_sweep() ? unproved() : std::vector<int32_t>{};
    if (!request_.must_sweep()) sweep_guided(swept);
    if (!swept.empty()) sweep(unproved());
    if (!swept.empty() && request_.task(0).wants_lattice()) {
      with_workers(swept, [&](Worker& worker, const Task& task, int32_t item) {
        worker.add_lattice(task, item, answers_[item], host_);
      });
    }
    for (size_t item = 0; item < answers_.size(); ++item) {
      request_.restore_scores(answers_[item], lengths_[item]);
    }
    return std::move(answers_);
  }

 private:
  // Longest first, so that threads end together and the lanes of a sweep do too.
  void sort_by_length(std::vector<int32_t>& items) const {
    std::ranges::sort(items, {}, [&](int32_t item) { return std::pair(-lengths_[item], item); });
  }

  std::vector<int32_t> unproved() const {
    std::vector<int32_t> items;
    for (int32_t item = 0; item < std::ssize(answers_); ++item) {
      if (!answers_[item].exact) items.push_back(item);
    }
    return items;
  }

  // The items that were given up before the others had shown that proofs are likely.
  std::vector<int32_t> worth_another_try() {
    if (proved_ < 4 * unproved_) return {};
    std::vector<int32_t> items = unproved();
    unproved_ = 0;  // So that `effort_for` gives what an item would get with no other to sweep.
    unproved_ = std::erase_if(items, [&](int32_t item) {
      return effort_for(request_.task(item), lengths_[item]).fixed < 2 * budgets_[item];
    });
    return items;
  }

  // Calls `work(worker, task, item)` for each item, on as many threads as are worth waking.
  void with_workers(std::vector<int32_t> items, auto work) {
    if (items.empty()) return;
    int64_t values = 0;
    for (const int32_t item : items) values += int64_t{lengths_[item]} * emissions_.num_columns;
    const auto threads =
        std::min<int64_t>({host_.num_threads(), std::ssize(items), 1 + values / kValuesPerThread});
    if (threads > 1) sort_by_length(items);
    std::atomic<size_t> next = 0;
    host_.run(threads, [&] {
      std::unique_ptr<Worker> worker = Worker::hire();
      const Lists* prepared = nullptr;
      for (size_t at; (at = next++) < items.size();) {
        const Task task = request_.task(items[at]);
        if (std::exchange(prepared, &task.lists) != &task.lists) worker->prepare(task, emissions_);
        work(*worker, task, items[at]);
        if (at % 16 == 15) host_.poll();
      }
      Worker::release(std::move(worker));
    });
  }

  void search_bounded(std::vector<int32_t> items) {
    with_workers(std::move(items), [&](Worker& worker, const Task& task, int32_t item) {
      const Effort effort = effort_for(task, lengths_[item]);
      budgets_[item] = effort.fixed;
      answers_[item] = worker.run(task, item, effort, host_);
      ++(answers_[item].exact ? proved_ : unproved_);
      if (task.wants_lattice() && (answers_[item].exact || !effort.has_fallback))
        worker.add_lattice(task, item, answers_[item], host_);
    });
  }

  // The bounded search may spend what the item would cost the sweep, times the chance of a proof.
  // Both depend on the batch's other items, but the result is the same either way.
  Effort effort_for(const Task& task, int32_t length) const {
    if (!request_.can_sweep()) return request_.user_effort(task);
    const double chance = (proved_ + 0.2) / (proved_ + unproved_ + 1);
    const int sharers = std::min({unproved_ + 1, max_lanes(task), kFreeLanes});
    const double per_frame = request_.sweep_work(task, sharers, chance, can_guide(task, length));
    return {.has_fallback = true, .fixed = (length + 1) * per_frame};
  }

  int max_lanes(const Task& task) const {
    const int64_t bytes = sweep_bytes(request_.program(), task);
    int lanes = widest_kernels().lanes;
    while (lanes > 1 && bytes * lanes * host_.num_threads() > kMaxSweepBytes) lanes /= 2;
    return lanes == 2 ? 1 : lanes;
  }

  bool can_guide(const Task& task, int32_t length) const {
    return GuidedSweep::suits(task) &&
           GuidedSweep::bytes(task, length) * widest_kernels().lanes * host_.num_threads() <=
               kMaxGuideBytes;
  }

  std::vector<SweepItem> longest_first(std::vector<int32_t> items) const {
    sort_by_length(items);
    std::vector<SweepItem> sorted;
    for (const int32_t item : items) sorted.push_back({item, request_.task(item)});
    return sorted;
  }

  // Each thread makes one sweeper, and calls it with groups of at most `lanes` items.
  void in_groups(Span<SweepItem> items, int64_t lanes, int64_t threads, auto make_sweeper) {
    const int64_t count = std::ssize(items);
    threads = std::min({threads, int64_t{host_.num_threads()}, count});
    const int64_t size = std::min(lanes, (count + threads - 1) / threads);
    // Vectors need no branches, which makes them faster even for one item.
    const int64_t fewest_lanes = std::min<int64_t>(lanes, 2);
    std::atomic<int64_t> next = 0;
    host_.run(threads, [&] {
      auto sweeper = make_sweeper();
      for (int64_t first; (first = next.fetch_add(size)) < count;) {
        const Span<SweepItem> group = items.subspan(first, std::min(size, count - first));
        sweep_group(*sweeper, group, kernels_for(std::max<int64_t>(group.size(), fewest_lanes)));
        for (const auto& [item, task] : group)
          choose_spellings(answers_[item].hypotheses, task, nullptr, emissions_, item, host_);
      }
    });
  }

  void sweep_group(GuidedSweep& sweep, Span<SweepItem> group, const Kernels& kernels) {
    sweep.sweep_back(group, kernels);
    for (int lane = 0; lane < std::ssize(group); ++lane)
      answers_[group[lane].item] = sweep.search(lane);
  }

  void sweep_group(Sweep& sweep, Span<SweepItem> group, const Kernels& kernels) {
    sweep.begin(group, kernels);
    for (int lane = std::ssize(group) - 1; lane >= 0; --lane) {
      sweep.advance(lengths_[group[lane].item]);
      answers_[group[lane].item] =
          sweep.frontier(lane).links().trace(sweep.finish(lane), sweep.offset(lane));
    }
  }

  void sweep_guided(std::vector<int32_t> unproved) {
    std::erase_if(unproved,
                  [&](int32_t item) { return !can_guide(request_.task(item), lengths_[item]); });
    if (unproved.empty()) return;
    const std::vector<SweepItem> items = longest_first(std::move(unproved));
    in_groups(items, widest_kernels().lanes, host_.num_threads(),
              [&] { return std::make_unique<GuidedSweep>(items[0].task, emissions_, host_); });
  }

  void sweep(std::vector<int32_t> unproved) {
    if (unproved.empty()) return;
    const std::vector<SweepItem> items = longest_first(std::move(unproved));
    const int64_t bytes = checked_sweep_bytes(request_.program(), items[0].task);
    in_groups(items, max_lanes(items[0].task), kMaxSweepBytes / (bytes + 1) + 1,
              [&] { return std::make_unique<Sweep>(request_.program(), emissions_, host_); });
  }

  const Request& request_;
  const Emissions& emissions_;
  const std::vector<int32_t>& lengths_;
  Host& host_;
  std::vector<Answer> answers_;
  std::vector<double> budgets_;  // By item, of its last bounded search.
  std::atomic<int> proved_ = 0, unproved_ = 0;
};

}  // namespace

std::vector<Answer> decode(const Request& request, const Emissions& emissions, Host& host) {
  require(request.num_own_lists() == 0 || request.num_own_lists() == emissions.lengths.size(),
          "the number of word lists is wrong");
  reject_probabilities(emissions);
  return Scheduler(request, emissions, host).run();
}

}  // namespace flcva
