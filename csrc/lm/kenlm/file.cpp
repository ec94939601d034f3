#include "lm/kenlm/file.h"

namespace flcva::kenlm {
namespace {

constexpr std::string_view kSignature = "mmap lm http://kheafield.com/code ";
constexpr std::string_view kVersion = "format version 5\n";
constexpr const char* kRebuild = "Build it again with a current build_binary, or use its ARPA file";

enum Kind : uint32_t { kProbing, kRestProbing, kTrie, kQuantised, kCompressed, kBoth };

std::string_view as_text(Span<uint8_t> bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

void check_signature(std::string_view file) {
  const auto matches_so_far = [&](std::string_view expected) {
    return expected.starts_with(file.substr(0, expected.size()));
  };
  require_intact(matches_so_far(kSignature), "it does not start as one");
  file.remove_prefix(std::min(file.size(), kSignature.size()));
  require(!file.starts_with("incomplete"), "is truncated: build_binary did not finish writing it");
  require(matches_so_far(kVersion), "is not in version 5 of KenLM's format, or was altered. ",
          kRebuild);
}

}  // namespace

const uint8_t* Parts::take(uint64_t count, uint64_t bytes_each) {
  require(count <= rest().size() / bytes_each, "is truncated, or its header was altered: it ends ",
          "after ", file_.size(), " bytes, before its words");
  const uint8_t* part = rest().data();
  offset_ += count * bytes_each;
  return part;
}

Header::Header(Parts& parts) : counts{} {
  check_signature(as_text(parts.rest()));
  const uint8_t* at = parts.take(108);
  // Known numbers, which show how the writer laid numbers out.
  require(load<float>(at + 56) == 0 && load<float>(at + 60) == 1 && load<float>(at + 64) == -0.5 &&
              load<uint32_t>(at + 68) == 1 && load<uint32_t>(at + 72) == UINT32_MAX &&
              load<uint64_t>(at + 80) == 1,
          "was built on a big-endian or old 32-bit machine, or was altered. ", kRebuild);

  order = at[88];
  require_intact(order >= 2, "its order is below 2");
  require(order <= kMaxOrder, "has order ", order, ", and the highest that can be read is ",
          kMaxOrder);
  const auto kind = load<uint32_t>(at + 96);
  is_probing = kind < kTrie;
  require(kind <= kBoth && load<uint32_t>(at + 104) == (is_probing ? 0 : 1),
          "holds an unknown kind of KenLM model, or was altered. ", kRebuild);
  require(at[100] != 0, "has no vocabulary, so its words cannot be known. ",
          "Build it again without build_binary's -v, or use its ARPA file");
  has_rest_costs = kind == kRestProbing;
  is_quantised = kind == kQuantised || kind == kBoth;
  has_compressed_pointers = kind == kCompressed || kind == kBoth;
  buckets_per_ngram = load<float>(at + 92);
  require_intact(!is_probing || (1 <= buckets_per_ngram && buckets_per_ngram <= 1e6),
                 "the size of its hash tables is out of range");

  for (int32_t n = 0; n < order; ++n) {
    counts[n] = load<uint64_t>(parts.take(8));
    require_intact(counts[n] >> 40 == 0, "a count is out of range");
  }
  parts.take(4);  // Up to a multiple of 8.
}

uint64_t hash_word(std::string_view word) {
  constexpr uint64_t kFactor = 0xC6A4A7935BD1E995;
  const auto fold = [](uint64_t value) { return value ^ value >> 47; };
  uint64_t hash = word.size() * kFactor;
  while (!word.empty()) {
    const size_t size = std::min<size_t>(word.size(), 8);
    uint64_t block = 0;
    std::memcpy(&block, word.data(), size);
    hash = (hash ^ (size == 8 ? fold(block * kFactor) * kFactor : block)) * kFactor;
    word.remove_prefix(size);
  }
  return fold(fold(hash) * kFactor);
}

std::vector<std::string_view> read_words(Span<uint8_t> end_of_file, uint64_t count) {
  constexpr std::string_view kFirst{"<unk>", sizeof("<unk>")};
  std::string_view text = as_text(end_of_file);
  require_intact(kFirst.starts_with(text.substr(0, kFirst.size())),
                 "its words are not where its header puts them");
  require_intact(text.find('\n') == text.npos, "a word has a line break");
  std::vector<std::string_view> words;
  words.reserve(std::min<uint64_t>(count, text.size()));
  while (words.size() < count) {
    const size_t size = text.find('\0');
    require(size != text.npos, "is truncated: it ends after ", words.size(), " of its ", count,
            " words");
    require_intact(size > 0, "a word is empty");
    words.push_back(text.substr(0, size));
    text.remove_prefix(size + 1);
  }
  require_intact(text.empty(), "it goes on after its last word");
  return words;
}

Numbering::Numbering(uint64_t begin, uint64_t end, Span<uint32_t> copies, uint64_t num_file_ids) {
  require(begin != 0 && end != 0, "lacks the sentence mark ", begin == 0 ? "<s>" : "</s>",
          ", or was altered. Add the mark to its ARPA file");
  require(copies.size() <= kMaxCopies, "repeats its sentence marks more than ", kMaxCopies,
          " times, or was altered. Remove the repeats from its ARPA file");
  special_[NGram::kBegin] = skipped_[0] = begin;
  special_[NGram::kEnd] = skipped_[1] = end;
  const auto last = std::copy(copies.begin(), copies.end(), skipped_.begin() + 2);
  std::partial_sort(skipped_.begin(), last, last);
  require_intact(skipped_[0] != 0 && std::adjacent_find(skipped_.begin(), last) == last &&
                     last[-1] < num_file_ids && num_file_ids <= INT32_MAX,
                 "a word's id is out of range");
  num_skipped_ = 2 + copies.size();
  num_words_ = num_file_ids - copies.size();
  require(num_words_ > NGram::kFirstRealWord, "has no words");
}

std::vector<uint8_t> Numbering::real_words(Span<std::string_view> by_file_id) const {
  std::vector<uint8_t> lines;
  for (int32_t word = NGram::kFirstRealWord; word < num_words_; ++word) {
    const std::string_view spelling = by_file_id[file_id(word)];
    lines.insert(lines.end(), spelling.begin(), spelling.end());
    lines.push_back('\n');
  }
  lines.pop_back();
  return lines;
}

}  // namespace flcva::kenlm
