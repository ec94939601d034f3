// One item whose frames arrive in chunks. It runs the same searches as a batch does, a step at a
// time.
#pragma once

#include "search/request.h"
#include "search/sweep/sweep.h"

namespace flcva {

class Stream {
 public:
  // What a hypothesis has in common with others.
  struct Overlap {
    int32_t source;       // Its omitted words are the first of this hypothesis of the last result.
    int32_t num_settled;  // Its leading words that later frames will not change in the best.
  };

  struct Result {
    Answer answer;
    Vector<Overlap> overlaps;   // By hypothesis.
    int32_t num_unchanged = 0;  // Leading words that the best is known to share with the last best.
  };

  // Both must outlive the stream. `emissions` is one item, which may grow and move between calls.
  Stream(const Request& request, const Emissions& emissions, Host& host);

  // Reads the frames that are new.
  void advance();

  // The same, and then the answer if the item ends here. A hypothesis omits the first words that
  // it shares with one of the last result, so that a result takes the same time however late it is.
  Result result();

 private:
  void start_sweep();
  Result report(const Finals& finals, Links& links, int32_t num_links, int32_t settled);

  const Request& request_;
  const Emissions& emissions_;
  Host& host_;
  const SweepItem item_;
  Frames frames_;
  Language language_;
  std::optional<BoundedSearch> search_;  // One of these two is there.
  std::optional<Sweep> sweep_;
  Vector<int32_t> reported_;  // By hypothesis of the last result: its last link that still exists.
};

}  // namespace flcva
