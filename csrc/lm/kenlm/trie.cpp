// The trie reads n-grams backwards: the children of an n-gram put one more word before it. Each
// order is an array of records, and a record points to the first of its children in the next array.
//
// Where pruning took an n-gram's suffix, the writer put it back with its backed-off probability.
// Those are listed like any other, because quantising has changed their probabilities too.
#include "lm/kenlm/trie.h"

#include <numeric>
#include <utility>

#include "lm/kenlm/file.h"

namespace flcva::kenlm {
namespace {

constexpr uint32_t kSignBit = 1u << 31;
constexpr size_t kUnigramBytes = 16;  // Two floats and a pointer.
constexpr int32_t kCopy = -1;         // In place of our id, for the copy of a sentence mark.

// How a weight is stored: as a float's low bits, or as an index into a table of floats.
struct Weight {
  float decode(uint32_t code) const {
    if (table) return load<float>(table + size_t{4} * code);
    return std::bit_cast<float>(bits < 32 ? code | kSignBit : code);
  }

  int bits = 0;
  const uint8_t* table = nullptr;
};

// How many of a pointer's high bits the writer moved out of the records, and into a table of the
// first record that has each value. It takes the fewest of those that save the most space.
int count_high_bits(int64_t num_pointers, int64_t largest, int most) {
  const int bits = std::bit_width<uint64_t>(largest);
  const auto cost = [&](int high) { return 64 * (largest >> (bits - high)) - num_pointers * high; };
  int best = 0;
  for (int high = 1; high <= std::min(bits, most); ++high) {
    if (cost(high) < cost(best)) best = high;
  }
  return best;
}

// The records of one order from 2: a word, its weights and a pointer, packed with no padding.
// One more record follows them, of which only the pointer counts.
struct Level {
  int record_bits() const { return word_bits + prob.bits + backoff.bits + pointer_bits; }

  // The array ends with 8 spare bytes, and no field has over 57 bits.
  uint64_t field(uint64_t record, int offset, int bits) const {
    const uint64_t at = record * record_bits() + offset;
    return load<uint64_t>(records + at / 8) >> at % 8 & ((uint64_t{1} << bits) - 1);
  }

  uint64_t word(uint64_t record) const { return field(record, 0, word_bits); }

  // The probability comes first, unless the weights are quantised.
  float log10_prob(uint64_t record) const {
    return prob.decode(field(record, word_bits + (prob.table ? backoff.bits : 0), prob.bits));
  }
  float log10_backoff(uint64_t record) const {
    if (backoff.bits == 0) return 0;
    return backoff.decode(field(record, word_bits + (prob.table ? 0 : prob.bits), backoff.bits));
  }

  // `high` carries the pointer's high bits from each record to the next, and starts at 0.
  uint64_t pointer(uint64_t record, uint64_t& high) const {
    while (high + 1 < num_highs && load<uint64_t>(first_records + 8 * (high + 1)) <= record) ++high;
    return high << pointer_bits | field(record, record_bits() - pointer_bits, pointer_bits);
  }

  int word_bits = 0, pointer_bits = 0;
  Weight prob, backoff;
  const uint8_t* records = nullptr;
  const uint8_t* first_records = nullptr;  // By the value of a pointer's high bits.
  uint64_t num_highs = 0;
};

// The id that KenLM finds for a hash, or 0. Of equal hashes it takes the one that its interpolation
// search meets first, so this must round as that does. `hashes` are sorted, and start at id 1.
uint64_t find_id(const uint8_t* hashes, uint64_t num_ids, uint64_t wanted) {
  uint64_t below = 0, above = num_ids, low = 0, high = UINT64_MAX;
  while (above - below > 1) {
    const uint64_t width = above - below - 1;
    const float share = static_cast<float>(wanted - low) / static_cast<float>(high - low);
    const auto offset = static_cast<uint64_t>(share * static_cast<float>(width));
    const uint64_t id = below + 1 + std::min(offset, width - 1);
    const uint64_t hash = load<uint64_t>(hashes + 8 * (id - 1));
    if (hash == wanted) return id;
    (hash < wanted ? below : above) = id;
    (hash < wanted ? low : high) = hash;
  }
  return 0;
}

class Trie {
 public:
  explicit Trie(Span<uint8_t> file) : parts_(file), header_(parts_) {
    require_intact(!header_.is_probing, "it is not a trie");
    const uint64_t num_hashes = load<uint64_t>(parts_.take(8));  // <unk> has none.
    require_intact(num_hashes < count(1), "its words do not fit its header");
    const uint8_t* hashes = parts_.take(count(1), 8);
    take_weight_codes();
    unigrams_ = parts_.take(count(1) + 2, kUnigramBytes);
    for (int32_t n = 2; n <= header_.order; ++n) take_level(n);
    take_words(hashes, num_hashes + 1);
  }

