// One thread's bounded searches, with the memory and the caches that it keeps between calls.
#pragma once

#include "search/best_first/word_search.h"
#include "search/bounded/bounded.h"

namespace flcva {

class Worker {
 public:
  // One that an earlier call has released, if there is any.
  static std::unique_ptr<Worker> hire();
  static void release(std::unique_ptr<Worker> worker);

  // The task's tables and the emissions must last while it runs items of that task.
  void prepare(const Task& task, const Emissions& emissions);
  Answer run(const Task& task, int32_t item, const Effort& effort, Host& host);
  // Gives an answer its lattice. Under a model, `run` must just have found that answer.
  void add_lattice(const Task& task, int32_t item, Answer& answer, Host& host);

 private:
  Frames frames_;
  Language language_;
  BoundedSearch search_;
  WordSearch word_search_;
  bool is_large_ = false;  // It may hold more than a few megabytes.
};

}  // namespace flcva
