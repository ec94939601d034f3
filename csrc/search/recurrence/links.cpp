#include "search/recurrence/links.h"

namespace flcva {
namespace {

constexpr size_t kMaxRecords = size_t{1} << 26;
constexpr Links::Identity kNoWords{-1};

void check_room(size_t records) {
  require(records < kMaxRecords, "the search needs more than ", kMaxRecords,
          " word histories. Use a smaller nbest, or split the item.");
}

// The PPH of a spelling that writes the text, or -1.
int32_t find_spelling(const Network& network, const LabelTexts& texts, Span<int32_t> text) {
  struct Prefix {
    const Junction* junction;
    int32_t pph;
    size_t length;
    bool operator==(const Prefix&) const = default;
  };
  std::vector<Prefix> prefixes{{&network.root(), 0, 0}};
  for (size_t at = 0; at < prefixes.size(); ++at) {
    const auto [junction, pph, length] = prefixes[at];
    if (length == text.size() && junction->is_final()) return pph + junction->suffix_count - 1;
    for (const Arc& arc : network.arcs_of(*junction)) {
      const Span<int32_t> piece = texts.of(arc.label, at == 0);
      const Prefix next{&network.junctions[arc.target], pph + arc.increment, length + piece.size()};
      if (next.length <= text.size() &&
          std::ranges::equal(piece, text.subspan(length, piece.size())) &&
          std::ranges::count(prefixes, next) == 0)
        prefixes.push_back(next);
    }
  }
  return -1;
}

}  // namespace

void Links::begin(const Task& task) {
  task_ = &task;
  has_nodes_ = false;
  first_extra_ = task.main ? task.main->num_paths() : 0;
  first_string_ = first_extra_ + (task.extra ? task.extra->num_paths() : 0);
  links_.assign(1, {});
  identities_.assign(1, kNoWords);
  places_.clear();
  // A grammar's words are read only within it, so elsewhere they may be unknown ones.
  for (const Network* network : {task.main, task.lists.grammar.empty() ? task.extra : nullptr}) {
    if (network) places_.push_back({network, &network->root()});
  }
  strings_.assign(1, {{}, 0, static_cast<int32_t>(places_.size()), false, 0});
  texts_.assign(1, {});
  known_texts_.clear();
  known_identities_.clear();
  known_strings_.clear();
}

// Ids of strings depend on what a search has met, so strings are compared by their labels.
bool Links::precedes(Path a, Path b) const {
  while (is_spelled(a) && is_spelled(b)) {
    if (a.last != b.last) return a.last < b.last;
    if (a.pph == empty_prefix() || b.pph == empty_prefix()) break;
    a = string(a.pph).path;
    b = string(b.pph).path;
  }
  return a.pph < b.pph;
}

Reading Links::reading(Path path, int32_t index) const {
  if (is_spelled(path)) return {kUnknownWord, index, 0, 0};
  return path.pph < first_extra_ ? task_->main->readings_of(path.pph)[index]
                                 : task_->extra->readings_of(path.pph - first_extra_)[index];
}

Links::Identity Links::identity(int32_t parent, Path path, int32_t index) {
  const Network* extra = task_->extra;
  const auto rows_of = [&](int32_t word) {
    return extra ? extra->words_of(word) : Span<PhraseWord>{};
  };
  const auto as_spelled = [&](int32_t before, Path spelled) {
    const Path string = text(spelled);
    return Identity{before, kUnknownWord, string.pph, string.last};
  };
  // A word that only phrases have is the same as the unknown word, or a pattern's, with its labels.
  const auto in_phrase = [&](int32_t before, int32_t word) {
    const Span<PhraseWord> labels = rows_of(word);
    if (labels.empty() || labels[0].lm_word >= 0) return Identity{before, word, 0, 0};
    Path spelled{empty_prefix(), labels[0].word};
    for (const PhraseWord& each : labels.subspan(1)) spelled = {prefix(spelled), each.word};
    return as_spelled(before, spelled);
  };

  int32_t before = links_[parent].identity;
  const int32_t word = is_spelled(path) ? listed_word(path) : reading(path, index).word;
  if (word == kUnknownWord) {
    // A subword's lone mark writes nothing, and so leaves the words as they were.
    const bool is_empty =
        path.pph == empty_prefix() && task_->rules.texts.is_ambiguous && text(path).last == 0;
    return is_empty && !has_nodes_ ? identities_[before] : as_spelled(before, path);
  }
  const Span<PhraseWord> phrase = extra ? extra->phrase_of(word) : Span<PhraseWord>{};
  if (phrase.empty()) return in_phrase(before, word);
  // A phrase is the same as its words, one after another.
  for (const PhraseWord& each : phrase.first(phrase.size() - 1))
    before = number(in_phrase(before, each.word));
  return in_phrase(before, phrase.back().word);
}

Path Links::text(Path path) {
  if (!is_spelled(path) || !task_->rules.texts.is_ambiguous) return path;
  const int32_t before = text_of_prefix(path.pph);
  return {first_string_, extend_text(before, path.last, path.pph == empty_prefix())};
}

// Prefixes are asked for as they grow, so the loop seldom runs twice.
int32_t Links::text_of_prefix(int32_t pph) {
  if (string(pph).text != kNotAsked) return string(pph).text;
  std::vector<int32_t> waiting;
  for (int32_t at = pph; string(at).text == kNotAsked; at = string(at).path.pph)
    waiting.push_back(at);
  for (; !waiting.empty(); waiting.pop_back()) {
    const Path path = string(waiting.back()).path;
    strings_[waiting.back() - first_string_].text =
        extend_text(string(path.pph).text, path.last, path.pph == empty_prefix());
  }
  return string(pph).text;
}

int32_t Links::extend_text(int32_t text, Label label, bool is_first) {
  for (const int32_t character : task_->rules.texts.of(label, is_first)) {
    const std::pair wanted(text, character);
    text = known_texts_.intern(hash_of(text, character), texts_.size(),
                               [&](uint32_t known) { return texts_[known] == wanted; });
    check_room(text);
    if (text == std::ssize(texts_)) texts_.push_back(wanted);
  }
  return text;
}

// Only a pattern may end on a listed word's spelling.
int32_t Links::listed_word(Path path) {
  if (!task_->has_patterns() || (!task_->main && !task_->extra)) return kUnknownWord;
  const int32_t whole = prefix(path);
  int32_t& word = strings_[whole - first_string_].word;
  if (word != kNotAsked) return word;
  std::vector<Label> labels;
  spell_backwards(path, labels);
  std::vector<int32_t> characters;
  for (size_t at = labels.size(); at-- > 0;) {
    const Span<int32_t> piece = task_->rules.texts.of(labels[at], at + 1 == labels.size());
    characters.insert(characters.end(), piece.begin(), piece.end());
  }
  for (const Network* network : {task_->main, task_->extra}) {
    const int32_t pph = network ? find_spelling(*network, task_->rules.texts, characters) : -1;
    if (pph >= 0) return word = network->readings_of(pph)[0].word;
  }
  return word = kUnknownWord;
}

void Links::spell_backwards(Path path, std::vector<Label>& labels) const {
  for (;; path = string(path.pph).path) {
    labels.push_back(path.last);
    if (path.pph == empty_prefix()) break;
  }
}

int32_t Links::prefix(Path path) {
  const uint32_t id =
      known_strings_.intern(hash_of(path.pph, path.last), strings_.size(),
                            [&](uint32_t known) { return strings_[known].path == path; });
  if (id < strings_.size()) return first_string_ + id;
  check_room(id);
  const String parent = string(path.pph);
  String child{path, static_cast<int32_t>(places_.size()), 0, false};
  for (int32_t at = parent.first_place; at < parent.first_place + parent.num_places; ++at) {
    const auto [network, junction] = places_[at];
    for (const Arc& arc : network->arcs_of(*junction)) {
      if (arc.label != path.last) continue;
      places_.push_back({network, &network->junctions[arc.target]});
      child.is_listed |= places_.back().junction->is_final();
      ++child.num_places;
    }
  }
  strings_.push_back(child);
  return first_string_ + id;
}

int32_t Links::number(const Identity& wanted) {
  if (wanted == kNoWords) return 0;
  const uint32_t id =
      known_identities_.intern(std::apply(hash_of, wanted), identities_.size(),
                               [&](uint32_t known) { return identities_[known] == wanted; });
  check_room(id);
  if (id == identities_.size()) identities_.push_back(wanted);
  return static_cast<int32_t>(id);
}

int32_t Links::add(Link link) {
  check_room(links_.size());
  if (task_->nbest > 1) link.identity = number(identity(link.parent, link.path, link.reading));
  link.depth = links_[link.parent].depth + 1;
  links_.push_back(link);
  return size() - 1;
}

int32_t Links::add_edge(Link link, std::optional<int32_t> node) {
  check_room(links_.size());
  has_nodes_ = true;
  link.identity = node.value_or(size());
  links_.push_back(link);
  return size() - 1;
}

Path Links::path_of(Span<Label> spelled) {
  Path path{empty_prefix(), spelled[0]};
  for (const Label label : spelled.subspan(1)) path = {prefix(path), label};
  return path;
}

Links::Identity Links::name(const Link& link) {
  const Reading word = reading(link.path, link.reading);
  const Path string = is_spelled(link.path) ? text(link.path) : Path{};
  return {word.word, string.pph, string.last, word.form};
}

double Links::read(Scorer& scorer, int32_t& state, Path path, int32_t index) const {
  if (is_spelled(path)) return scorer.read(state, {task_->symbol_of(index)});
  double cost = 0;
  (path.pph < first_extra_ ? task_->main : task_->extra)
      ->for_each_lm_word(reading(path, index),
                         [&](int32_t id, int32_t own) { cost += scorer.read(state, {id, own}); });
  return cost;
}

int32_t Links::common_ancestor(int32_t a, int32_t b) const {
  while (a != b) a > b ? a = links_[a].parent : b = links_[b].parent;
  return a;
}

Answer Links::trace(const Finals& finals, double offset, Span<int32_t> known) const {
  Answer answer{{}, finals.exact};
  for (size_t rank = 0; rank < finals.real.size(); ++rank) {
    const History& final = finals.real[rank];
    answer.hypotheses.push_back(
        trace(final.score + offset, final.link, known.empty() ? 0 : known[rank]));
    if (!task_->rules.sequence) answer.hypotheses.back().words[0].end = finals.frames;
  }
  return answer;
}

void Links::prepend(const Link& link, UnspelledWord before, Hypothesis& reversed) const {
  std::vector<Label>& labels = reversed.labels;
  const size_t first = labels.size();
  if (is_spelled(link.path)) {
    spell_backwards(link.path, labels);
  } else if (task_->spell) {
    const bool is_main = link.path.pph < first_extra_;
    before.network = is_main ? task_->main : task_->extra;
    before.pph = link.path.pph - (is_main ? 0 : first_extra_);
    before.after = link.end;
    reversed.spell(before);
    std::reverse(labels.begin() + first, labels.end());
  }
  const Reading word = reading(link.path, link.reading);
  reversed.words.push_back(
      {word.word, word.form, link.end.frame, static_cast<int32_t>(labels.size() - first)});
}

Hypothesis Links::trace(double score, int32_t at, int32_t known) const {
  Hypothesis hypothesis{score, links_[known].depth, {}, {}};
  for (; at != known; at = links_[at].parent) {
    prepend(links_[at], {.before = links_[links_[at].parent].end}, hypothesis);
    if (task_->wants_lattice()) hypothesis.links.push_back(links_[at]);
  }
  std::ranges::reverse(hypothesis.labels);
  std::ranges::reverse(hypothesis.words);
  std::ranges::reverse(hypothesis.links);
  return hypothesis;
}

}  // namespace flcva
