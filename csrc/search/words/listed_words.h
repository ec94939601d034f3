// The words of a lexicon, of a hotword list or of a list of candidates.
#pragma once

#include "search/words/words.h"

namespace flcva {

class ListedWords final : public Words {
 public:
  ListedWords(const Network& list, const Task& task)
      : word_score_(task.scoring.word_score), most_readings_(task.nbest) {
    junctions = list.junctions.data();
    arcs = list.arcs.data();
    network = &list;
    ceiling = word_score_ + list.highest_weight;
    reach = list.root().onward_reach;
  }

  Root root(int32_t state) override {
    const auto last = static_cast<int32_t>(network->junctions.size()) - 1;
    return {last, state, word_score_, network->highest_weight};
  }

  Span<Ending> endings(int32_t junction, int32_t pph, int32_t state) override {
    return readings(pph, junctions[junction].final_weight, state);
  }

  // The heaviest words with one spelling, each with `cost` added.
  Span<Ending> readings(int32_t pph, float cost, int32_t state) {
    // The first reading weighs 0, so the table, which is seldom in the cache, can wait for the
    // trace.
    endings_.resize(1);
    endings_[0] = {cost, 0, state};
    if (most_readings_ == 1) return endings_;
    const Span<Reading> all = network->readings_of(pph);
    for (int32_t at = 1; at < std::min<int64_t>(std::ssize(all), most_readings_); ++at) {
      endings_.push_back({cost + all[at].weight, at, state});
    }
    return endings_;
  }

 private:
  double word_score_;
  int32_t most_readings_;
  std::vector<Ending> endings_;
};

}  // namespace flcva
