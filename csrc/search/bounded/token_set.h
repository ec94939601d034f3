// The tokens of one frame of a sparse search.
#pragma once

#include <bit>

#include "search/bounded/history.h"

namespace flcva {

// Collects tokens, and keeps the better of two that compete.
class TokenSet {
 public:
  explicit TokenSet(const History& history) : history_(history) {}

  // Tokens in one state always compete, unless `by_words`: then only those with the same words do.
  // A marked token never displaces a real one, which may be needed if the proof is given up.
  void compete(bool by_words) { by_words_ = by_words; }

  void begin(bool by_words) {
    compete(by_words);
    size_ = 0;
    slots_.assign(kFewestSlots, 0);
    mask_ = kFewestSlots - 1;
    first_id_ = 1;
    make_room();
  }

  size_t size() const { return size_; }

  // Inlined, so that the token's fields can stay in registers.
  [[gnu::always_inline]] void add(const Token& token) {
    uint32_t& slot = find(token, !by_words_);
    if (slot < first_id_) {
      slot = first_id_ + size_;
      tokens_[size_] = token;
      if (kSparseness * ++size_ > mask_) grow();
      return;
    }
    Token& rival = tokens_[slot - first_id_];
    if (token.score >= rival.score && history_.beats(token, rival)) rival = token;
  }

  // Hands over the tokens, which stay valid until the next call, and starts afresh.
  std::span<Token> take() {
    tokens_.swap(taken_);
    const std::span<Token> tokens(taken_.data(), size_);
    clear();
    if (mask_ >= kFewestSlots && tokens.size() * kSparseness * 4 < mask_) mask_ /= 2;
    make_room();
    return tokens;
  }

  // The same for tokens from elsewhere.
  std::span<Token> adopt(Span<Token> tokens) {
    if (taken_.size() < tokens.size()) taken_.resize(tokens.size());
    std::ranges::copy(tokens, taken_.begin());
    return {taken_.data(), tokens.size()};
  }

  void clear() {
    first_id_ += size_;
    size_ = 0;
    if (first_id_ > UINT32_MAX / 2) begin(by_words_);
  }

 private:
  static constexpr uint32_t kFewestSlots = 512;
  static constexpr uint32_t kSparseness = 8;  // Probing again costs a mispredicted branch.

  [[gnu::always_inline]] uint32_t& find(const Token& token, bool may_lose_to_real) {
    const bool by_path = (by_words_ | token.may_be_listed) & !token.is_marked();
    uint64_t key = (uint64_t{static_cast<uint32_t>(token.junction)} << 24 ^ token.unit) +
                   (uint64_t{token.kind} << 56) + (std::bit_cast<uint64_t>(token.context) << 13);
    if (by_path) key += hash_of(std::bit_cast<uint64_t>(token.path), history_.identity(token));
    for (uint32_t at = mix(0, key) >> 34;; ++at) {
      uint32_t& slot = slots_[at & mask_];
      if (slot < first_id_) return slot;
      const Token& held = tokens_[slot - first_id_];
      if (held.junction != token.junction || held.unit != token.unit || held.kind != token.kind ||
          held.context != token.context || held.may_be_listed != token.may_be_listed) {
        continue;
      }
      if (held.is_marked() == token.is_marked()
              ? !by_path ||
                    (held.path == token.path && history_.identity(held) == history_.identity(token))
              : token.is_marked() && may_lose_to_real && held.score > token.score) {
        return slot;
      }
    }
  }

  void make_room() {
    if (tokens_.size() <= mask_ / kSparseness) tokens_.resize(mask_ / kSparseness + 1);
  }

  [[gnu::noinline]] void grow() {
    mask_ = 2 * mask_ + 1;
    if (slots_.size() <= mask_) slots_.resize(mask_ + 1);
    make_room();
    first_id_ += size_;
    for (uint32_t index = 0; index < size_; ++index)
      find(tokens_[index], false) = first_id_ + index;
  }

  const History& history_;
  bool by_words_ = false;
  std::vector<Token> tokens_, taken_;
  uint32_t size_ = 0;

  // An open-addressed table of `first_id_` plus a token's index. Lower values are stale, so moving
  // `first_id_` on empties it.
  std::vector<uint32_t> slots_;
  uint32_t mask_ = 0;
  uint32_t first_id_ = 1;
};

}  // namespace flcva
