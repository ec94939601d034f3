// One frame of the paper's sweep (sections 2.2 and 2.3), with an item of the batch in each lane.
#pragma once

#include "simd/kernels.h"
#include "simd/lanes.h"

namespace flcva {
namespace {

// A token for each lane, in registers. Memory holds only the first `fields` of its members.
template <int fields>
struct Tokens {
  Floats score;
  Ints pph, link, identity;

  static Tokens at(const Ints* cells) {
    return {load<Floats>(cells + kScore), cells[kPph], fields > kLink ? cells[kLink] : Ints{},
            fields > kIdentity ? cells[kIdentity] : Ints{}};
  }

  void write(Ints* cells) const {
    store(cells + kScore, score);
    cells[kPph] = pph;
    if constexpr (fields > kLink) cells[kLink] = link;
    if constexpr (fields > kIdentity) cells[kIdentity] = identity;
  }

  Tokens through(const Source& source) const {
    return {score + source.weight, pph + source.increment, link, identity};
  }

  // The order that every search uses: by score, then by PPH, then by link.
  Mask beats(const Tokens& other) const {
    Mask first = pph < other.pph;
    if constexpr (fields > kLink) first |= (pph == other.pph) & (link < other.link);
    return (score > other.score) | ((score == other.score) & first);
  }

  Mask same_words(const Tokens& other) const {
    return (pph == other.pph) & (identity == other.identity);
  }

  Tokens unless(Mask mask, const Tokens& other) const {
    return {mask ? other.score : score, mask ? other.pph : pph, mask ? other.link : link,
            mask ? other.identity : identity};
  }
};

// Pseudo-code 2. A slot's successors are already at frame t, so it is free to overwrite.
template <int fields>
void sweep_best(const SweepFrame frame) {
  using Token = Tokens<fields>;
  const auto* terms = reinterpret_cast<const Floats*>(frame.terms);
  auto* slots = static_cast<Ints*>(frame.slots);
  const Source* source = frame.sources;
  Floats leader = splat(kNothing);
  for (int64_t slot = 0; slot < frame.num_steps; ++slot) {
    const Step& step = frame.steps[slot];
    Token best = Token::at(slots + slot * fields);
    best.score += terms[step.before];
    do {
      const Ints* soon = slots + int64_t{source[kSourcesAhead].slot} * fields;
      for (size_t byte = 0; byte < fields * sizeof(Ints); byte += 64) {
        __builtin_prefetch(reinterpret_cast<const char*>(soon) + byte);
      }
      const Token candidate = Token::at(slots + int64_t{source->slot} * fields).through(*source);
      best = best.unless(candidate.beats(best), candidate);
    } while (++source < frame.sources + step.end_source);
    best.score += terms[step.after];
    leader = highest(leader, best.score);
    best.write(slots + slot * fields);
  }
  store(frame.leaders, leader);
}

// Merges a source's token of this rank into a sorted list, and drops the worse of two tokens with
// the same words. The source's better tokens are in already, so the list's head cannot move.
template <int fields>
[[gnu::always_inline]] inline void merge(const Tokens<fields>& candidate, int64_t rank, Ints* list,
                                         int64_t width) {
  using Token = Tokens<fields>;
  Token carried = candidate;
  for (int64_t at = 0; at < rank; ++at) {
    const Token held = Token::at(list + at * fields);
    carried.score = candidate.same_words(held) ? splat(kNothing) : carried.score;
  }
  for (int64_t at = rank; at < width && (at % 4 != 0 || any(carried.score > kNothing)); ++at) {
    const Token held = Token::at(list + at * fields);
    const Mask displaced = carried.beats(held);
    held.unless(displaced, carried).write(list + at * fields);
    carried = carried.unless(displaced, held);
    carried.score = candidate.same_words(held) ? splat(kNothing) : carried.score;
  }
}

// Pseudo-code 4: ranks outside, predecessors inside, and the emission added after the merge.
template <int fields>
void sweep_nbest(const SweepFrame frame) {
  using Token = Tokens<fields>;
  const auto* terms = reinterpret_cast<const Floats*>(frame.terms);
  auto* slots = static_cast<Ints*>(frame.slots);
  const int64_t width = frame.width, stride = width * fields;
  const auto add = [&](Ints* list, Floats term) {
    for (Ints* score = list; score < list + stride; score += fields)
      store(score, load<Floats>(score) + term);
  };
  Floats leader = splat(kNothing);
  for (int32_t slot = 0, first_source = 0; slot < frame.num_steps; ++slot) {
    const Step step = frame.steps[slot];
    Ints* list = slots + slot * stride;
    add(list, terms[step.before]);
    bool merged = true;  // If no token of one rank gets in, none of a later rank will.
    for (int64_t rank = 0; rank < width && merged; ++rank) {
      merged = false;
      for (int32_t at = first_source; at < step.end_source; ++at) {
        const Source& source = frame.sources[at];
        const Token candidate =
            Token::at(slots + source.slot * stride + rank * fields).through(source);
        const Token last = Token::at(list + stride - fields);
        if (!any(candidate.beats(last) & (candidate.score > kNothing))) continue;
        merge(candidate, rank, list, width);
        merged = true;
      }
    }
    add(list, terms[step.after]);
    leader = highest(leader, load<Floats>(list));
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
