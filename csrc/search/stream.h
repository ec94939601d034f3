// One item whose frames arrive in chunks. It runs the same searches as a batch does, a step at a
// time.
#pragma once

#include "search/request.h"
#include "search/sweep/sweep.h"

namespace flcva {

class Stream {
 public:
  struct Result {
    Answer answer;
    int32_t num_settled;  // Leading words of the best hypothesis that later frames will not change.
  };

  // Both must outlive the stream. `emissions` is one item, which may grow and move between calls.
  Stream(const Request& request, const Emissions& emissions, Host& host);

  // Reads the frames that are new.
  void advance();

  // The same, and then the answer if the item ends here. A hypothesis that starts with the words
  // that the last result called settled may omit them.
  Result result();

 private:
  void start_sweep();

  const Request& request_;
  const Emissions& emissions_;
  Host& host_;
  const SweepItem item_;
  Frames frames_;
  Language language_;
  std::optional<BoundedSearch> search_;  // One of these two is there.
  std::optional<Sweep> sweep_;
  History::Head settled_;
};

}  // namespace flcva
