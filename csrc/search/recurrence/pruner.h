// What one pass over the frames may drop.
#pragma once

#include "search/recurrence/token.h"

namespace flcva {

// By default nothing is dropped.
struct Pruning {
  // A frame that needs more tokens than this is left incomplete.
  static constexpr size_t kCapacity = size_t{1} << 21;

  int32_t nbest = 1;  // Of the different words that reach one state, no more are kept.

  // A token's *rank* is its score, plus its look-ahead, plus its bound from these if there are any.
  const Heuristic* bounds = nullptr;
  double floor = -kInfinity;  // Of ranks.
  // The look-ahead is then a bound too and not a guess, and marked histories come in at the caps.
  bool is_proof = false;

  // These lose paths that a floor would keep, so a proof leaves them as they are.
  double beam = kInfinity;      // How far a token may rank behind its frame's leader.
  double end_beam = kInfinity;  // How far a word may end behind the best that ends with it.
  size_t max_tokens = kCapacity, max_histories = SIZE_MAX;  // In a frame, and in a start.
  // The leader is guessed to fall so far in a frame, which is done again if it falls `tolerance`
  // more.
  double guessed_fall = 0, tolerance = 0;
  // How fast the beam recovers after `max_tokens` has narrowed it, and once half of those are gone.
  double easing = 0, fast_easing = 0;
  // A history is not asked about a word that would have to be this much likelier than its 1-gram.
  float most_surprise = kInfinity;
  // A rank loses this for each word that a grammar still needs, so that some path gets to its end.
  float haste = 0;
  bool by_prefix = false;  // Tokens of one prefix compete, whatever their starts.

  // For a lattice: so many of the words that end in a frame get links, even if they lose there.
  size_t max_edges = 0;
  const Candidate* expected = nullptr;  // One that ends in this frame whatever was dropped.
};

// The least rank with which a token gets into one frame.
class Pruner {
 public:
  // `frame` frames have been read.
  void open(const Pruning& pruning, int32_t frame, double beam) {
    bounds_ = pruning.bounds ? &(*pruning.bounds)[frame + 1] : &kNoBounds;
    cutoff_ = pruning.floor > -kInfinity ? pruning.floor - bounds_->base : kLowest;
    beam_ = beam;
    lead_ = -kInfinity;
  }

  const Bounds& bounds() const { return *bounds_; }
  double cutoff() const { return cutoff_; }
  double beam() const { return beam_; }

  double rank(const Token& token, int where) const {
    return token.scores[where] + token.look_ahead +
           bounds_->within(where == Token::kOnLetter ? kLetters : kBlanks, token.reach);
  }
  double rank(const Token& token) const {
    return std::max(rank(token, Token::kOnLetter), rank(token, Token::kOnBlank));
  }

  // For a token that is kept, and so may be the new leader.
  void admit(double rank) {
    lead_ = std::max(lead_, rank);
    cutoff_ = std::max(cutoff_, rank - beam_);
  }
  double lead() const { return lead_; }
  void cut_at(double rank) { raise(cutoff_, rank); }

 private:
  // Cutoffs are finite, so that an impossible token never passes.
  static constexpr double kLowest = std::numeric_limits<float>::lowest();
  static constexpr Bounds kNoBounds{};

  const Bounds* bounds_ = &kNoBounds;
  double cutoff_ = kLowest, beam_ = kInfinity, lead_ = 0;
};

}  // namespace flcva