  Listing list(const Allocate& allocate_rows) const {
    std::vector<int64_t> counts(header_.counts.begin(), header_.counts.begin() + header_.order);
    counts[0] = numbering_.num_words();
    require(std::reduce(counts.begin(), counts.end()) < INT32_MAX, "has too many n-grams: a trie ",
            "must have under ", INT32_MAX, ". Build a probing model, or prune it");
    int64_t num_cells = 0;
    for (int32_t n = 1; n <= header_.order; ++n) num_cells += counts[n - 1] * width(n);

    int32_t* rows = allocate_rows(num_cells).data();
    list_unigrams(rows);
    for (int32_t n = 2; n <= header_.order; ++n) {
      const int32_t* parents = std::exchange(rows, rows + counts[n - 2] * width(n - 1));
      list_children(n, parents, counts[n - 2], rows);
    }
    return {counts, numbering_.real_words(words_)};
  }

 private:
  uint64_t count(int32_t n) const { return header_.counts[n - 1]; }
  size_t width(int32_t n) const { return row_size(n, header_.order); }

  void take_weight_codes() {
    int prob_bits = 31, backoff_bits = 32;
    if (header_.is_quantised) {
      const uint8_t* settings = parts_.take(8);
      prob_bits = settings[1];
      backoff_bits = settings[2];
      require_intact(settings[0] == 2 && std::min(prob_bits, backoff_bits) >= 1 &&
                         std::max(prob_bits, backoff_bits) <= 25,
                     "it is quantised in an unknown way");
    }
    const auto take = [&](int bits) {
      return Weight{bits, header_.is_quantised ? parts_.take(uint64_t{1} << bits, 4) : nullptr};
    };
    for (int32_t n = 2; n <= header_.order; ++n) {
      levels_[n].prob = take(prob_bits);
      if (n < header_.order) levels_[n].backoff = take(backoff_bits);
    }
  }

  void take_level(int32_t n) {
    Level& level = levels_[n];
    level.word_bits = std::bit_width(count(1));
    if (n < header_.order) level.pointer_bits = std::bit_width(count(n + 1));
    if (n < header_.order && header_.has_compressed_pointers) {
      // The table starts at the next multiple of 8 after these, and 7 bytes allow for that.
      const size_t padding = -parts_.offset() % 8;
      const uint8_t* settings = parts_.take(8);
      require_intact(settings[0] == 0, "its pointers are compressed in an unknown way");
      level.pointer_bits -= count_high_bits(count(n) + 1, count(n + 1), settings[1]);
      level.num_highs = (count(n + 1) >> level.pointer_bits) + 1;
      level.first_records = parts_.take(8 * level.num_highs + 7) + padding;
    }
    level.records = parts_.take(((count(n) + 1) * level.record_bits() + 7) / 8 + 8);
  }

