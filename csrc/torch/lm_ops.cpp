#include <optional>

#include "lm/arpa.h"
#include "torch/library.h"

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

auto parse(const Tensor& text, int64_t n, int64_t order, const Tensor& spellings,
           const Tensor& ids) {
  const auto [rows, error] =
      parse_ngrams(as_text(text), n, order, as_text(spellings), ids.flat<int32_t>());
  return std::tuple(Tensor::copy_of(rows), static_cast<int64_t>(error));
}

auto build(const Tensor& rows, const Tensor& counts, int64_t num_words) {
  std::optional<Tensor> table;
  const int64_t num_repeats = build_ngram(
      rows.flat<int32_t>(), counts.flat<int64_t>(), num_words,
      [&](int64_t size) { return table.emplace(Tensor::empty<int32_t>({size})).flat<int32_t>(); });
  return std::tuple(std::move(*table), num_repeats);
}

// Returns the order and the number of word ids.
std::tuple<int64_t, int64_t> check(const Tensor& table) {
  check_ngram(table.flat<int32_t>());
  const NGram model(table.flat<int32_t>());
  return {model.order(), model.num_words()};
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
  const NGram model(table.flat<int32_t>());
  NGram::State state = model.start();
  double total = 0;
  for (const int32_t word : ids_below(model.num_words(), word_ids)) {
    const auto [log_prob, next] = model.step(state, word);
    total += log_prob;
    if (word == model.unknown_word()) total += model.unknown_correction();
    state = next;
  }
  return Tensor::copy_of(std::vector{total + model.step(state, model.end_word()).log_prob});
}

Tensor best(const Tensor& table) {
  return Tensor::copy_of(best_log_probs(NGram(table.flat<int32_t>())));
}

Tensor margin(const Tensor& table) {
  return Tensor::copy_of(std::vector{history_margin(NGram(table.flat<int32_t>()))});
}

const Operator kParse(
    "parse_ngrams(Tensor text, int n, int order, Tensor spellings, Tensor ids) -> (Tensor, int)",
    boxed<parse>);
const Operator kBuild("build_ngram(Tensor rows, Tensor counts, int num_words) -> (Tensor, int)",
                      boxed<build>);
const Operator kCheck("check_ngram(Tensor table) -> (int, int)", boxed<check>);
const Operator kStep("ngram_step(Tensor table, Tensor states, Tensor words) -> (Tensor, Tensor)",
                     boxed<step>);
const Operator kScore("ngram_score(Tensor table, Tensor words) -> Tensor", boxed<score>);
const Operator kBest("ngram_best_log_probs(Tensor table) -> Tensor", boxed<best>);
const Operator kMargin("ngram_history_margin(Tensor table) -> Tensor", boxed<margin>);

}  // namespace
}  // namespace flcva
