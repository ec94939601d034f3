#include "search/decode.h"

#include <atomic>
#include <utility>

#include "search/bounded/bounded.h"
#include "search/sweep/sweep.h"

namespace flcva {
namespace {

// Below this many input values, waking a second thread costs more than it saves.
constexpr int64_t kValuesPerThread = 4096;

// With a model or a beam, short items get this much more, so that they are nearly always proved.
constexpr double kLeastBudget = 4096;

// What one slot of a sweep costs in tokens of the bounded search, for up to kFreeLanes items.
constexpr double kTokensPerSlot = 0.06;
constexpr int kFreeLanes = 8;

class Scheduler {
 public:
  Scheduler(const Batch& batch, Host& host)
      : batch_(batch),
        lengths_(batch.emissions.lengths),
        host_(host),
        answers_(lengths_.size()),
        budgets_(lengths_.size()),
        can_sweep_(!batch.task.scoring.lm && batch.beam == kInfinity),
        scoring_(batch.task.scoring) {
    scoring_.word_score -= word_toll();
  }

  std::vector<Answer> run() && {
    if (!batch_.sweep || !can_sweep_) search_bounded(unproved());
    if (!batch_.sweep && can_sweep_) search_bounded(worth_another_try());
    if (can_sweep_) sweep(unproved());
    restore_scores();
    return std::move(answers_);
  }

 private:
  // Settles ties for the fewest words, so that "don't" beats "don" and "t" round a free apostrophe.
  double word_toll() const { return batch_.task.rules.sequence ? kGrid : 0; }

  Task task_of(int32_t item) const {
    const Task& given = batch_.task;
    Task task{given.rules, scoring_, given.main, given.extra, given.nbest, given.spell};
    if (batch_.extras.empty()) return task;
    const Network& extra = batch_.extras[batch_.extras.size() == 1 ? 0 : item];
    if (!extra.junctions.empty()) task.extra = &extra;
    return task;
  }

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
      return effort_for(task_of(item), lengths_[item]).budget < 2 * budgets_[item];
    });
    return items;
  }

  void search_bounded(std::vector<int32_t> items) {
    if (items.empty()) return;
    int64_t values = 0;
    for (const int32_t item : items)
      values += int64_t{lengths_[item]} * batch_.emissions.num_columns;
    const auto threads =
        std::min<int64_t>({host_.num_threads(), std::ssize(items), 1 + values / kValuesPerThread});
    if (threads > 1) sort_by_length(items);
    std::atomic<size_t> next = 0;
    host_.run(threads, [&] {
      BoundedSearch search(batch_.emissions, host_);
      bool prepared = false;
      for (size_t at; (at = next++) < items.size();) {
        const int32_t item = items[at];
        const Task task = task_of(item);
        if (!std::exchange(prepared, true) || batch_.extras.size() > 1) search.prepare(task);
        const Effort effort = effort_for(task, lengths_[item]);
        budgets_[item] = effort.budget;
        answers_[item] = search.run(task, item, effort);
        ++(answers_[item].exact ? proved_ : unproved_);
        if (at % 16 == 15) host_.poll();
      }
    });
  }

  // The bounded search may spend what the item would cost the sweep, times the chance of a proof.
  // Both depend on the batch's other items, but the result is the same either way.
  Effort effort_for(const Task& task, int32_t length) const {
    const double frames = length + 1;
    if (!can_sweep_) {
      return {batch_.sweep ? kInfinity : batch_.budget * frames + kLeastBudget, batch_.beam, true};
    }
    const double chance = (proved_ + 0.2) / (proved_ + unproved_ + 1);
    const double sharers = std::min({unproved_ + 1, max_lanes(), kFreeLanes});
    const double width = task.width();
    const double slots = kTokensPerSlot * batch_.program.num_slots() * std::sqrt(width) / sharers;
    const double tokens =
        task.rules.unknown_starts.size() + (task.extra ? task.extra->arcs.size() : 0);
    return {frames * width * (chance * slots + tokens + 16), kInfinity, false};
  }

  int max_lanes() const {
    const int64_t bytes = sweep_bytes(batch_.program, batch_.task);
    int lanes = widest_kernels().lanes;
    while (lanes > 1 && bytes * lanes * host_.num_threads() > kMaxSweepBytes) lanes /= 2;
    return lanes == 2 ? 1 : lanes;
  }

  void sweep(std::vector<int32_t> unproved) {
    if (unproved.empty()) return;
    sort_by_length(unproved);
    std::vector<SweepItem> items;
    for (const int32_t item : unproved) items.push_back({item, task_of(item), &answers_[item]});

    const int64_t bytes = sweep_bytes(batch_.program, batch_.task);
    require(bytes <= kMaxSweepBytes, "sweeping this lexicon for nbest=", batch_.task.nbest,
            " needs ", bytes >> 20, " MB, and the limit is ", kMaxSweepBytes >> 20,
            " MB. Use a smaller nbest.");
    const int64_t count = std::ssize(items);
    const int64_t threads =
        std::min({int64_t{host_.num_threads()}, count, kMaxSweepBytes / (bytes + 1) + 1});
    const int64_t group = std::min<int64_t>(max_lanes(), (count + threads - 1) / threads);
    // Vectors need no branches, which makes them faster even for one item.
    const int64_t fewest_lanes = std::min(max_lanes(), 2);
    std::atomic<int64_t> next = 0;
    host_.run(threads, [&] {
      Sweep sweep(batch_.program, batch_.emissions, host_);
      for (int64_t first; (first = next.fetch_add(group)) < count;) {
        const int64_t size = std::min(group, count - first);
        sweep.run(Span<SweepItem>(items).subspan(first, size),
                  kernels_for(std::max(size, fewest_lanes)));
      }
    });
  }

  void restore_scores() {
    for (size_t item = 0; item < answers_.size(); ++item) {
      const double bias = batch_.task.rules.transition_bias * std::max(lengths_[item] - 1, 0);
      double previous = kInfinity;
      for (Hypothesis& hypothesis : answers_[item].hypotheses) {
        const double score = hypothesis.score + word_toll() * hypothesis.words.size() + bias;
        previous = hypothesis.score = std::min(score, previous);
      }
    }
  }

  const Batch& batch_;
  const std::vector<int32_t>& lengths_;
  Host& host_;
  std::vector<Answer> answers_;
  std::vector<double> budgets_;  // By item, of its last bounded search.
  const bool can_sweep_;
  Scoring scoring_;
  std::atomic<int> proved_ = 0, unproved_ = 0;
};

}  // namespace

std::vector<Answer> decode(const Batch& batch, Host& host) {
  reject_probabilities(batch.emissions);
  return Scheduler(batch, host).run();
}

}  // namespace flcva
