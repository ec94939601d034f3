// The tokens of one frame of a sparse search.
#pragma once

#include "search/bounded/history.h"

namespace flcva {

struct LiveToken : Token {
  float bound;  // On what it can still gain, less the frame's base.
};

// Collects tokens, and keeps the better of two that compete.
class TokenSet {
 public:
  explicit TokenSet(const History& history) : history_(history) {}

  // Tokens in one state always compete, unless `by_words`: then only those with the same words do.
  void begin(bool by_words) {
    by_words_ = by_words;
    size_ = 0;
    slots_.assign(kFewestSlots, 0);
    mask_ = kFewestSlots - 1;
    first_id_ = 1;
    make_room();
  }

  size_t size() const { return size_; }

  // Inlined, so that the token's fields can stay in registers.
  [[gnu::always_inline]] void add(const LiveToken& token) {
    uint32_t& slot = find(token);
    if (slot < first_id_) {
      slot = first_id_ + size_;
      tokens_[size_] = token;
      if (kSparseness * ++size_ > mask_) grow();
      return;
    }
    LiveToken& rival = tokens_[slot - first_id_];
    if (token.score > rival.score ||
        (token.score == rival.score && history_.wins_tie(token.path, token.link, rival))) {
      rival = token;
    }
  }

  // Hands over the tokens, which stay valid until the next call, and starts afresh.
  std::span<LiveToken> take() {
    tokens_.swap(taken_);
    const std::span<LiveToken> tokens(taken_.data(), size_);
    clear();
    make_room();
    return tokens;
  }

  void clear() {
    first_id_ += size_;
    size_ = 0;
    if (first_id_ > UINT32_MAX / 2) begin(by_words_);
  }

 private:
  static constexpr uint32_t kFewestSlots = 512;
  static constexpr uint32_t kSparseness = 8;  // Probing again costs a mispredicted branch.

  int32_t context(int32_t link) const { return history_[link].context; }

  [[gnu::always_inline]] uint32_t& find(const Token& token) {
    uint64_t key = uint64_t{static_cast<uint32_t>(token.junction)} << 24 ^ token.unit;
    if (by_words_)
      key += hash_of(token.path.pph + (uint64_t(token.path.last) << 32), context(token.link));
    for (uint32_t at = mix(0, key) >> 34;; ++at) {
      uint32_t& slot = slots_[at & mask_];
      if (slot < first_id_) return slot;
      const Token& held = tokens_[slot - first_id_];
      if (held.junction == token.junction && held.unit == token.unit &&
          (!by_words_ || (held.path == token.path && context(held.link) == context(token.link)))) {
        return slot;
      }
    }
  }

  void make_room() {
    if (tokens_.size() <= mask_ / kSparseness) tokens_.resize(mask_ / kSparseness + 1);
  }

  [[gnu::noinline]] void grow() {
    mask_ = 2 * mask_ + 1;
    slots_.resize(mask_ + 1);
    make_room();
    first_id_ += size_;
    for (uint32_t index = 0; index < size_; ++index) find(tokens_[index]) = first_id_ + index;
  }

  const History& history_;
  bool by_words_ = false;
  std::vector<LiveToken> tokens_, taken_;
  uint32_t size_ = 0;

  // An open-addressed table of `first_id_` plus a token's index. Lower values are stale, so moving
  // `first_id_` on empties it.
  std::vector<uint32_t> slots_;
  uint32_t mask_ = 0;
  uint32_t first_id_ = 1;
};

}  // namespace flcva
