// Operators that place known words in their frames.
#include "search/align/alignment.h"
#include "search/model/blob.h"
#include "torch/emissions.h"
#include "torch/host.h"
#include "torch/library.h"

namespace flcva {
namespace {

// Takes one item, and one hypothesis as `decode_words` gives it. Returns the fields of its spans,
// and its words' confidences if they are wanted.
auto align_words(const Tensor& log_probs, const Tensor& lengths, const Tensor& rules_blob,
                 const Tensor& words, const Tensor& labels, bool with_confidences) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const Emissions emissions = emissions_of(log_probs, lengths, rules);
  require(emissions.num_items() == 1, "only one item can be aligned");
  Hypothesis hypothesis{};
  for (Span<int32_t> fields = words.flat<int32_t>(); fields.size() >= 4;
       fields = fields.subspan(4)) {
    hypothesis.words.push_back({fields[0], fields[1], fields[2], fields[3]});
  }
  for (const Label label : labels.flat<Label>()) {
    require(0 <= label && label < rules.num_labels(), "a label is out of range");
    hypothesis.labels.push_back(label);
  }
  TorchHost host;
  Frames frames(emissions);
  frames.reader().prepare_all();
  frames.open(0, host);
  const std::vector<LabelSpan> spans = align(rules, hypothesis, frames);
  std::vector<int32_t> fields;
  for (const LabelSpan& span : spans)
    fields.insert(fields.end(), {span.label, span.start, span.end, span.word});
  return std::tuple(
      Tensor::copy_of(fields),
      Tensor::copy_of(with_confidences ? confidences(rules, spans, frames) : std::vector<float>{}));
}

const Operator kAlign(
    "align(Tensor log_probs, Tensor lengths, Tensor rules, Tensor words, Tensor labels,"
    " bool with_confidences) -> (Tensor, Tensor)",
    boxed<align_words>);

}  // namespace
}  // namespace flcva
