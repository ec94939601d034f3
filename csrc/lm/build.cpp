// Builds the automaton from the rows of an ARPA file.
//
// The states are the empty history, every proper prefix of an n-gram, and every n-gram with a
// back-off weight. Any other history behaves as its longest suffix among these. So an n-gram may
// lack its suffix, and one that lacks its prefix gets an arc with the backed-off probability.
//
// A large model's build mostly waits for memory, so each loop asks early for what it will need.
// The functions that ask must be inlined: GCC deletes a call of one that only prefetches.
#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "lm/arpa.h"

namespace flcva {
namespace {

using State = NGram::State;
using Table = NGramTable<int32_t>;

// Writers put -99 for a probability of zero, and some then add a little to it.
constexpr float kZeroLogProb = -98 * kLn10;

constexpr size_t kAhead = 16;  // How many turns of a loop it takes for memory to answer.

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
// word added is a state. One arc may have both origins. They sort by word, and then rows first.
struct ArcOrigin {
  static constexpr uint32_t kIsState = 1u << 31;

  ArcOrigin() = default;
  ArcOrigin(int32_t word, uint32_t code) : key(static_cast<uint64_t>(word) << 32 | code) {}

  int32_t word() const { return key >> 32; }
  bool is_state() const { return key & kIsState; }
  int32_t index() const { return key & (kIsState - 1); }

  uint64_t key;
};

// A state other than the root.
struct History {
  bool operator==(const History&) const = default;

  State prefix;
  int32_t last_word;
};

// The states of one length. Unlike an `Interner` it holds its keys, so a search reads one place.
class StateIndex {
 public:
  explicit StateIndex(size_t expected) : slots_(expected + expected / 2 + 64) {}

  [[gnu::always_inline]] void prefetch(History history) const {
    __builtin_prefetch(&slots_[home(history)]);
  }

  // The history's state, which is `fresh` if it had none.
  State intern(History history, State fresh) {
    Slot& slot = slot_of(history);
    if (slot.state != NGram::kRoot) return slot.state;
    slot = {history, fresh};
    if (4 * ++size_ > 3 * slots_.size()) {
      for (const Slot& old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
        if (old.state != NGram::kRoot) slot_of(old.history) = old;
      }
    }
    return fresh;
  }

 private:
  struct Slot {
    History history;
    State state;  // The root, if the slot is empty.
  };

  size_t home(History history) const {
    return (hash_of(history.prefix, history.last_word) >> 33) * slots_.size() >> 31;
  }

  Slot& slot_of(History history) {
    size_t at = home(history);
    while (slots_[at].state != NGram::kRoot && slots_[at].history != history) {
      if (++at == slots_.size()) at = 0;
    }
    return slots_[at];
  }

  std::vector<Slot> slots_;
  size_t size_ = 0;
};

class Builder {
 public:
  Builder(Span<int32_t> rows, Span<int64_t> counts, int64_t num_words) : num_words_(num_words) {
    require(1 <= counts.size() && counts.size() <= kMaxOrder, "the order is out of range");
    int64_t room = INT32_MAX;
    for (const int64_t count : counts) {
      const size_t n = sections_.size() + 1, width = row_size(n, counts.size());
      require(0 <= count && count <= room, "the model has too many n-grams");
      require(count * width <= rows.size(), "rows are missing");
      room -= count;
      sections_.push_back({n, width, rows.first(count * width), std::vector<State>(count)});
      rows = rows.subspan(count * width);
    }
    group_origins(find_states());
    sort_origins();
  }

  int64_t table_size() const { return Table::size_for(num_states(), num_arcs_); }
  int64_t num_repeats() const { return num_repeats_; }

  void write(std::span<int32_t> cells) const {
    std::ranges::fill(cells, 0);
    cells[Table::kOrder] = sections_.size();
    cells[Table::kNumWords] = num_words_;
    cells[Table::kNumStates] = num_states();
    cells[Table::kNumArcs] = num_arcs_;
    const Table table(cells);
    const NGram written(cells);
    for (size_t length = 0; length < sections_.size(); ++length) {
      const State end = first_states_[length + 1];
      for (State state = first_states_[length]; state < end; ++state) {
        prefetch_backoffs(state, end, table);
        write_arcs(state, sections_[length], table, written);
      }
    }
    floor_unknown_word(table);
  }

 private:
  State num_states() const { return first_states_.back(); }

  // Numbers the states by length, so that each comes after its prefixes and its suffixes.
  std::vector<History> find_states() {
    for (Section& section : sections_) {
      for (size_t index = 0; index < section.histories.size(); ++index) {
        const Span<int32_t> words = section.row(index).first(section.n);
        for (const int32_t word : words) require(0 <= word && word < num_words_, "unknown word id");
        section.histories[index] = is_usable(words) ? NGram::kRoot : kUnusable;
      }
    }
    std::vector<History> states(1);
    first_states_ = {0, 1};
    for (size_t length = 1; length < sections_.size(); ++length) {
      StateIndex known(sections_[length - 1].histories.size());
      states.reserve(states.size() + sections_[length - 1].histories.size());
      for (Section& section : std::span(sections_).subspan(length - 1)) {
        extend_histories(section, length, known, states);
      }
      first_states_.push_back(states.size());
    }
    return states;
  }

  // Finds or makes the state of the first `length` words of each row that needs one.
  static void extend_histories(Section& section, size_t length, StateIndex& known,
                               std::vector<History>& states) {
    const auto history_of = [&](size_t index) {
      return History{section.histories[index], section.row(index)[length - 1]};
    };
    for (size_t index = 0; index < section.histories.size(); ++index) {
      if (index + kAhead < section.histories.size()) known.prefetch(history_of(index + kAhead));
      const History history = history_of(index);
      if (history.prefix == kUnusable || history.last_word == NGram::kEnd) continue;
      if (length == section.n && section.backoff(index) == 0) continue;
      const State state = known.intern(history, states.size());
      if (state == std::ssize(states)) {
        require(state < INT32_MAX - 1, "the model has too many histories");
        states.push_back(history);
      }
      if (length < section.n) section.histories[index] = state;
    }
  }

