// Builds the automaton from the rows of an ARPA file.
//
// The states are the empty history, every proper prefix of an n-gram, and every n-gram with a
// back-off weight. Any other history behaves as its longest suffix among these. So an n-gram may
// lack its suffix, and one that lacks its prefix gets an arc with the backed-off probability.
#include <algorithm>
#include <numeric>

#include "interner.h"
#include "lm/arpa.h"

namespace flcva {
namespace {

using State = NGram::State;
using Table = NGramTable<int32_t>;

// Writers put -99 for a probability of zero, and some then add a little to it.
constexpr float kZeroLogProb = -98 * kLn10;

float as_float(int32_t bits) { return std::bit_cast<float>(bits); }
int32_t as_bits(float value) { return std::bit_cast<int32_t>(value); }

// The n-grams of one order.
struct Section {
  Span<int32_t> row(size_t index) const { return rows.subspan(index * width, width); }
  float backoff(size_t index) const { return width > n + 1 ? as_float(row(index)[n + 1]) : 0; }

  size_t n, width;
  Span<int32_t> rows;
  std::vector<State> histories;  // By row: the state of its first n - 1 words, or `kUnusable`.
};

constexpr State kUnusable = -1;

// No sentence goes on after its end mark, or has a second begin mark.
bool is_usable(Span<int32_t> words) {
  for (size_t at = 1; at < words.size(); ++at) {
    if (words[at - 1] == NGram::kEnd || words[at] == NGram::kBegin) return false;
  }
  return true;
}

// Why a state needs an arc for a word: the file has that n-gram (a row), or the history with the
// word added is a state. One arc may have both origins, and rows sort first.
struct ArcOrigin {
  static constexpr uint32_t kIsState = 1u << 31;

  bool is_state() const { return code & kIsState; }
  int32_t index() const { return code & ~kIsState; }

  uint32_t code;
};

class Builder {
 public:
  Builder(Span<int32_t> rows, Span<int64_t> counts, int64_t num_words) : num_words_(num_words) {
    require(1 <= counts.size() && counts.size() <= kMaxOrder, "the order is out of range");
    for (const int64_t count : counts) {
      const size_t n = sections_.size() + 1, width = row_size(n, counts.size());
      require(0 <= count && count <= INT32_MAX && count * width <= rows.size(), "rows are missing");
      sections_.push_back({n, width, rows.first(count * width), std::vector<State>(count)});
      rows = rows.subspan(count * width);
    }
    find_states();
    sort_origins();
  }

  int64_t table_size() const { return Table::size_for(states_.size(), num_arcs_); }
  int64_t num_repeats() const { return num_repeats_; }

  void write(std::span<int32_t> cells) const {
    std::ranges::fill(cells, 0);
    cells[Table::kOrder] = sections_.size();
    cells[Table::kNumWords] = num_words_;
    cells[Table::kNumStates] = states_.size();
    cells[Table::kNumArcs] = num_arcs_;
    const Table table(cells);
    const NGram written(cells);
    for (State state = 0; state < std::ssize(states_); ++state) write_arcs(state, table, written);
    floor_unknown_word(table);
  }

 private:
  struct History {
    State prefix;
    int32_t last_word;
    int32_t length;
  };

  // Numbers the states by length, so that each comes after its prefixes and its suffixes.
  void find_states() {
    for (Section& section : sections_) {
      for (size_t index = 0; index < section.histories.size(); ++index) {
        const Span<int32_t> words = section.row(index).first(section.n);
        for (const int32_t word : words) require(0 <= word && word < num_words_, "unknown word id");
        section.histories[index] = is_usable(words) ? NGram::kRoot : kUnusable;
      }
    }
    states_.push_back({});
    for (size_t length = 1; length < sections_.size(); ++length) {
      Interner known;
      for (Section& section : std::span(sections_).subspan(length - 1)) {
        for (size_t index = 0; index < section.histories.size(); ++index) {
          State& history = section.histories[index];
          const int32_t word = section.row(index)[length - 1];
          if (history == kUnusable || word == NGram::kEnd) continue;
          if (length < section.n) {
            history = extend(history, word, known);
          } else if (section.backoff(index) != 0) {
            extend(history, word, known);
          }
        }
      }
    }
  }

  State extend(State prefix, int32_t word, Interner& known) {
    const size_t state = known.intern(mix(mix(0, prefix), word), states_.size(), [&](State other) {
      return states_[other].prefix == prefix && states_[other].last_word == word;
    });
    if (state == states_.size()) {
      require(state < INT32_MAX - 1, "the model has too many histories");
      states_.push_back({prefix, word, states_[prefix].length + 1});
    }
    return state;
  }

  template <class Visit>
  void for_each_origin(Visit visit) const {
    for (const Section& section : sections_) {
      for (size_t index = 0; index < section.histories.size(); ++index) {
        if (section.histories[index] == kUnusable) continue;
        visit(section.histories[index], ArcOrigin{static_cast<uint32_t>(index)});
      }
    }
    for (State state = 1; state < std::ssize(states_); ++state) {
      visit(states_[state].prefix, ArcOrigin{ArcOrigin::kIsState | state});
    }
  }

