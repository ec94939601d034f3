// Search tokens, and the words and unknown strings that they refer to.
#pragma once

#include "interner.h"
#include "search/model/task.h"

namespace flcva {

// The word that a token is in. PPHs of the main network come first, then those of the extra one.
// Past them, a value names an unknown string without its last label.
struct Path {
  int32_t pph = 0;
  Label last = 0;  // Of an unknown string.

  bool operator==(const Path&) const = default;
};

struct Token {
  double score = 0;
  Path path;
  int32_t link = 0;  // The words before this one. Always 0 in word mode.
  int32_t junction = 0;
  int32_t unit = 0;
  float lookahead = 0;  // The part of `score` that stands in for the language model's.
};

// One word of a history.
struct Link {
  int32_t parent;
  Path path;
  int32_t reading;  // Which of the path's.
  int32_t end;
  NGram::State lm_state;
  int32_t context;  // Tokens with equal contexts have equal futures, and count as one.
};

class History {
 public:
  // With `distinct`, only equal word sequences share a context.
  void begin(const Task& task, bool distinct);

  int32_t extra_base() const { return extra_base_; }
  bool is_unknown(Path path) const { return path.pph >= unknown_base_; }
  const Link& operator[](int32_t link) const { return links_[link]; }

  // The one total order of all searches. It holds when two tokens are extended alike, so it makes
  // no difference at which state a search meets a tie. Links are made in this order too.
  bool beats(const Token& a, const Token& b) const {
    return a.score != b.score ? a.score > b.score : wins_tie(a.path, a.link, b);
  }
  bool wins_tie(Path path, int32_t link, const Token& rival) const {
    return path == rival.path ? link < rival.link : precedes(path, rival.path);
  }

  // An unknown string has one, whose word is kUnknownWord.
  Span<Reading> readings(Path path) const;

  // Equal only for the same word, however it is spelled, after the same context.
  auto identity(int32_t parent, Path path, int32_t reading) const {
    const Path string = is_unknown(path) ? path : Path{};
    return std::tuple(links_[parent].context, readings(path)[reading].word, string.pph,
                      string.last);
  }

  // The `pph` of the unknown strings that are one label longer than nothing, or than `path`.
  int32_t empty_prefix() const { return unknown_base_; }
  int32_t prefix(Path path);

  // Whether an unknown string is a listed word's spelling.
  bool is_listed(Path path);

  // Fills in the context, and returns the new link's index.
  int32_t add(Link link);

  // The words of a link and its ancestors.
  Hypothesis trace(double score, int32_t link) const;

 private:
  struct String {
    Path path;
    int32_t length;
  };

  bool precedes(Path a, Path b) const;
  void spell_unknown(Path path, std::vector<Label>& labels) const;
  const String& string(int32_t pph) const { return strings_[pph - unknown_base_]; }

  const Task* task_ = nullptr;
  bool distinct_ = false;
  int32_t extra_base_ = 0, unknown_base_ = 0;
  std::vector<Link> links_;      // The first is the empty history.
  std::vector<String> strings_;  // The first is the empty string.
  Interner contexts_, prefixes_;
  std::vector<Label> scratch_;
};

}  // namespace flcva
