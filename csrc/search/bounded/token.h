// The paper's token: one path through the frames so far.
#pragma once

#include <bit>
#include <tuple>

#include "search/scorers/scorer.h"

namespace flcva {

// The word that a token is in. PPHs of the main network come first, then those of the extra one.
// Past them, a value names a spelled string without its last label.
struct Path {
  int32_t pph = 0;
  Label last = 0;  // Of a spelled string.

  bool operator==(const Path&) const = default;
};

struct Token {
  // The `kind` of a token between words, and its junctions.
  static constexpr uint8_t kGap = 0xFF;
  enum GapJunction : int32_t { kBefore, kAfter, kEnded };

  // A marked token descends from the stand-in. It has no words, only the frame where it came in.
  static int32_t mark(int32_t frame) { return -1 - frame; }
  bool is_marked() const { return link < 0; }
  int32_t marked_at() const { return -1 - link; }

  double score = 0;
  int32_t junction = kBefore;
  int32_t unit = 0;
  Context context{};
  Path path{};
  int32_t link = 0;     // The words before this one, or a mark.
  uint8_t kind = kGap;  // Of word: an index into `Language::kinds`.
  uint8_t lane = 0;     // Where the stand-in takes over if the token is dropped.
  // It may yet spell a listed word, which an unknown one must not. So it can stand for no other.
  bool may_be_listed = false;
};

// Tokens in one state have the same futures.
inline auto state_of(const Token& token) {
  const Path string = token.may_be_listed ? token.path : Path{};
  return std::tuple(token.kind, token.junction, std::bit_cast<uint64_t>(token.context),
                    std::bit_cast<uint64_t>(string), token.unit);
}

}  // namespace flcva
