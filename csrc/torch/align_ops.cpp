// Operators that place known words in their frames.
#include <array>

#include "search/align/confidence.h"
#include "search/model/blob.h"
#include "torch/emissions.h"
#include "torch/host.h"
#include "torch/library.h"

namespace flcva {
namespace {

// Aligns the words that lie in frames [first, end) of one item. `words` has their fields and then
// their labels, as `decode_words` gives them. Returns the fields of the letters' spans, the words'
// starts and ends, and the words' confidences if they are wanted.
auto align_words(const Tensor& log_probs, const Tensor& no_lengths, const Tensor& rules_blob,
                 const Tensor& words, int64_t num_words, int64_t item, int64_t first, int64_t end,
                 int64_t previous, bool with_confidences) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const Emissions emissions = emissions_of(log_probs, no_lengths, rules);
  const Span<int32_t> numbers = words.flat<int32_t>();
  require(0 <= item && item < emissions.num_items() && 0 <= first && first <= end &&
              end <= emissions.lengths[item] && 0 <= num_words &&
              num_words <= std::ssize(numbers) / 4,
          "the hypothesis does not fit the frames");
  Hypothesis hypothesis{};
  for (const int32_t* at = numbers.data(); at != numbers.data() + 4 * num_words; at += 4)
    hypothesis.words.push_back({at[0], at[1], at[2], at[3]});
  hypothesis.labels.assign(numbers.begin() + 4 * num_words, numbers.end());
  for (const Label label : hypothesis.labels)
    require(0 <= label && label < rules.num_labels(), "a label is out of range");

  TorchHost host;
  const Stretch stretch{static_cast<int32_t>(first), static_cast<int32_t>(end),
                        static_cast<Label>(previous)};
  Rows rows(emissions, static_cast<int32_t>(item), stretch.end - stretch.first, host);
  const std::vector<LabelSpan> letters = align(rules, hypothesis, stretch, rows);
  const std::vector<WordSpan> spans = word_spans(letters);
  Tensor letter_fields = Tensor::empty<int32_t>({std::ssize(letters), 4});
  for (int32_t* out = letter_fields.flat<int32_t>().data(); const LabelSpan& span : letters)
    out = std::ranges::copy(std::array{span.label, span.start, span.end, span.word}, out).out;
  Tensor word_fields = Tensor::empty<int32_t>({2, std::ssize(spans)});
  const auto ends =
      std::ranges::transform(spans, word_fields.flat<int32_t>().data(), &WordSpan::start).out;
  std::ranges::transform(spans, ends, &WordSpan::end);
  return std::tuple(std::move(letter_fields), std::move(word_fields),
                    Tensor::copy_of(with_confidences ? confidences(rules, spans, stretch, rows)
                                                     : std::vector<float>{}));
}

const Operator kAlign(
    "align(Tensor log_probs, Tensor no_lengths, Tensor rules, Tensor words, int num_words,"
    " int item, int first, int end, int previous, bool with_confidences) -> (Tensor, Tensor, "
    "Tensor)",
    boxed<align_words>);

}  // namespace
}  // namespace flcva
