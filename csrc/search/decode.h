// Decodes a batch: chooses the search for each item, and spreads the work over threads.
#pragma once

#include "search/model/frames.h"
#include "search/sweep/program.h"

namespace flcva {

struct Batch {
  Task task;             // With no extra network.
  Span<Network> extras;  // None, one for all items, or one for each. They may be empty.
  Program program;       // Empty if there is no main network.
  const Emissions& emissions;

  bool sweep;     // Do not try the bounded search first; with a model, lift its budget.
  double beam;    // Infinite unless the user gave one.
  double budget;  // With a model or a beam: tokens a frame, on average.
};

std::vector<Answer> decode(const Batch& batch, Host& host);

}  // namespace flcva
