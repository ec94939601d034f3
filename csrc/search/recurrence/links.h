// The words and spelled strings that histories refer to.
#pragma once

#include <array>
#include <optional>

#include "interner.h"
#include "search/recurrence/token.h"
#include "search/scorers/scorer.h"

namespace flcva {

// The whole hypotheses, if the item ends after so many frames. Scores are relative to the rows.
struct Finals {
  int32_t frames = 0;
  Vector<History> real{};  // Best first, with different words, and at most `nbest`.
  History marked{.score = -kInfinity};
  bool exact = false;

  double score(size_t rank) const { return rank < real.size() ? real[rank].score : -kInfinity; }
};

class Links {
 public:
  void begin(const Task& task);

  const Link& operator[](int32_t link) const { return links_[link]; }
  int32_t size() const { return static_cast<int32_t>(links_.size()); }
  void truncate(int32_t size) { links_.resize(size); }

  // Fills in the identity and the depth, and returns the new link's index.
  int32_t add(Link link);
  // The same for a lattice. With no `node` to join, the link is a new one.
  int32_t add_edge(Link link, std::optional<int32_t> node);

  // The one order of all searches for equal scores. It holds when two paths are extended alike, so
  // it makes no difference at which state a search meets a tie. Links are made in this order too.
  bool precedes(const History& a, const History& b) const {
    if (a.is_marked() || b.is_marked()) return a.link > b.link;
    return a.path == b.path ? a.link < b.link : precedes(a.path, b.path);
  }

  // Equal only for the same word, however it is spelled, after the same words.
  using Identity = std::array<int32_t, 4>;
  Identity identity(int32_t parent, Path path, int32_t reading);
  // Equal only for the same words, and the same text of a spelled word after them.
  Identity identity(int32_t parent, Path spelled) {
    const Path string = text(spelled);
    return {links_[parent].identity, 0, string.pph, string.last};
  }

  // The `pph` of the spelled strings that are one label longer than nothing, or than `path`.
  int32_t empty_prefix() const { return first_string_; }
  int32_t prefix(Path path);
  Path path_of(Span<Label> spelled);

  // Whether the string with this `pph` is a listed word's spelling, or the start of one.
  bool is_listed(int32_t prefix) const { return string(prefix).is_listed; }
  bool starts_listed(int32_t prefix) const { return string(prefix).num_places > 0; }

  // What the scorer adds for a word. Moves `state` on.
  double read(Scorer& scorer, int32_t& state, Path path, int32_t reading) const;

  // The link that is so many words before this one, or the empty history.
  int32_t back(int32_t link, int32_t words) const {
    for (; words > 0; --words) link = links_[link].parent;
    return link;
  }
  int32_t common_ancestor(int32_t a, int32_t b) const;
  // `offset` is added to the scores. A hypothesis omits the words up to its link in `known`.
  Answer trace(const Finals& finals, double offset, Span<int32_t> known = {}) const;
  // Appends a link's word to those after it, which lie last first with their labels reversed.
  // `before` has the place where the word's frames begin.
  void prepend(const Link& link, UnspelledWord before, Hypothesis& reversed) const;
  // Equal only for one word in one letter case, however it is spelled.
  Identity name(const Link& link);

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
  Hypothesis trace(double score, int32_t link, int32_t known) const;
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
  bool has_nodes_ = false;   // A link's identity is then its node in a lattice.
  std::vector<Link> links_;  // The first is the empty history. A parent comes before its child.
  std::vector<Identity> identities_;
  std::vector<String> strings_;  // The first is the empty string.
  std::vector<Place> places_;
  // A text and one more character. The first is empty.
  std::vector<std::pair<int32_t, int32_t>> texts_;
  Interner known_identities_, known_strings_, known_texts_;
};

}  // namespace flcva
