// Finds the token that a new one competes with.
#pragma once

#include <array>
#include <bit>
#include <utility>

#include "search/recurrence/token.h"

namespace flcva {

// A hash table whose chains run through the tokens.
class TokenIndex {
 public:
  // Starts afresh, with tokens that have different keys and room for `more`.
  void begin(Vector<Token>& tokens, size_t more) {
    first_id_ += count_;
    count_ = static_cast<int32_t>(tokens.size() + more);
    mask_ = std::bit_ceil<uint32_t>(kSparseness * count_ + 256) - 1;
    if (slots_.size() <= mask_ || first_id_ > INT32_MAX / 2) {
      slots_.assign(std::max<size_t>(mask_ + 1, slots_.size()), 0);
      first_id_ = 1;
    }
    int32_t id = first_id_;
    for (Token& token : tokens) token.next = std::exchange(slot(token.key), id++);
  }

  // The one of `tokens` that competes with this one. If there is none, appends this one.
  [[gnu::always_inline]] Token* find_or_add(Vector<Token>& tokens, const Token& token) {
    int32_t& first = slot(token.key);
    for (int32_t id = first; id >= first_id_;) {
      Token& held = tokens[id - first_id_];
      if (held.key == token.key && held.kind == token.kind) return &held;
      id = held.next;
    }
    const int32_t next = std::exchange(first, first_id_ + static_cast<int32_t>(tokens.size()));
    tokens.emplace_back(token).next = next;
    return nullptr;
  }

 private:
  static constexpr int32_t kSparseness = 4;  // A collision costs a mispredicted branch.

  int32_t& slot(const Token::Key& key) {
    const auto words = std::bit_cast<std::array<uint64_t, 3>>(key);
    return slots_[mix(words[0] + (words[2] << 13), words[1] + (words[2] >> 7)) >> 38 & mask_];
  }

  // `first_id_` plus a token's index. Lower values are stale, so moving `first_id_` on empties it.
  Vector<int32_t> slots_;
  uint32_t mask_ = 0;
  int32_t first_id_ = 1, count_ = 0;
};

}  // namespace flcva
