// Operators that compile regular expressions for an alphabet.
#include "search/patterns/compile.h"
#include "torch/library.h"
#include "torch/tables.h"

namespace flcva {
namespace {

bool are_within(Span<int32_t> values, int64_t end) {
  return std::ranges::all_of(values, [&](int32_t value) { return 0 <= value && value < end; });
}

bool are_offsets(Span<int32_t> offsets, size_t size) {
  return !offsets.empty() && are_within(offsets, size + 1) && std::ranges::is_sorted(offsets);
}

Tensor compile_texts(const Tensor& offsets, const Tensor& characters, int64_t mark,
                     bool is_ambiguous) {
  const LabelTexts texts{offsets.flat<int32_t>(), characters.flat<int32_t>(),
                         static_cast<int32_t>(mark), is_ambiguous};
  require(are_offsets(texts.offsets, texts.characters.size()), "the labels' texts are malformed");
  return pack(texts);
}

void check(const Expressions& expressions, size_t num_weights) {
  const int64_t nodes = std::ssize(expressions.nodes), patterns = std::ssize(expressions.starts);
  const auto is_sound = [&](const Expressions::Node& node) {
    if (node.set == Expressions::kEnd) return are_within({&node.next, 1}, patterns);
    return Expressions::kFork <= node.set && node.set < std::ssize(expressions.set_offsets) - 1 &&
           are_within({&node.next, 1}, nodes) && are_within({&node.other, 1}, nodes);
  };
  require(expressions.starts.size() == num_weights && are_within(expressions.starts, nodes) &&
              std::ranges::all_of(expressions.nodes, is_sound) &&
              are_offsets(expressions.set_offsets, expressions.set_characters.size()) &&
              are_within(expressions.set_characters, expressions.num_characters) &&
              expressions.inner_only < expressions.num_characters,
          "the expressions are malformed");
}

// `nodes` is (nodes, 3). Returns the automaton, and for each pattern whether it has any word.
auto compile(const Tensor& nodes, const Tensor& starts, const Tensor& weights,
             const Tensor& set_offsets, const Tensor& set_characters, int64_t num_characters,
             int64_t inner_only, const Tensor& texts_blob, const Tensor& first_labels,
             const Tensor& later_labels) {
  const Span<int32_t> cells = nodes.flat<int32_t>();
  std::vector<Expressions::Node> rows;
  for (size_t at = 0; at + 2 < cells.size(); at += 3)
    rows.push_back({cells[at], cells[at + 1], cells[at + 2]});
  const Expressions expressions{rows,
                                starts.flat<int32_t>(),
                                set_offsets.flat<int32_t>(),
                                set_characters.flat<int32_t>(),
                                static_cast<int32_t>(num_characters),
                                static_cast<int32_t>(inner_only)};
  check(expressions, weights.flat<double>().size());

  const auto texts = unpack<LabelTexts>(texts_blob.flat<uint8_t>());
  const Span<Label> first = first_labels.flat<Label>(), later = later_labels.flat<Label>();
  const int64_t labels = std::ssize(texts.offsets) - 1;
  require(are_within(texts.characters, num_characters) && are_within(first, labels) &&
              are_within(later, labels) &&
              std::ranges::none_of(later, [&](Label at) { return texts.of(at, false).empty(); }),
          "a label is out of range, or writes nothing");
  const CompiledPatterns compiled =
      compile_patterns(expressions, weights.flat<double>(), texts, first, later);
  return std::tuple(pack(compiled.automaton), Tensor::copy_of(compiled.has_words));
}

const Operator kTexts(
    "compile_texts(Tensor offsets, Tensor characters, int mark, bool is_ambiguous) -> Tensor",
    boxed<compile_texts>);

const Operator kPatterns(
    "compile_patterns(Tensor nodes, Tensor starts, Tensor weights, Tensor set_offsets,"
    " Tensor set_characters, int num_characters, int inner_only, Tensor texts,"
    " Tensor first_labels, Tensor later_labels) -> (Tensor, Tensor)",
    boxed<compile>);

}  // namespace
}  // namespace flcva
