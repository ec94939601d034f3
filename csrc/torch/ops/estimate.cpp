// The operators that estimate a model from text, mix models, and write one as text.
#include <optional>

#include "lm/estimate.h"
#include "lm/mix.h"
#include "lm/write.h"
#include "torch/host.h"
#include "torch/library.h"

namespace flcva {
namespace {

auto estimate(const Tensor& text, int64_t num_words, const Tensor& thresholds) {
  TorchHost host;
  std::optional<Tensor> table;
  const std::vector<int32_t> words = estimate_ngram(
      text.flat<int32_t>(), num_words, thresholds.flat<int64_t>(),
      [&](int64_t size) { return table.emplace(Tensor::empty<int32_t>({size})).flat<int32_t>(); },
      [&] { host.poll(); });
  return std::tuple(std::move(*table), Tensor::copy_of(words));
}

// The tables and their words lie end to end.
std::vector<Ingredient> ingredients_of(const Tensor& tables, const Tensor& sizes,
                                       const Tensor& all_words, Span<double> weights) {
  std::vector<Ingredient> ingredients;
  Span<int32_t> cells = tables.flat<int32_t>(), words = all_words.flat<int32_t>();
  for (const int64_t size : sizes.flat<int64_t>()) {
    require(0 <= size && size <= std::ssize(cells), "the tables are malformed");
    const NGram model(cells.first(size));
    require(model.num_words() <= std::ssize(words), "the tables are malformed");
    const size_t index = ingredients.size();
    ingredients.push_back(
        {model, words.first(model.num_words()), index < weights.size() ? weights[index] : 0});
    cells = cells.subspan(size), words = words.subspan(model.num_words());
  }
  return ingredients;
}

Tensor mix_models(const Tensor& tables, const Tensor& sizes, const Tensor& words, int64_t num_words,
                  const Tensor& weights) {
  TorchHost host;
  std::optional<Tensor> table;
  mix_ngrams(
      ingredients_of(tables, sizes, words, weights.flat<double>()), num_words,
      [&](int64_t size) { return table.emplace(Tensor::empty<int32_t>({size})).flat<int32_t>(); },
      [&] { host.poll(); });
  return std::move(*table);
}

Tensor probabilities(const Tensor& tables, const Tensor& sizes, const Tensor& words,
                     int64_t num_words, const Tensor& text) {
  return Tensor::copy_of(
      probabilities_in(ingredients_of(tables, sizes, words, {}), num_words, text.flat<int32_t>()));
}

auto list(const Tensor& table) {
  const auto [histories, first_arcs, counts] = list_ngrams(NGram(table.flat<int32_t>()));
  return std::tuple(Tensor::copy_of(histories), Tensor::copy_of(first_arcs),
                    Tensor::copy_of(counts));
}

Tensor format(const Tensor& table, const Tensor& histories, const Tensor& spellings,
              const Tensor& offsets, int64_t begin, int64_t end) {
  const Span<uint8_t> bytes = spellings.flat<uint8_t>();
  const std::string text =
      format_ngrams(NGram(table.flat<int32_t>()), histories.flat<int32_t>(),
                    {reinterpret_cast<const char*>(bytes.data()), bytes.size()},
                    offsets.flat<int64_t>(), begin, end);
  return Tensor::copy_of(std::vector<uint8_t>(text.begin(), text.end()));
}

const Operator kEstimate(
    "estimate_ngram(Tensor text, int num_words, Tensor thresholds) -> (Tensor, Tensor)",
    boxed<estimate>);
const Operator kMix(
    "mix_ngrams(Tensor tables, Tensor sizes, Tensor words, int num_words, Tensor weights) -> "
    "Tensor",
    boxed<mix_models>);
const Operator kProbabilities(
    "ngram_probabilities(Tensor tables, Tensor sizes, Tensor words, int num_words, Tensor text)"
    " -> Tensor",
    boxed<probabilities>);
const Operator kList("list_ngrams(Tensor table) -> (Tensor, Tensor, Tensor)", boxed<list>);
const Operator kFormat(
    "format_ngrams(Tensor table, Tensor histories, Tensor spellings, Tensor offsets, int begin, "
    "int end) -> Tensor",
    boxed<format>);

}  // namespace
}  // namespace flcva
