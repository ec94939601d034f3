// The tokens of one frame of a sparse search.
#pragma once

#include "search/history.h"

namespace flcva {

struct LiveToken : Token {
  double prospect;  // Its score plus its bound.
};

// Collects tokens, and keeps the better of two that compete.
class TokenSet {
 public:
  explicit TokenSet(const History& history) : history_(history) {}

  // Tokens in one state always compete, unless `by_words`: then only those with the same words do.
  void begin(bool by_words) {
    by_words_ = by_words;
    tokens_.clear();
    slots_.assign(kFewestSlots, 0);
    mask_ = kFewestSlots - 1;
    first_id_ = 1;
  }

  size_t size() const { return tokens_.size(); }

  void add(const Token& token, double prospect) {
    uint32_t& slot = find(token);
    if (slot < first_id_) {
      slot = first_id_ + static_cast<uint32_t>(tokens_.size());
      tokens_.push_back({token, prospect});
      if (4 * tokens_.size() > mask_) grow();
    } else if (LiveToken& rival = tokens_[slot - first_id_]; history_.beats(token, rival)) {
      rival = {token, prospect};
    }
  }

  // Hands over the tokens, and starts afresh.
  void move_to(std::vector<LiveToken>& tokens) {
    first_id_ += static_cast<uint32_t>(tokens_.size());
    tokens.swap(tokens_);
    tokens_.clear();
    if (first_id_ > UINT32_MAX / 2) begin(by_words_);
  }

 private:
  static constexpr uint32_t kFewestSlots = 128;

  int32_t context(const Token& token) const { return history_[token.link].context; }

  uint32_t& find(const Token& token) {
    uint64_t hash = mix(0, uint64_t{static_cast<uint32_t>(token.junction)} << 24 ^ token.unit);
    if (by_words_)
      hash = hash_of(hash, token.path.pph ^ uint64_t(token.path.last) << 32, context(token));
    for (uint32_t at = hash >> 36;; ++at) {
      uint32_t& slot = slots_[at & mask_];
      if (slot < first_id_) return slot;
      const Token& held = tokens_[slot - first_id_];
      if (held.junction == token.junction && held.unit == token.unit &&
          (!by_words_ || (held.path == token.path && context(held) == context(token)))) {
        return slot;
      }
    }
  }

  [[gnu::noinline]] void grow() {
    mask_ = 4 * mask_ + 3;
    slots_.resize(mask_ + 1);
    first_id_ += static_cast<uint32_t>(tokens_.size());
    for (uint32_t index = 0; index < tokens_.size(); ++index)
      find(tokens_[index]) = first_id_ + index;
  }

  const History& history_;
  bool by_words_ = false;
  std::vector<LiveToken> tokens_;

  // An open-addressed table of `first_id_` plus a token's index. Lower values are stale, so moving
  // `first_id_` on empties it.
  std::vector<uint32_t> slots_;
  uint32_t mask_ = 0;
  uint32_t first_id_ = 1;
};

}  // namespace flcva