  // Gives `visit` all pairs of a state and an origin of its arcs, a batch at a time.
  template <class Visit>
  void for_each_batch(const std::vector<History>& states, Visit visit) const {
    std::array<std::pair<State, ArcOrigin>, 16 * kAhead> batch;
    size_t size = 0;
    const auto add = [&](State state, ArcOrigin origin) {
      batch[size++] = {state, origin};
      if (size == batch.size()) visit(std::span(batch).first(std::exchange(size, 0)));
    };
    for (const Section& section : sections_) {
      for (uint32_t index = 0; index < section.histories.size(); ++index) {
        if (section.histories[index] == kUnusable) continue;
        add(section.histories[index], {section.row(index)[section.n - 1], index});
      }
    }
    for (uint32_t state = 1; state < states.size(); ++state) {
      add(states[state].prefix, {states[state].last_word, ArcOrigin::kIsState | state});
    }
    visit(std::span(batch).first(size));
  }

  // A counting sort by state.
  void group_origins(const std::vector<History>& states) {
    origin_offsets_.resize(states.size() + 2);
    for_each_batch(states, [&](auto batch) {
      for (const auto& [state, origin] : batch) ++origin_offsets_[state + 2];
    });
    std::partial_sum(origin_offsets_.begin(), origin_offsets_.end(), origin_offsets_.begin());
    origins_.resize(origin_offsets_.back());
    for_each_batch(states, [&](auto batch) {
      for (const auto& [state, origin] : batch) __builtin_prefetch(&origin_offsets_[state + 1]);
      for (const auto& [state, origin] : batch)
        __builtin_prefetch(&origins_[origin_offsets_[state + 1]]);
      for (const auto& [state, origin] : batch) origins_[origin_offsets_[state + 1]++] = origin;
    });
    for (Section& section : sections_) section.histories = std::vector<State>();
  }

  // Sorts each state's origins, and counts the arcs.
  void sort_origins() {
    for (State state = 0; state < num_states(); ++state) {
      const size_t begin = origin_offsets_[state], end = origin_offsets_[state + 1];
      std::ranges::sort(origins_.begin() + begin, origins_.begin() + end, {}, &ArcOrigin::key);
      for (size_t at = begin; at < end; ++at) {
        const bool is_first = at == begin || origins_[at].word() != origins_[at - 1].word();
        num_arcs_ += is_first;
        num_repeats_ += !is_first && !origins_[at].is_state();
      }
      require(state != NGram::kRoot || num_arcs_ == num_words_, "a word has no 1-gram");
    }
    require(num_arcs_ <= INT32_MAX, "the model has too many n-grams");
  }

  // `write_arcs` searches the arcs of a state's back-off state. `end` is the first longer state.
  [[gnu::always_inline]] static void prefetch_backoffs(State state, State end, const Table& table) {
    if (static_cast<size_t>(end - state) <= kAhead) return;
    __builtin_prefetch(&table.arc_offsets[table.backoff_states[state + kAhead]]);
    const int32_t arc = table.arc_offsets[table.backoff_states[state + kAhead / 2]];
    __builtin_prefetch(table.arc_words.data() + arc);
    __builtin_prefetch(table.arc_targets.data() + arc);
  }

  [[gnu::always_inline]] void prefetch_origin(size_t at, const Section& section,
                                              const Table& table) const {
    if (at >= origins_.size()) return;
    const size_t index = origins_[at].index();
    if (origins_[at].is_state()) {
      __builtin_prefetch(&table.backoff_states[index]);
      __builtin_prefetch(&table.backoff_weights[index]);
    } else if (index * section.width < section.rows.size()) {  // It may be of the next section.
      __builtin_prefetch(&section.row(index)[section.n]);
    }
  }

  // `written` views the table being filled. States are written in order, so it already has the arcs
  // of all shorter histories, and the back-off state and weight of `state`.
  void write_arcs(State state, const Section& section, const Table& table,
                  const NGram& written) const {
    const auto shorter = [&](int32_t word) {
      return state == NGram::kRoot ? NGram::Step{0, NGram::kRoot}
                                   : written.step(written.backoff_state(state), word);
    };
    const size_t end = origin_offsets_[state + 1];
    int32_t arc = table.arc_offsets[state];
    for (size_t at = origin_offsets_[state]; at < end; ++arc) {
      const ArcOrigin first = origins_[at];
      const int32_t word = first.word();
      for (; at < end && origins_[at].word() == word; ++at) {
        prefetch_origin(at + 2 * kAhead, section, table);
      }
      const ArcOrigin last = origins_[at - 1];
      const State suffix = shorter(word).next;
      table.arc_words[arc] = word;
      table.arc_log_probs[arc] =
          first.is_state() ? as_bits(written.backoff_weight(state) + shorter(word).log_prob)
                           : section.row(first.index())[section.n];
      table.arc_targets[arc] = last.is_state() ? last.index() : suffix;
      if (last.is_state()) {
        const float weight = first.is_state() ? 0 : section.backoff(first.index());
        table.backoff_states[last.index()] = suffix;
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
  std::vector<State> first_states_;  // By length, and then the number of states.
  std::vector<ArcOrigin> origins_;
  std::vector<uint32_t> origin_offsets_;  // By state. Rows and states each number under 2^31.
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
