#include <optional>

#include "lm/arpa.h"
#include "lm/kenlm/probing.h"
#include "lm/kenlm/trie.h"
#include "torch/library.h"
#include "torch/tables.h"

namespace flcva {
namespace {

std::string_view as_text(const Tensor& bytes) {
  const Span<uint8_t> flat = bytes.flat<uint8_t>();
  return {reinterpret_cast<const char*>(flat.data()), flat.size()};
}

Span<int32_t> ids_below(int32_t limit, const Tensor& tensor) {
  const Span<int32_t> ids = tensor.flat<int32_t>();
  for (const int32_t id : ids) require(0 <= id && id < limit, "id ", id, " is not in the model");
  return ids;
}

Allocate allocator_of(std::optional<Tensor>& tensor) {
  return
      [&](int64_t size) { return tensor.emplace(Tensor::empty<int32_t>({size})).flat<int32_t>(); };
}

Tensor index_words(const Tensor& lines, const Tensor& ids) {
  return Tensor::copy_of(WordIndex::make_cells(as_text(lines), ids.flat<int32_t>()));
}

Tensor find_words(const Tensor& lines, const Tensor& cells, const Tensor& asked, int64_t count) {
  const WordIndex index(as_text(lines), cells.flat<int64_t>());
  return Tensor::copy_of(index.find_all(as_text(asked), count));
}

auto parse(const Tensor& text, int64_t n, int64_t order, const Tensor& lines, const Tensor& cells) {
  const WordIndex index(as_text(lines), cells.flat<int64_t>());
  const auto [rows, error] = parse_ngrams(as_text(text), n, order, index);
  return std::tuple(Tensor::copy_of(rows), static_cast<int64_t>(error));
}

auto build(const Tensor& rows, const Tensor& counts, int64_t num_words) {
  std::optional<Tensor> table;
  const int64_t num_repeats =
      build_ngram(rows.flat<int32_t>(), counts.flat<int64_t>(), num_words, allocator_of(table));
  return std::tuple(std::move(*table), num_repeats);
}

int64_t is_probing(const Tensor& file) {
  kenlm::Parts parts(file.flat<uint8_t>());
  return kenlm::Header(parts).is_probing;
}

Tensor open_probing(const Tensor& file, bool check_all) {
  return Tensor::copy_of(ProbingModel::open(file.flat<uint8_t>(), check_all));
}

auto list_trie(const Tensor& file) {
  std::optional<Tensor> rows;
  const auto [counts, words] = kenlm::list_trie(file.flat<uint8_t>(), allocator_of(rows));
  return std::tuple(std::move(*rows), Tensor::copy_of(counts), Tensor::copy_of(words));
}

// Returns the number of word ids.
int64_t check(const Tensor& table) {
  check_ngram(table.flat<int32_t>());
  return NGram(table.flat<int32_t>()).num_words();
}

int64_t order(const Tensor& table) {
  return model_of(table).visit([](const auto& model) { return model.order(); });
}

// One step for each pair of a state and a word.
auto step(const Tensor& table, const Tensor& state_ids, const Tensor& word_ids) {
  const NGram model(table.flat<int32_t>());
  const Span<int32_t> states = ids_below(model.num_states(), state_ids);
  const Span<int32_t> words = ids_below(model.num_words(), word_ids);
  require(states.size() == words.size(), "each state needs one word");
  std::vector<float> log_probs(words.size());
  std::vector<int32_t> next(words.size());
  for (size_t index = 0; index < words.size(); ++index) {
    const NGram::Step taken = model.step(states[index], words[index]);
    log_probs[index] = taken.log_prob;
    next[index] = taken.next;
  }
  return std::tuple(Tensor::copy_of(log_probs), Tensor::copy_of(next));
}

// The log probability of a sentence, with the unknown word as the file has it.
Tensor score(const Tensor& table, const Tensor& word_ids) {
  return model_of(table).visit([&](const auto& model) {
    auto state = model.start();
    double total = 0;
    for (const int32_t word : ids_below(model.num_words(), word_ids)) {
      const auto [log_prob, next] = model.step(state, word);
      total += log_prob;
      if (word == model.unknown_word()) total += model.unknown_correction();
      state = next;
    }
    return Tensor::copy_of(std::vector{total + model.step(state, model.end_word()).log_prob});
  });
}

// By word id, its log probability after the empty history, as the search sees it.
Tensor unigrams(const Tensor& table) {
  return model_of(table).visit([](const auto& model) {
    std::vector<float> log_probs(model.num_words());
    for (int32_t word = 0; word < model.num_words(); ++word) {
      log_probs[word] = model.step({}, word).log_prob;
    }
    return Tensor::copy_of(log_probs);
  });
}

const Operator kIndex("index_words(Tensor lines, Tensor ids) -> Tensor", boxed<index_words>);
const Operator kFind("find_words(Tensor lines, Tensor cells, Tensor asked, int count) -> Tensor",
                     boxed<find_words>);
const Operator kParse(
    "parse_ngrams(Tensor text, int n, int order, Tensor lines, Tensor cells) -> (Tensor, int)",
    boxed<parse>);
const Operator kBuild("build_ngram(Tensor rows, Tensor counts, int num_words) -> (Tensor, int)",
                      boxed<build>);
const Operator kIsProbing("is_probing(Tensor file) -> int", boxed<is_probing>);
const Operator kOpenProbing("open_probing(Tensor(a!) file, bool check_all) -> Tensor",
                            boxed<open_probing>);
const Operator kListTrie("list_trie(Tensor file) -> (Tensor, Tensor, Tensor)", boxed<list_trie>);
const Operator kCheck("check_ngram(Tensor table) -> int", boxed<check>);
const Operator kOrder("ngram_order(Tensor table) -> int", boxed<order>);
const Operator kUnigrams("ngram_unigrams(Tensor table) -> Tensor", boxed<unigrams>);
const Operator kStep("ngram_step(Tensor table, Tensor states, Tensor words) -> (Tensor, Tensor)",
                     boxed<step>);
const Operator kScore("ngram_score(Tensor table, Tensor words) -> Tensor", boxed<score>);

}  // namespace
}  // namespace flcva
