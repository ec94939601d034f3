// Decides which tokens are dropped, and hands those to the stand-in.
//
// Its choices change the speed, and whether a proof succeeds. They cannot make a proof false.
#pragma once

#include "search/bounded/stand_in.h"

namespace flcva {

struct Pruning {
  double beam = kInfinity;       // How far a token may rank behind its frame's leader.
  size_t max_tokens = SIZE_MAX;  // In one frame.

  // Tokens in one state compete even if they have different words, which loses the runners-up.
  bool only_best = false;

  // Marked tokens this far ahead of the leader are dropped: the pass has failed anyway.
  double far_ahead = kInfinity;

  // Tokens between words have not paid for the next one yet, and rank this much lower.
  float next_word_cost = 0;

  // A token ranks by its score plus this bound, which replaces `next_word_cost`.
  const Heuristic* ranking = nullptr;
  // A token's score plus this bound must reach the floor.
  const Heuristic* hindsight = nullptr;
  double floor = -kInfinity;
};

class Pruner {
 public:
  StandIn stand_in;

  // `frame` frames have been read. Nothing that ranks below `cutoff` gets in, whatever leads.
  void start_frame(const Pruning& pruning, int32_t frame, double cutoff) {
    beam_ = pruning.beam;
    cutoff_ = std::max(cutoff, kLowest);
    if (!pruning.hindsight) {
      blind_ranks_[kBeforeWord] = blind_ranks_[kAfterWord] = -pruning.next_word_cost;
      ranks_ = blind_ranks_;
      bounds_ = kNoBounds.of;
      floor_ = ending_floor_ = kLowest;
      lane_mask_ = Reach::kUnknown;
      return;
    }
    const Bounds &now = (*pruning.hindsight)[frame], &next = (*pruning.hindsight)[frame + 1];
    ranks_ = (pruning.ranking ? (*pruning.ranking)[frame + 1] : kNoBounds).of;
    bounds_ = next.of;
    floor_ = std::max(pruning.floor - next.base, kLowest);
    ending_floor_ = std::max(pruning.floor - now.base, kLowest) - now.of[kWordEnd];
    lane_mask_ = 0xFF;
    stand_in.tell_lengths_apart();
  }

  void narrow(double beam) { beam_ = std::min(beam_, beam); }
  double beam() const { return beam_; }
  double cutoff() const { return cutoff_; }
  double rank(double score, int lane) const { return score + ranks_[lane]; }

  // A token is in both lanes of its reach. This is the one where the stand-in can gain less.
  // `first` is kLetters or kBlanks.
  int lane(int first, Reach reach) const {
    const int at_least = first + (reach.at_least & lane_mask_);
    const int at_most = first + (reach.at_most & lane_mask_);
    return bounds_[at_least] < bounds_[at_most] ? at_least : at_most;
  }

  // The least that a token must score, with this frame read.
  double lowest_score(int lane) const {
    return std::max(cutoff_ - ranks_[lane], floor_ - bounds_[lane]);
  }

  void drop(double score, int lane) { raise(stand_in[lane], score); }

  // Drops the score if it is too low.
  bool passes(double score, int lane) {
    if (score >= lowest_score(lane)) return true;
    drop(score, lane);
    return false;
  }

  // For a token that is kept, and so may be the new leader.
  void admit(double score, int lane) { raise(cutoff_, rank(score, lane) - beam_); }

  // For the end of a word, before this frame. `gain` is the most that the frame adds to its rank.
  bool may_end(double score, double gain) const {
    return score + gain >= cutoff_ && score >= ending_floor_;
  }

 private:
  // Thresholds are finite, so that an impossible token never passes.
  static constexpr double kLowest = std::numeric_limits<double>::lowest();
  static constexpr Bounds kNoBounds{};

  double beam_ = kInfinity, cutoff_ = kLowest;
  const float *ranks_ = kNoBounds.of, *bounds_ = kNoBounds.of;  // By lane.
  double floor_ = kLowest, ending_floor_ = kLowest;
  int lane_mask_ = 0;
  float blind_ranks_[kNumLanes]{};
};

}  // namespace flcva
