// The words and spelled strings that tokens refer to.
#pragma once

#include "interner.h"
#include "search/bounded/token.h"

namespace flcva {

// One word of a history.
struct Link {
  double score;  // Of its path, at the word's end.
  int32_t parent;
  Path path;
  int32_t reading;  // Which of the path's.
  WordEnd end;
  int32_t identity = 0;  // Equal only for the same words. Always 0 when only the best is wanted.
};

class History {
 public:
  void begin(const Task& task);

  const Link& operator[](int32_t link) const { return links_[link]; }
  int32_t size() const { return static_cast<int32_t>(links_.size()); }
  void truncate(int32_t size) { links_.resize(size); }

  // The one total order of all searches. It holds when two tokens are extended alike, so it makes
  // no difference at which state a search meets a tie. Links are made in this order too.
  bool beats(const Token& a, const Token& b) const {
    if (a.score != b.score) return a.score > b.score;
    return a.path == b.path ? a.link < b.link : precedes(a.path, b.path);
  }

  // Of the words before a token. All marked tokens have the same.
  int32_t identity(const Token& token) const {
    return token.is_marked() ? -1 : links_[token.link].identity;
  }

  // Equal only for the same word, however it is spelled, after the same words.
  using Identity = std::tuple<int32_t, int32_t, int32_t, Label>;
  Identity identity(int32_t parent, Path path, int32_t reading);

  // Equal for two tokens in one state only if they have read the same words and the same text.
  std::tuple<int32_t, int32_t, Label> so_far(const Token& token) {
    Path path = token.path;
    if (has_aliases_) path = token.kind == Token::kGap || token.is_marked() ? Path{} : text(path);
    return {identity(token), path.pph, path.last};
  }
  // Whether tokens with different paths may be equal by `so_far`.
  bool has_aliases() const { return has_aliases_; }

  // The `pph` of the spelled strings that are one label longer than nothing, or than `path`.
  int32_t empty_prefix() const { return first_string_; }
  int32_t prefix(Path path);

  // Whether the string with this `pph` is a listed word's spelling, or the start of one.
  bool is_listed(int32_t prefix) const { return string(prefix).is_listed; }
  bool starts_listed(int32_t prefix) const { return string(prefix).num_places > 0; }

  // Fills in the identity, and returns the new link's index.
  int32_t add(Link link);

  int32_t common_ancestor(int32_t a, int32_t b) const;
  // The last word that the best real token of each state has in common with all the others.
  int32_t shared_link(Span<Token> tokens) const;

  // A link, and the number of words up to it.
  struct Head {
    int32_t link = 0, num_words = 0;
  };
  Head head_at(int32_t link, Head earlier) const;

  // The words of a link and its ancestors. If those of `known` are among them, they are omitted.
  Hypothesis trace(double score, int32_t link, Head known) const;

 private:
  // A junction that a string leads to, in the main network or the extra one.
  struct Place {
    const Network* network;
    const Junction* junction;
  };
  struct String {
    Path path;
    int32_t first_place, num_places;
    bool is_listed;
    int32_t text = kNotAsked, word = kNotAsked;  // See `text` and `listed_word`.
  };
  static constexpr int32_t kNotAsked = -1;

  bool is_spelled(Path path) const { return path.pph >= first_string_; }
  int32_t number(const Identity& identity);
  bool precedes(Path a, Path b) const;
  // The same for all paths that write one text.
  Path text(Path path);
  int32_t text_of_prefix(int32_t pph);
  int32_t extend_text(int32_t text, Label label, bool is_first);
  // The listed word that has a spelling with this path's text, or `kUnknownWord`.
  int32_t listed_word(Path path);
  // Appends a spelled string's labels, last first.
  void spell_backwards(Path path, std::vector<Label>& labels) const;
  Reading reading(Path path, int32_t index) const;
  const String& string(int32_t pph) const { return strings_[pph - first_string_]; }

  const Task* task_ = nullptr;
  int32_t first_extra_ = 0, first_string_ = 0;
  std::vector<Link> links_;  // The first is the empty history. A parent comes before its child.
  std::vector<Identity> identities_;
  std::vector<String> strings_;  // The first is the empty string.
  std::vector<Place> places_;
  bool has_aliases_ = false;
  std::vector<std::pair<int32_t, int32_t>>
      texts_;  // A text and one more character. The first is empty.
  Interner known_identities_, known_strings_, known_texts_;
};

}  // namespace flcva
