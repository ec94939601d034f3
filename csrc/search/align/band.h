// The best path through a long chain, found by visiting only the states that can lie on it.
//
// No frame and no transition scores above 0, so a path's score only falls. A pass drops the states
// that are a beam behind the leader, or below the best whole path of the earlier passes. Its result
// is proved if none that it dropped scored higher than the result. The beam widens until then.
#pragma once

#include "search/align/rows.h"
#include "search/align/traceback.h"

namespace flcva {

struct BestPath {
  double score = -kInfinity;  // On the rows. It stays -inf if no path was found.
  bool exact = false;
  std::vector<LabelSpan> letters;
};

BestPath best_path(const Chain& chain, int32_t num_frames, Rows& rows, Host& host);

}  // namespace flcva
