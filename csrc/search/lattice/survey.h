// The pass that a lattice comes from. It follows every path that stays near the best one.
//
// Words that end in one frame with the same futures share a node, and only one of them goes on.
// Paths from different nodes never compete, so a word sequence is lost only if it is pruned.
#pragma once

#include "search/recurrence/frontier.h"

namespace flcva {

// The words are the frontier's links. Scores are relative to the rows.
struct Survey {
  Vector<History> finals;  // The nodes at which a path can end, with its whole score.
  Vector<int32_t> best;    // The links of the best path, whose end is the last of `finals`.
  bool was_lean = false;   // The work was too much for the width.
};

// `task` must last as long as the links are read.
Survey survey(const Task& task, const Language& language, Frames& frames, const Hypothesis& best,
              Frontier& frontier, Host& host);

// The task to give to `survey`.
Task lattice_task(Task task);

}  // namespace flcva
