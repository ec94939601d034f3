#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "common.h"
#include "interner.h"

namespace flcva {

// Cuts down the tokens that leave many states for one junction.
//
// Under CTC a token cannot go on to the label that it is on. So what is kept holds the `width` best
// different tokens whichever one unit is left out: at most `width` a unit, and at most two for each
// of `2 * width` identities.
class Shortlist {
 public:
  // `tokens` are sorted, best first. `identify` gives a tuple of integers.
  template <class Entry>
  void cut(std::vector<Entry>& tokens, int64_t width, int32_t blank, auto identify) {
    if (std::ssize(tokens) <= width) return;
    if (width == 1) return cut_to_one(tokens, blank);
    identities_.clear();
    copies_.clear();
    int64_t distinct = 0, unconditional = 0;
    for (size_t at = 0; at < tokens.size() && distinct < 2 * width && unconditional < width; ++at) {
      const Entry token = tokens[at];
      if (token.unit >= std::ssize(by_unit_)) by_unit_.resize(token.unit + 1);
      if (by_unit_[token.unit] == width) continue;
      const auto identity = identify(token);
      const uint32_t kept = copies_.size();
      const uint32_t first =
          identities_.intern(std::apply(hash_of, identity), kept,
                             [&](uint32_t id) { return identify(tokens[id]) == identity; });
      const bool goes_anywhere = first != kept || token.unit == blank || blank == kNoLabel;
      if (first != kept && (copies_[first] == kEnough || tokens[first].unit == token.unit))
        continue;
      tokens[kept] = token;
      copies_.push_back(kOne);
      if (goes_anywhere) copies_[first] = kEnough;
      distinct += first == kept;
      unconditional += goes_anywhere;
      ++by_unit_[token.unit];
    }
    tokens.resize(copies_.size());
    for (const Entry& token : tokens) by_unit_[token.unit] = 0;
  }

 private:
  enum Copies : uint8_t { kOne, kEnough };

  template <class Entry>
  static void cut_to_one(std::vector<Entry>& tokens, int32_t blank) {
    const int32_t unit = tokens.front().unit;
    const auto other = std::ranges::find_if(tokens, [&](const Entry& t) { return t.unit != unit; });
    const bool needs_other = unit != blank && blank != kNoLabel && other != tokens.end();
    if (needs_other) tokens[1] = *other;
    tokens.resize(needs_other ? 2 : 1);
  }

  Interner identities_;
  std::vector<Copies> copies_;  // By kept token; read for the first with each identity.
  std::vector<int32_t> by_unit_;
};

}  // namespace flcva
