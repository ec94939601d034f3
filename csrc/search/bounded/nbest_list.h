// Cuts down the tokens that leave many units for one junction, to those that the n best may need.
#pragma once

#include "interner.h"
#include "search/bounded/token.h"

namespace flcva {

// Under CTC a token cannot go on to the label that it is on. So what is kept holds the `width` best
// different tokens whichever one unit is left out: at most `width` a unit, and at most two for each
// of `2 * width` identities. A marked token that is not behind all of those is kept as well.
class NBestList {
 public:
  // `tokens` are sorted, best first. `identify` gives a tuple of integers, and `is_free` says that
  // a token's unit bars it from nothing. Moves what is kept to the front, and returns its number.
  template <class Entry>
  size_t cut(std::span<Entry> tokens, int64_t width, auto is_free, auto identify) {
    if (width == 1) return cut_to_one(tokens, is_free);
    identities_.clear();
    copies_.clear();
    int64_t distinct = 0, unconditional = 0;
    for (size_t at = 0; at < tokens.size() && distinct < 2 * width && unconditional < width; ++at) {
      const Entry token = tokens[at];
      const uint32_t kept = copies_.size();
      if (token.unit >= std::ssize(by_unit_)) by_unit_.resize(token.unit + 1);
      if (by_unit_[token.unit] == width) continue;
      if (token.is_marked()) {
        tokens[kept] = token;
        copies_.push_back(kEnough);
        continue;
      }
      const auto identity = identify(token);
      const uint32_t first =
          identities_.intern(std::apply(hash_of, identity), kept,
                             [&](uint32_t id) { return identify(tokens[id]) == identity; });
      const bool goes_anywhere = first != kept || is_free(token);
      if (first != kept && (copies_[first] == kEnough || tokens[first].unit == token.unit))
        continue;
      tokens[kept] = token;
      copies_.push_back(kOne);
      if (goes_anywhere) copies_[first] = kEnough;
      distinct += first == kept;
      unconditional += goes_anywhere;
      ++by_unit_[token.unit];
    }
    for (const Entry& token : tokens.first(copies_.size())) by_unit_[token.unit] = 0;
    return copies_.size();
  }

 private:
  enum Copies : uint8_t { kOne, kEnough };

  template <class Entry>
  static size_t cut_to_one(std::span<Entry> tokens, auto is_free) {
    size_t kept = 0;
    int32_t barred = -1;  // The unit of the best real token.
    for (const Entry& token : tokens) {
      if (token.unit == barred) continue;
      const Entry& placed = tokens[kept++] = token;
      if (placed.is_marked()) continue;
      if (barred >= 0 || is_free(placed)) break;
      barred = placed.unit;
    }
    return kept;
  }

  Interner identities_;
  std::vector<Copies> copies_;  // By kept token; read for the first with each identity.
  std::vector<int32_t> by_unit_;
};

}  // namespace flcva
