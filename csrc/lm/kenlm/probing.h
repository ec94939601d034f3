// A model in KenLM's probing format, asked where it lies.
//
// The file has a hash table for each order from 2, and keeps only a 64-bit hash of each n-gram. So
// its n-grams can be looked up, but not listed. With each n-gram it has all of its suffixes.
#pragma once

#include <compare>

#include "lm/kenlm/file.h"

namespace flcva {
namespace kenlm {

// Open addressing with linear probing. A bucket is a 64-bit key, 0 if it is empty, and a value.
class HashTable {
 public:
  HashTable() = default;
  HashTable(Parts& parts, uint64_t count, float buckets_each, size_t value_bytes);

  // The key's bucket, or `size()`. It ends even if damage has left no bucket empty.
  uint64_t bucket_of(uint64_t wanted) const {
    uint64_t bucket = wanted % size_;
    for (uint64_t left = size_; left > 0 && key(bucket) != 0; --left) {
      if (key(bucket) == wanted) return bucket;
      if (++bucket == size_) bucket = 0;
    }
    return size_;
  }

  // The key's value, or null.
  const uint8_t* find(uint64_t wanted) const {
    const uint64_t bucket = bucket_of(wanted);
    return bucket < size_ ? value(bucket) : nullptr;
  }

  // How many other buckets a search for this one's key passes.
  uint64_t distance(uint64_t bucket) const {
    const uint64_t home = key(bucket) % size_;
    return bucket - home + (bucket < home ? size_ : 0);
  }

  uint64_t size() const { return size_; }
  uint64_t key(uint64_t bucket) const { return load<uint64_t>(buckets_ + bucket * stride_); }
  const uint8_t* value(uint64_t bucket) const { return buckets_ + bucket * stride_ + 8; }

 private:
  const uint8_t* buckets_ = nullptr;
  uint64_t size_ = 0, stride_ = 0;
};

}  // namespace kenlm

// A view of a file that `open` has prepared. Its word ids are those of `NGram`. Making one reads
// only the header and the marks' buckets. Whatever the bytes are, that either fails or gives a view
// that stays within them.
class ProbingModel {
 public:
  // The end of a history: only as many words as can change a later probability.
  struct State {
    std::strong_ordering operator<=>(const State&) const = default;
    uint64_t hash() const {
      uint64_t hash = 0;
      for (int32_t at = 0; at < length; ++at) hash = mix(hash, words[at] + 1);
      return hash;
    }

    int32_t length = 0;                           // So `State{}` is the empty history.
    std::array<uint32_t, kMaxOrder - 1> words{};  // The file's ids, the latest first, then zeros.
    bool is_partial = false;                      // Any words may have come before these.
  };

  // By the number of words that are known of a history: what those before them can do at most.
  struct Ceilings {
    std::array<float, kMaxOrder> gains;      // Their back-off weights together.
    std::array<float, kMaxOrder> log_probs;  // Of a word whose n-gram includes some of them.
  };

  struct Step {
    float log_prob;  // Finite, and within 231 * (order + 1) of zero.
    State next;
  };

  explicit ProbingModel(Span<uint8_t> file);

  // Checks the file, and notes in its header's padding what stands in for an impossible <unk>.
  // Unless `check_all`, it looks only at a sample of the n-grams. Returns the real words as lines.
  static std::vector<uint8_t> open(std::span<uint8_t> file, bool check_all);

  State start() const { return step({}, NGram::kBegin).next; }
  int32_t end_word() const { return NGram::kEnd; }
  int32_t unknown_word() const { return NGram::kUnknown; }
  int32_t num_words() const { return numbering_.num_words(); }
  int32_t order() const { return order_; }

  // What `step` gives the word after the empty history.
  float unigram(int32_t word) const {
    const float given = log_prob(unigram_weights(numbering_.file_id(word)));
    return word == NGram::kUnknown ? given - unknown_correction_ : given;
  }

  // Reads all the n-grams' weights.
  Ceilings ceilings() const;

