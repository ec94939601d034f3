// A lexicon laid out for the search.
#pragma once

#include <algorithm>

#include "graph/graph.h"
#include "search/tables/arc_index.h"
#include "search/tables/rules.h"

namespace flcva {

// One word that a spelling stands for.
struct Reading {
  int32_t word;
  int32_t form;     // Its letter case, which only Python interprets.
  int32_t lm_word;  // Its id in the language model.
  float weight;     // Relative to the path's weight, so at most 0.
};

// One word of a phrase. A phrase is one path and one reading, but counts as all its words.
// A word that is found only inside phrases or a grammar may have a row for each of its labels:
// `phrase` is then its id, `word` the label, and `lm_word` is -1.
struct PhraseWord {
  int32_t phrase;  // The `word` of its reading.
  int32_t word, lm_word;
};

// The best log probability of the words that a prefix can become.
struct LookAhead {
  float guess;  // As 1-grams.
  float bound;  // After any history.
};

template <template <class> class Array>
struct BasicNetwork {
  BasicGraph<Array> graph;
  Array<Junction> junctions;  // The root's is last.
  Array<Arc> arcs;
  Array<LabelledArc> by_label;
  Array<int32_t> arc_ends;  // By arc: its `end_increment`. Empty unless the graph is composed.
  Array<Label> first_labels, inner_labels, break_labels;  // No break counts as an inner label.

  Array<int32_t> reading_offsets;  // By PPH.
  Array<Reading> readings;         // Within a PPH: heaviest first, then by word.
  Array<PhraseWord> phrase_words;  // By phrase, and then in their order.

  Array<LookAhead> look_ahead;  // With a model over words: by the number of a prefix.

  int32_t shortest = 0, longest = 0;  // Spellings, in labels.
  int32_t longest_part = 0,
          most_breaks = 0;     // Of the labels after a last break, and of a spelling.
  int32_t most_spellings = 0;  // Of any one word.
  float highest_weight = 0;

  const Junction& root() const { return junctions.back(); }
  int32_t num_paths() const { return root().suffix_count; }

  // Whether many paths may have one PPH.
  bool is_composed() const { return !arc_ends.empty(); }

  // The paths that take an arc add at least its `increment` to a PPH, and less than this.
  int32_t end_increment(const Junction& from, int32_t arc) const {
    if (is_composed()) return arc_ends[arc];
    return ++arc < from.end_arc ? arcs[arc].increment : from.suffix_count - from.is_final();
  }

  Span<Arc> arcs_of(const Junction& junction) const {
    return Span<Arc>(arcs).subspan(junction.first_arc, junction.end_arc - junction.first_arc);
  }

  Span<Reading> readings_of(int32_t pph) const {
    if (readings.size() + 1 == reading_offsets.size()) return {&readings[pph], 1};
    return Span<Reading>(readings).subspan(reading_offsets[pph],
                                           reading_offsets[pph + 1] - reading_offsets[pph]);
  }

  // The rows of `phrase_words` with this id.
  Span<PhraseWord> words_of(int32_t word) const {
    return std::ranges::equal_range(phrase_words, word, {}, &PhraseWord::phrase);
  }
  // The same, unless they are labels.
  Span<PhraseWord> phrase_of(int32_t word) const {
    const Span<PhraseWord> rows = words_of(word);
    return rows.empty() || rows[0].lm_word < 0 ? Span<PhraseWord>{} : rows;
  }

  // Visits each word of a reading, with its id in the language model and then its own.
  void for_each_lm_word(const Reading& reading, auto visit) const {
    const Span<PhraseWord> phrase = phrase_of(reading.word);
    if (phrase.empty()) visit(reading.lm_word, reading.word);
    for (const PhraseWord& each : phrase) visit(each.lm_word, each.word);
  }

  static auto fields(auto& self) {
    return std::tie(self.graph, self.junctions, self.arcs, self.by_label, self.arc_ends,
                    self.first_labels, self.inner_labels, self.break_labels, self.reading_offsets,
                    self.readings, self.phrase_words, self.look_ahead, self.shortest, self.longest,
                    self.longest_part, self.most_breaks, self.most_spellings, self.highest_weight);
  }
};

using Network = BasicNetwork<Span>;

// One row for each spelling of each word.
struct ReadingTable {
  Span<int32_t> pphs, words, forms;
  Span<float> weights;
  Span<int32_t> lm_words;      // Empty with no language model.
  Span<int32_t> phrase_words;  // Not by row: the fields of each `PhraseWord`.
};

BasicNetwork<Vector> build_network(const GraphView& graph, const ReadingTable& table,
                                   const Rules& rules);

}  // namespace flcva
