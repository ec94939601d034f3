#include "lm/kenlm/probing.h"

namespace flcva {

using kenlm::require_intact;

kenlm::HashTable::HashTable(Parts& parts, uint64_t count, float buckets_each, size_t value_bytes)
    : stride_(8 + value_bytes) {
  // The writer multiplies in single precision, so no other gives the same size.
  const float product = buckets_each * static_cast<float>(count);
  size_ = std::max(count + 1, static_cast<uint64_t>(product));
  buckets_ = parts.take(size_, stride_);
}

ProbingModel::ProbingModel(Span<uint8_t> file) {
  kenlm::Parts parts(file);
  const kenlm::Header header(parts);
  require_intact(header.is_probing, "it is not of the probing kind");
  order_ = header.order;
  weights_bytes_ = header.has_rest_costs ? 12 : 8;
  const auto noted = load<float>(file.data() + kenlm::Header::kSpareOffset);
  unknown_correction_ = natural_log(kLowestLog10) <= noted && noted <= 0 ? noted : 0;

  const uint8_t* vocabulary = parts.take(8);
  const uint32_t version = load<uint32_t>(vocabulary), num_words = load<uint32_t>(vocabulary + 4);
  const uint64_t num_unigrams = header.counts[0] + 1;  // The count leaves out a missing <unk>.
  require_intact(version == 0 && num_words <= num_unigrams, "its words do not fit its header");
  word_ids_ = {parts, header.counts[0], header.buckets_per_ngram, 4};
  unigrams_ = parts.take(num_unigrams, weights_bytes_);
  for (int32_t n = 2; n <= order_; ++n) {
    const size_t value_bytes = n < order_ ? weights_bytes_ : 4;
    tables_[n - 2] = {parts, header.counts[n - 1], header.buckets_per_ngram, value_bytes};
  }
  words_ = parts.rest();
  std::vector<uint32_t> copies;
  const uint32_t begin = find_word("<s>", copies), end = find_word("</s>", copies);
  numbering_ = {begin, end, copies, num_words};
}

uint32_t ProbingModel::find_word(std::string_view word, std::vector<uint32_t>& copies) const {
  const uint64_t hash = kenlm::hash_word(word), size = word_ids_.size();
  const uint64_t first = word_ids_.bucket_of(hash);
  if (first == size) return 0;
  for (uint64_t at = (first + 1) % size; at != first && word_ids_.key(at) != 0;
       at = (at + 1) % size) {
    if (word_ids_.key(at) == hash) copies.push_back(load<uint32_t>(word_ids_.value(at)));
  }
  return load<uint32_t>(word_ids_.value(first));
}

void ProbingModel::check_words(Span<std::string_view> words) const {
  // Far more than chance gives even in a full table. Without a limit this could take hours.
  constexpr uint64_t kLongestMeanSearch = 4096;
  uint64_t searched = 0;
  for (uint32_t id = 1; id < words.size(); ++id) {
    const uint64_t bucket = word_ids_.bucket_of(kenlm::hash_word(words[id]));
    const bool is_mark = kenlm::is_sentence_mark(words[id]);
    kenlm::require_listed_once(bucket < word_ids_.size() && words[id] != words[0] &&
                               is_mark == numbering_.is_mark(id) &&
                               (is_mark || load<uint32_t>(word_ids_.value(bucket)) == id));
    searched += word_ids_.distance(bucket);
    require_intact(searched <= kLongestMeanSearch * words.size(), "its words are out of place");
  }
}

// A key lies in its own bucket, or after it with no empty one between.
void ProbingModel::check_buckets(int32_t n, uint64_t first, uint64_t count) const {
  const kenlm::HashTable& table = tables_[n - 2];
  uint64_t filled = table.size();  // At least the number of filled buckets just before this one.
  for (uint64_t bucket = first; bucket < first + count; ++bucket) {
    if (table.key(bucket) == 0) {
      filled = 0;
      continue;
    }
    require_intact(table.distance(bucket) <= filled++, "an n-gram is out of place");
    const uint8_t* weights = table.value(bucket);
    kenlm::require_weights(-std::abs(load<float>(weights)),
                           n < order_ ? load<float>(weights + 4) : 0);
  }
  require_intact(count < table.size() || filled < table.size(), "a hash table has no empty bucket");
}

void ProbingModel::check_ngrams(bool check_all) const {
  constexpr uint64_t kSamples = 32, kSampleBuckets = 256;
  for (uint32_t id = 0; id < numbering_.num_file_ids(); ++id) {
    const uint8_t* weights = unigram_weights(id);
    kenlm::require_weights(-std::abs(load<float>(weights)), load<float>(weights + 4));
  }
  for (int32_t n = 2; n <= order_; ++n) {
    const uint64_t size = tables_[n - 2].size();
    if (check_all || size <= kSamples * kSampleBuckets) {
      check_buckets(n, 0, size);
      continue;
    }
    for (uint64_t sample = 0; sample < kSamples; ++sample) {
      check_buckets(n, size / kSamples * sample, kSampleBuckets);
    }
  }
}

ProbingModel::Ceilings ProbingModel::ceilings() const {
  Ceilings ceilings{};
  ceilings.log_probs.fill(kImpossible);
  for (int32_t n = order_; n >= 1; --n) {
    float highest = kImpossible, heaviest = 0;
    const auto see = [&](const uint8_t* weights) {
      raise(highest, log_prob(weights));
      if (n < order_) raise(heaviest, backoff(weights));
    };
    if (n == 1) {
      for (int32_t word = 0; word < num_words(); ++word)
        see(unigram_weights(numbering_.file_id(word)));
    } else {
      const kenlm::HashTable& table = tables_[n - 2];
      for (uint64_t bucket = 0; bucket < table.size(); ++bucket) {
        if (table.key(bucket) != 0) see(table.value(bucket));
      }
    }
    if (n < order_) ceilings.gains[n - 1] = rounded_up(double{ceilings.gains[n]} + heaviest);
    if (n > 1) {
      ceilings.log_probs[n - 2] =
          std::max(ceilings.log_probs[n - 1], rounded_up(double{highest} + ceilings.gains[n - 1]));
    }
  }
  return ceilings;
}

std::vector<uint8_t> ProbingModel::open(std::span<uint8_t> file, bool check_all) {
  const ProbingModel model(file);
  const std::vector<std::string_view> words =
      kenlm::read_words(model.words_, model.numbering_.num_file_ids());
  model.check_words(words);
  model.check_ngrams(check_all);

  float correction = 0;
  if (const uint8_t* unknown = model.unigram_weights(0); !is_suffix(unknown)) {
    correction = find_unknown_correction(log_prob(unknown), model.num_words(),
                                         [&](int32_t word) { return model.unigram(word); });
  }
  std::memcpy(file.data() + kenlm::Header::kSpareOffset, &correction, sizeof(correction));
  return model.numbering_.real_words(words);
}

}  // namespace flcva