  int32_t word_of(State state, ArcOrigin origin) const {
    if (origin.is_state()) return states_[origin.index()].last_word;
    const Section& section = sections_[states_[state].length];
    return section.row(origin.index())[section.n - 1];
  }

  // Groups the origins by state with a counting sort, then each group by word, and counts the arcs.
  void sort_origins() {
    origin_offsets_.resize(states_.size() + 2);
    for_each_origin([&](State state, ArcOrigin) { ++origin_offsets_[state + 2]; });
    std::partial_sum(origin_offsets_.begin(), origin_offsets_.end(), origin_offsets_.begin());
    origins_.resize(origin_offsets_.back());
    for_each_origin(
        [&](State state, ArcOrigin origin) { origins_[origin_offsets_[state + 1]++] = origin; });
    for (Section& section : sections_) section.histories = std::vector<State>();

    std::vector<uint64_t> keys;  // The word in the high half, and the origin in the low.
    for (State state = 0; state < std::ssize(states_); ++state) {
      const size_t begin = origin_offsets_[state], end = origin_offsets_[state + 1];
      keys.clear();
      for (size_t at = begin; at < end; ++at) {
        keys.push_back(static_cast<uint64_t>(word_of(state, origins_[at])) << 32 |
                       origins_[at].code);
      }
      std::sort(keys.begin(), keys.end());
      for (size_t at = 0; at < keys.size(); ++at) {
        const ArcOrigin origin = origins_[begin + at] = {static_cast<uint32_t>(keys[at])};
        const bool is_first = at == 0 || keys[at] >> 32 != keys[at - 1] >> 32;
        num_arcs_ += is_first;
        num_repeats_ += !is_first && !origin.is_state();
      }
      require(state != NGram::kRoot || num_arcs_ == num_words_, "a word has no 1-gram");
    }
    require(num_arcs_ <= INT32_MAX, "the model has too many n-grams");
  }

  // `written` views the table being filled. States are written in order, so it already has the arcs
  // of all shorter histories, and the back-off state and weight of `state`.
  void write_arcs(State state, const Table& table, const NGram& written) const {
    const Section& section = sections_[states_[state].length];
    const size_t end = origin_offsets_[state + 1];
    int32_t arc = table.arc_offsets[state];
    for (size_t at = origin_offsets_[state]; at < end; ++arc) {
      const ArcOrigin first = origins_[at];
      const int32_t word = word_of(state, first);
      while (at < end && word_of(state, origins_[at]) == word) ++at;
      const ArcOrigin last = origins_[at - 1];
      const NGram::Step shorter = state == NGram::kRoot
                                      ? NGram::Step{0, NGram::kRoot}
                                      : written.step(written.backoff_state(state), word);
      table.arc_words[arc] = word;
      table.arc_log_probs[arc] = first.is_state()
                                     ? as_bits(written.backoff_weight(state) + shorter.log_prob)
                                     : section.row(first.index())[section.n];
      table.arc_targets[arc] = last.is_state() ? last.index() : shorter.next;
      if (last.is_state()) {
        const float weight = first.is_state() ? 0 : section.backoff(first.index());
        table.backoff_states[last.index()] = shorter.next;
        table.backoff_weights[last.index()] = as_bits(weight);
      }
    }
    table.arc_offsets[state + 1] = arc;
  }

  void floor_unknown_word(const Table& table) const {
    if (std::ranges::count(table.arc_words, NGram::kUnknown) > 1) return;
    const auto unigram = [&](int32_t word) { return as_float(table.arc_log_probs[word]); };
    const float given = unigram(NGram::kUnknown);
    const float correction = find_unknown_correction(given, num_words_, unigram);
    table.arc_log_probs[NGram::kUnknown] = as_bits(given - correction);
    table.header[Table::kUnknownCorrection] = as_bits(correction);
  }

  int64_t num_words_, num_arcs_ = 0, num_repeats_ = 0;
  std::vector<Section> sections_;
  std::vector<History> states_;
  std::vector<ArcOrigin> origins_;
  std::vector<size_t> origin_offsets_;  // By state.
};

}  // namespace

int64_t build_ngram(Span<int32_t> rows, Span<int64_t> counts, int64_t num_words,
                    const Allocate& allocate) {
  const Builder builder(rows, counts, num_words);
  builder.write(allocate(builder.table_size()));
  return builder.num_repeats();
}

float find_unknown_correction(float given, int32_t num_words,
                              const std::function<float(int32_t)>& unigram) {
  if (given > kZeroLogProb) return 0;
  std::vector<float> possible;
  for (int32_t word = NGram::kFirstRealWord; word < num_words; ++word) {
    if (const float log_prob = unigram(word); log_prob > kZeroLogProb) possible.push_back(log_prob);
  }
  if (possible.empty()) return given;
  const auto median = possible.begin() + (possible.size() - 1) / 2;
  std::ranges::nth_element(possible, median);
  return given - *median;
}

}  // namespace flcva
