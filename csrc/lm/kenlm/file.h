// What all of KenLM's binary files share.
//
// A file is a header, an index of the words' hashes, the n-grams, and then the words themselves.
// The message of every failure here continues a sentence that starts with the file's name.
#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "lm/arpa.h"
#include "lm/load.h"

namespace flcva::kenlm {

inline void require_intact(bool condition, const char* evidence) {
  require(condition, "is a damaged or altered KenLM binary: ", evidence);
}

inline void require_weights(float log10_prob, float log10_backoff) {
  require_intact(log10_prob <= -kLowestLog10 && log10_backoff <= -kLowestLog10,
                 "a weight is out of range");
}

// `is_indexed` says that a word's hash leads to that word, and to no other.
inline void require_listed_once(bool is_indexed) {
  require(is_indexed, "was altered, or was built from an ARPA file that lists a word twice: ",
          "its words do not match their index");
}

inline bool is_sentence_mark(std::string_view word) { return word == "<s>" || word == "</s>"; }

// Hands out the parts of a file, one after another.
class Parts {
 public:
  explicit Parts(Span<uint8_t> file) : file_(file) {}

  const uint8_t* take(uint64_t count, uint64_t bytes_each = 1);
  size_t offset() const { return offset_; }
  Span<uint8_t> rest() const { return file_.subspan(offset_); }

 private:
  Span<uint8_t> file_;
  size_t offset_ = 0;
};

struct Header {
  // Four bytes of padding, which KenLM leaves zero.
  static constexpr size_t kSpareOffset = 76;

  explicit Header(Parts& parts);

  int32_t order;                           // From 2.
  std::array<uint64_t, kMaxOrder> counts;  // Of 1-grams, 2-grams and so on. Each is below 2^40.

  bool is_probing;
  bool has_rest_costs;      // A third weight of a probing model's n-grams, for translation only.
  float buckets_per_ngram;  // In a probing model.

  bool is_quantised, has_compressed_pointers;  // In a trie.
};

// MurmurHash64A with seed 0.
uint64_t hash_word(std::string_view word);

// The words at the end of a file, by the file's ids. The first is <unk>.
std::vector<std::string_view> read_words(Span<uint8_t> end_of_file, uint64_t count);

// The file has <unk> first too, but the sentence marks anywhere. We move them to the front, and
// keep the other words in order.
//
// A mark that the ARPA file lists again, as a popular recipe does with </s>, has another id. KenLM
// never looks that copy up and no n-gram has it, so we leave it out.
class Numbering {
 public:
  static constexpr size_t kMaxCopies = 14;

  Numbering() = default;
  // 0 stands for a missing mark.
  Numbering(uint64_t begin, uint64_t end, Span<uint32_t> copies, uint64_t num_file_ids);

  int32_t num_words() const { return num_words_; }
  uint32_t num_file_ids() const { return num_words_ + num_skipped_ - 2; }
  bool is_mark(uint32_t id) const {
    return std::binary_search(skipped_.begin(), skipped_.begin() + num_skipped_, id);
  }

  uint32_t file_id(int32_t word) const {
    if (word < NGram::kFirstRealWord) return special_[word];
    uint32_t id = word - 2;
    for (uint32_t at = 0; at < num_skipped_; ++at) id += id >= skipped_[at];
    return id;
  }

  // All but <unk> and the marks, in our order, with newlines between them.
  std::vector<uint8_t> real_words(Span<std::string_view> by_file_id) const;

 private:
  std::array<uint32_t, NGram::kFirstRealWord> special_{};
  std::array<uint32_t, 2 + kMaxCopies> skipped_{};  // The marks and their copies, ascending.
  uint32_t num_skipped_ = 0;
  int32_t num_words_ = 0;
};

}  // namespace flcva::kenlm