  // The words are numbered in the order of their hashes.
  void take_words(const uint8_t* hashes, uint64_t num_words) {
    words_ = read_words(parts_.rest(), num_words);
    uint64_t previous = 0;
    for (size_t id = 1; id < num_words; ++id) {
      const uint64_t hash = load<uint64_t>(hashes + 8 * (id - 1));
      const bool repeats_mark = is_sentence_mark(words_[id]) && words_[id] == words_[id - 1];
      require_listed_once(hash == hash_word(words_[id]) && (hash > previous || repeats_mark) &&
                          words_[id] != words_[0]);
      previous = hash;
    }
    const uint64_t begin = find_id(hashes, num_words, hash_word("<s>"));
    const uint64_t end = find_id(hashes, num_words, hash_word("</s>"));
    std::vector<uint32_t> copies;
    for (size_t id = 0; id < num_words; ++id) {
      const bool is_copy = is_sentence_mark(words_[id]) && id != begin && id != end;
      require_intact(!is_copy || first_bigram(id) == first_bigram(id + 1),
                     "an n-gram has the copy of a sentence mark");
      (is_copy ? copies : listed_ids_).push_back(id);
    }
    numbering_ = {begin, end, copies, num_words};
    our_ids_.assign(num_words, kCopy);
    for (int32_t word = 0; word < numbering_.num_words(); ++word) {
      our_ids_[numbering_.file_id(word)] = word;
    }
  }

  uint64_t first_bigram(uint64_t id) const {
    return load<uint64_t>(unigrams_ + kUnigramBytes * id + 8);
  }

  void write_weights(int32_t n, float log10_prob, float log10_backoff, int32_t* row) const {
    require_weights(log10_prob, log10_backoff);
    row[n] = std::bit_cast<int32_t>(natural_log(log10_prob));
    if (n < header_.order) row[n + 1] = std::bit_cast<int32_t>(natural_log(log10_backoff));
  }

  void list_unigrams(int32_t* row) const {
    for (const uint32_t id : listed_ids_) {
      const uint8_t* unigram = unigrams_ + kUnigramBytes * id;
      require_intact(load<float>(unigram) <= 0, "a weight is out of range");
      row[0] = our_ids_[id];
      write_weights(1, load<float>(unigram), load<float>(unigram + 4), row);
      row += width(1);
    }
  }

  // Writes the rows of the `n`-grams. `parent` is the first row of the order below.
  void list_children(int32_t n, const int32_t* parent, uint64_t num_parents, int32_t* row) const {
    const Level& level = levels_[n];
    uint64_t high = 0, record = 0;
    const auto first_child = [&](uint64_t index) {
      if (n > 2) return levels_[n - 1].pointer(index, high);
      return first_bigram(index < num_parents ? listed_ids_[index] : our_ids_.size());
    };
    require_intact(first_child(0) == 0, "a pointer is out of order");
    for (uint64_t index = 0; index < num_parents; ++index, parent += width(n - 1)) {
      const uint64_t end = first_child(index + 1);
      require_intact(record <= end && end <= count(n), "a pointer is out of order");
      for (uint64_t lowest = 0; record < end; ++record, row += width(n)) {
        const uint64_t id = level.word(record);
        require_intact(lowest <= id && id < our_ids_.size() && our_ids_[id] != kCopy,
                       "a word is out of order or range");
        lowest = id + 1;
        row[0] = our_ids_[id];
        std::copy_n(parent, n - 1, row + 1);
        write_weights(n, level.log10_prob(record), level.log10_backoff(record), row);
      }
    }
    require_intact(record == count(n), "its pointers leave n-grams out");
  }

  Parts parts_;
  const Header header_;
  const uint8_t* unigrams_;
  std::array<Level, kMaxOrder + 1> levels_;  // By order.
  std::vector<std::string_view> words_;      // By the file's id, like `our_ids_`.
  std::vector<int32_t> our_ids_;
  std::vector<uint32_t> listed_ids_;  // The file's id for each row of the 1-grams.
  Numbering numbering_;
};

}  // namespace

Listing list_trie(Span<uint8_t> file, const Allocate& allocate_rows) {
  return Trie(file).list(allocate_rows);
}

}  // namespace flcva::kenlm
