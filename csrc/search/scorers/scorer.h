// What words cost in context: the second of the two interfaces that the search is written against.
#pragma once

#include "common.h"

namespace flcva {

// A black box that reads symbols: the ids of words, or labels. Paths in one state pay the same from
// there on.
class Scorer {
 public:
  virtual ~Scorer() = default;

  virtual int32_t start() const = 0;
  // A state from which no continuation costs more than it does from any other.
  virtual int32_t any_history() const = 0;

  // What reading a symbol adds, on the grid. Moves `state` on.
  virtual double read(int32_t& state, int32_t symbol) = 0;
  // Says that it will soon be asked this, so that it can start to fetch the answer.
  virtual void expect(int32_t /* state */, int32_t /* symbol */) const {}
  // What ending the sentence adds.
  virtual double finish(int32_t state) = 0;
};

}  // namespace flcva