  // Where the file gives the unknown word no probability, it has that of the median real word.
  // A partial state needs the `ceilings`, and gives at least what any of its histories does.
  // It is tighter where the file marks an n-gram as one that no longer n-gram ends in.
  Step step(const State& state, int32_t word, const Ceilings* ceilings = nullptr) const {
    const uint32_t id = numbering_.file_id(word);
    const uint8_t* weights = unigram_weights(id);
    int32_t matched = 0;  // How many words of the history the longest n-gram has.
    State next;
    next.length = is_history(weights);
    for (uint64_t key = id; matched < state.length && is_suffix(weights);) {
      key = prepend(key, state.words[matched]);
      const uint8_t* longer = tables_[matched].find(key);
      if (!longer) break;
      weights = longer;
      if (++matched + 1 < order_ && is_history(weights)) next.length = matched + 1;
    }
    const float listed = matched ? log_prob(weights) : unigram(word);
    auto total = static_cast<float>(backoffs_beyond(matched, state) + listed);
    if (state.is_partial) {
      total = rounded_up(double{total} + ceilings->gains[state.length]);
      if (matched == state.length && is_suffix(weights)) {
        raise(total, ceilings->log_probs[matched]);
        next.is_partial = matched + 2 < order_;
        if (next.is_partial) next.length = matched + 1;
      }
    }
    for (int32_t at = 0; at < next.length; ++at) next.words[at] = at ? state.words[at - 1] : id;
    return {total, next};
  }

  // What to add to the unknown word's log probability from `step` to get the file's own.
  float unknown_correction() const { return unknown_correction_; }

 private:
  // The key of an n-gram, from that of its suffix. A word's key is its id.
  static uint64_t prepend(uint64_t key, uint32_t id) {
    return key * 0x7C9BA2733B63F585 ^ (id + uint64_t{1}) * 0xF8574E1221634907;
  }

  // Weights are a log10 probability and, below the highest order, a log10 back-off weight. The
  // first is stored without its minus sign if the n-gram is the suffix of a longer one. The second
  // is -0 if the n-gram neither has a back-off weight nor starts a longer one.
  static float log_prob(const uint8_t* weights) {
    return natural_log(-std::abs(load<float>(weights)));
  }
  static float backoff(const uint8_t* weights) { return natural_log(load<float>(weights + 4)); }
  static bool is_suffix(const uint8_t* weights) { return load<int32_t>(weights) >= 0; }
  static bool is_history(const uint8_t* weights) {
    return load<uint32_t>(weights + 4) != std::bit_cast<uint32_t>(-0.0f);
  }

  const uint8_t* unigram_weights(uint32_t id) const { return unigrams_ + id * weights_bytes_; }

  // The sum of the back-off weights of the history's ends that have more than `length` words.
  double backoffs_beyond(int32_t length, const State& state) const {
    if (length == state.length) return 0;
    double sum = length == 0 ? backoff(unigram_weights(state.words[0])) : 0;
    uint64_t key = state.words[0];
    for (int32_t at = 1; at < state.length; ++at) {
      key = prepend(key, state.words[at]);
      if (at < length) continue;
      if (const uint8_t* weights = tables_[at - 1].find(key)) sum += backoff(weights);
    }
    return sum;
  }

  // The file's id, or 0. Any further ids of the word are added to `copies`.
  uint32_t find_word(std::string_view word, std::vector<uint32_t>& copies) const;
  void check_words(Span<std::string_view> words) const;
  void check_buckets(int32_t n, uint64_t first, uint64_t count) const;
  void check_ngrams(bool check_all) const;

  int32_t order_;
  float unknown_correction_;
  size_t weights_bytes_;
  kenlm::Numbering numbering_;
  kenlm::HashTable word_ids_;
  const uint8_t* unigrams_;
  std::array<kenlm::HashTable, kMaxOrder - 1> tables_;  // From the 2-grams.
  Span<uint8_t> words_;
};

}  // namespace flcva
