// What words cost in context: the second of the two interfaces that the search is written against.
#pragma once

#include <memory>

#include "search/words/words.h"

namespace flcva {

// All that the scorers remember of a path. Paths with equal contexts pay the same from here on.
struct Context {
  int32_t words = 0;   // The `state` of `Words`.
  int32_t labels = 0;  // For a scorer that reads each label.

  bool operator==(const Context&) const = default;
};

// This base class charges nothing and remembers nothing: it is the search with no model.
class Scorer {
 public:
  virtual ~Scorer() = default;

  virtual Context start() const { return {}; }
  // A context in which no continuation costs more than it does in any other.
  virtual Context any_history() const { return {}; }

  // The same words with this scorer's costs on their arcs, or null if they have none.
  virtual std::unique_ptr<Words> weigh(Words&) { return nullptr; }
  // What reading a label adds, in a word or a gap. It is called only if `reads_labels`.
  virtual double read(Context&, Label) { return 0; }
  virtual bool reads_labels() const { return false; }
  // What ending the sentence adds.
  virtual double finish(Context) { return 0; }

  // False if it cannot keep the promises of `any_history` and of `Words`. Only a search that drops
  // nothing is then exact.
  virtual bool has_bounds() const { return true; }
  // About how much a path can gain by its history alone. It steers the pruning, and is no bound.
  virtual double optimism() const { return 0; }
  // Called between items, when no token is left.
  virtual void trim() {}
};

}  // namespace flcva
