// What words cost in context: the second of the two interfaces that the search is written against.
#pragma once

#include "search/task/task.h"

namespace flcva {

// A label, or a word.
struct Symbol {
  // The label, or the word's id in the grammar or the model. A word that neither has is 0.
  int32_t id;
  int32_t word = kUnknownWord;  // A listed word's own id, whatever the model.
};

// A black box that reads symbols. Paths in one state pay the same from there on.
//
// A word may add at most its `Words::look_ahead` and `Words::gain`, and a label at most
// `Scoring::label_ceiling`. A scorer that only takes away needs none of them.
class Scorer {
 public:
  virtual ~Scorer() = default;

  virtual int32_t start() = 0;
  // A state from which no continuation costs more than it does from any other.
  virtual int32_t any_history() const = 0;

  // What reading a symbol adds, on the grid. Moves `state` on.
  virtual double read(int32_t& state, Symbol symbol) = 0;
  // Says that it will soon be asked this, so that it can start to fetch the answer.
  virtual void expect(int32_t /* state */, int32_t /* symbol */) const {}
  // The most that it adds, besides a model's part, for a symbol from `first` up to `end`. It is
  // asked only about words that are `narrow`.
  virtual float outlook(int32_t /* state */, int32_t /* first */, int32_t /* end */) { return 0; }
  // The fewest symbols that it must still read before a sentence can end.
  virtual int32_t distance(int32_t /* state */) const { return 0; }
  // What ending the sentence adds.
  virtual double finish(int32_t state) = 0;

  // Called between items, when no path is in any state, so that it may forget them.
  virtual void trim() = 0;
};

}  // namespace flcva
