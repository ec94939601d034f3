// One frame of the paper's sweep (sections 2.2 and 2.3), with an item of the batch in each lane.
#pragma once

#include "search/simd/kernels.h"
#include "search/simd/lanes.h"

namespace flcva {
namespace {

template <int fields>
struct Tokens {
  Floats score;
  Ints keys[fields - 1];

  Ints& pph() { return keys[kPph - 1]; }

  Tokens through(const Source& source) const {
    Tokens moved = *this;
    moved.score += source.weight;
    moved.pph() += source.increment;
    return moved;
  }

  // The order that every search uses: by score, then by PPH, then by link.
  Mask beats(const Tokens& other) const {
    Mask first = keys[kPph - 1] < other.keys[kPph - 1];
    if constexpr (fields > kLink) {
      first |= (keys[kPph - 1] == other.keys[kPph - 1]) & (keys[kLink - 1] < other.keys[kLink - 1]);
    }
    return (score > other.score) | ((score == other.score) & first);
  }

  Mask same_words(const Tokens& other) const {
    Mask same = keys[kPph - 1] == other.keys[kPph - 1];
    if constexpr (fields > kIdentity) same &= keys[kIdentity - 1] == other.keys[kIdentity - 1];
    return same;
  }

  static Tokens select(Mask mask, const Tokens& a, const Tokens& b) {
    Tokens chosen;
    chosen.score = mask ? a.score : b.score;
    for (int key = 0; key < fields - 1; ++key) chosen.keys[key] = mask ? a.keys[key] : b.keys[key];
    return chosen;
  }
};

// Pseudo-code 2. A slot's successors are already at frame t, so it is free to overwrite.
template <int fields>
void sweep_best(const SweepFrame& frame) {
  using Token = Tokens<fields>;
  const auto* __restrict terms = reinterpret_cast<const Floats*>(frame.terms);
  auto* __restrict slots = static_cast<Token*>(frame.slots);
  const Source* __restrict sources = frame.sources;
  Floats leader = splat(kNothing);
  for (int32_t slot = 0, source = 0; slot < frame.num_steps; ++slot) {
    const Step step = frame.steps[slot];
    Token best = slots[slot];
    best.score += terms[step.before];
    do {
      const Token candidate = slots[sources[source].slot].through(sources[source]);
      best = Token::select(candidate.beats(best), candidate, best);
    } while (++source < step.end_source);
    best.score += terms[step.after];
    leader = highest(leader, best.score);
    slots[slot] = best;
  }
  store(frame.leaders, leader);
}

// Merges a source's token of this rank into a sorted list, and drops the worse of two tokens with
// the same words. The source's better tokens are in already, so the list's head cannot move.
template <class Token>
void merge(const Token& candidate, int32_t rank, Token* list, int32_t width) {
  Token carried = candidate;
  for (int32_t at = 0; at < rank; ++at) {
    carried.score = candidate.same_words(list[at]) ? splat(kNothing) : carried.score;
  }
  for (int32_t at = rank; at < width; ++at) {
    const Token held = list[at];
    const Mask displaced = carried.beats(held);
    list[at] = Token::select(displaced, carried, held);
    carried = Token::select(displaced, held, carried);
    carried.score = candidate.same_words(held) ? splat(kNothing) : carried.score;
  }
}

// Pseudo-code 4: ranks outside, predecessors inside, and the emission added after the merge.
template <int fields>
void sweep_nbest(const SweepFrame& frame) {
  using Token = Tokens<fields>;
  const auto* terms = reinterpret_cast<const Floats*>(frame.terms);
  auto* slots = static_cast<Token*>(frame.slots);
  const int64_t width = frame.width;
  Floats leader = splat(kNothing);
  for (int32_t slot = 0, first_source = 0; slot < frame.num_steps; ++slot) {
    const Step step = frame.steps[slot];
    Token* list = slots + slot * width;
    for (int32_t rank = 0; rank < width; ++rank) list[rank].score += terms[step.before];
    bool merged = true;  // If no token of one rank gets in, none of a later rank will.
    for (int32_t rank = 0; rank < width && merged; ++rank) {
      merged = false;
      for (int32_t at = first_source; at < step.end_source; ++at) {
        const Source& source = frame.sources[at];
        const Token candidate = slots[source.slot * width + rank].through(source);
        if (!any(candidate.beats(list[width - 1]) & (candidate.score > kNothing))) continue;
        merge(candidate, rank, list, width);
        merged = true;
      }
    }
    for (int32_t rank = 0; rank < width; ++rank) list[rank].score += terms[step.after];
    leader = highest(leader, list[0].score);
    first_source = step.end_source;
  }
  store(frame.leaders, leader);
}

void sweep_frame(const SweepFrame& frame) {
  const bool words = frame.fields == kPph + 1;
  if (frame.width == 1) return words ? sweep_best<kPph + 1>(frame) : sweep_best<kLink + 1>(frame);
  return words ? sweep_nbest<kPph + 1>(frame) : sweep_nbest<kIdentity + 1>(frame);
}

}  // namespace
}  // namespace flcva
