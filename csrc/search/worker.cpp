#include "search/worker.h"

#include <atomic>

#include "search/align/spelling.h"
#include "search/lattice/assemble.h"

namespace flcva {
namespace {

// After an item with more of any of these, a worker is not kept.
constexpr int64_t kMostWork = 1 << 21, kMostValues = 1 << 20, kMostBytes = 1 << 22;

// There is no lock, so a process that forks can never inherit one that is held.
std::atomic<Worker*> idle[64];

}  // namespace

std::unique_ptr<Worker> Worker::hire() {
  for (std::atomic<Worker*>& slot : idle) {
    if (Worker* worker = slot ? slot.exchange(nullptr) : nullptr)
      return std::unique_ptr<Worker>(worker);
  }
  return std::make_unique<Worker>();
}

void Worker::release(std::unique_ptr<Worker> worker) {
  if (worker->is_large_) return;
  for (std::atomic<Worker*>& slot : idle) {
    if (Worker* none = nullptr; slot.compare_exchange_strong(none, worker.get()))
      return void(worker.release());
  }
}

void Worker::prepare(const Task& task, const Emissions& emissions) {
  frames_.reader().bind(emissions);
  frames_.reader().prepare(task);
  language_.prepare(task);
  frames_.close();
}

Answer Worker::run(const Task& task, int32_t item, const Effort& effort, Host& host) {
  frames_.open(item, host);
  is_large_ |= int64_t{frames_.size()} * std::max(frames_.num_columns(), 256) > kMostValues;
  Answer answer;
  if (effort.has_fallback && WordSearch::suits(task, frames_)) {
    answer = word_search_.run(task, frames_, language_.ceilings(), effort.fixed, host);
    for (Hypothesis& hypothesis : answer.hypotheses) hypothesis.score += frames_.offset();
    is_large_ |= word_search_.bytes() > kMostBytes;
  } else {
    language_.trim();
    search_.begin(task, language_, frames_, host, effort);
    if (const std::optional<Finals> finals = search_.advance() ? search_.finish() : std::nullopt)
      answer = search_.frontier().links().trace(*finals, frames_.offset());
    is_large_ |= search_.frontier().work() > kMostWork;
  }
  choose_spellings(answer.hypotheses, task, language_.label_scorer(), frames_.reader().emissions(),
                   item, host);
  return answer;
}

void Worker::add_lattice(const Task& given, int32_t item, Answer& answer, Host& host) {
  if (answer.hypotheses.empty()) return;
  if (frames_.item() != item) frames_.open(item, host);
  const Task task = lattice_task(given);
  Frontier& frontier = search_.frontier();
  const Survey found = survey(task, language_, frames_, answer.hypotheses[0], frontier, host);
  answer.lattice = assemble(task, found, frontier.links(), frames_);
  is_large_ |= frontier.work() > kMostWork;
  // The states of a model over tokens mean nothing once this thread has moved on.
  if (task.spell_lattice || language_.label_scorer()) {
    choose_spellings({&answer.lattice.words, 1}, task, language_.label_scorer(),
                     frames_.reader().emissions(), item, host);
  }
}

}  // namespace flcva
