#include "graph/compose.h"
#include "search/align/spelling.h"
#include "search/tables/blob.h"
#include "torch/library.h"

namespace flcva {
namespace {

auto tensors_of(const Graph& graph) {
  return std::tuple(Tensor::copy_of(graph.labels), Tensor::copy_of(graph.arc_offsets),
                    Tensor::copy_of(graph.arc_targets), Tensor::copy_of(graph.arc_increments),
                    Tensor::copy_of(graph.arc_weights));
}

auto build(const Tensor& labels, const Tensor& offsets, const Tensor& weights, int64_t kind) {
  require(0 <= kind && kind <= static_cast<int64_t>(GraphKind::kCompact), "unknown graph kind");
  const auto [graph, pphs] = build_graph({labels.flat<Label>(), offsets.flat<int64_t>()},
                                         weights.flat<float>(), static_cast<GraphKind>(kind));
  return std::tuple_cat(tensors_of(graph), std::tuple(Tensor::copy_of(pphs)));
}

Writing writing_of(const Tensor& step_offsets, const Tensor& step_letters,
                   const Tensor& step_targets, const Tensor& piece_letters,
                   const Tensor& piece_offsets, const Tensor& piece_labels, const Tensor& bytes,
                   int64_t separator) {
  return {
      {step_offsets.flat<int64_t>(), step_letters.flat<int32_t>(), step_targets.flat<int32_t>()},
      {{piece_letters.flat<int32_t>(), piece_offsets.flat<int64_t>()},
       piece_labels.flat<Label>(),
       bytes.flat<Label>(),
       static_cast<Label>(separator)}};
}

// `symbols` are states of the automaton that the `step_` tensors hold.
Tensor unwritten(const Tensor& symbols, const Tensor& offsets, const Tensor& step_offsets,
                 const Tensor& step_letters, const Tensor& step_targets,
                 const Tensor& piece_letters, const Tensor& piece_offsets,
                 const Tensor& piece_labels, const Tensor& bytes, int64_t separator) {
  return Tensor::copy_of(
      find_unwritten({symbols.flat<Label>(), offsets.flat<int64_t>()},
                     writing_of(step_offsets, step_letters, step_targets, piece_letters,
                                piece_offsets, piece_labels, bytes, separator)));
}

auto compose_graph(const Tensor& symbols, const Tensor& arc_offsets, const Tensor& arc_targets,
                   const Tensor& arc_increments, const Tensor& arc_weights,
                   const Tensor& step_offsets, const Tensor& step_letters,
                   const Tensor& step_targets, const Tensor& piece_letters,
                   const Tensor& piece_offsets, const Tensor& piece_labels, const Tensor& bytes,
                   int64_t separator) {
  const GraphView words{symbols.flat<Label>(), arc_offsets.flat<int32_t>(),
                        arc_targets.flat<int32_t>(), arc_increments.flat<int32_t>(),
                        arc_weights.flat<float>()};
  check_graph(words, INT32_MAX, false);
  return tensors_of(
      compose(words, writing_of(step_offsets, step_letters, step_targets, piece_letters,
                                piece_offsets, piece_labels, bytes, separator)));
}

// The fields of the `LetterArc`s of the paths with one PPH.
Tensor spellings(const Tensor& network_blob, int64_t pph) {
  const auto network = unpack<Network>(network_blob.flat<uint8_t>());
  require(0 <= pph && pph < network.num_paths(), "a PPH is not in the graph");
  std::vector<int32_t> fields;
  for (const LetterArc& arc : spellings_of(network, static_cast<int32_t>(pph)))
    fields.insert(fields.end(), {arc.from, arc.to, arc.label});
  return Tensor::copy_of(fields);
}

int64_t check(const Tensor& labels, const Tensor& arc_offsets, const Tensor& arc_targets,
              const Tensor& arc_increments, const Tensor& arc_weights, int64_t num_labels,
              bool may_be_composed) {
  return check_graph(
      {labels.flat<Label>(), arc_offsets.flat<int32_t>(), arc_targets.flat<int32_t>(),
       arc_increments.flat<int32_t>(), arc_weights.flat<float>()},
      num_labels, may_be_composed);
}

const Operator kBuild(
    "build_graph(Tensor labels, Tensor offsets, Tensor weights, int kind)"
    " -> (Tensor, Tensor, Tensor, Tensor, Tensor, Tensor)",
    boxed<build>);

const Operator kUnwritten(
    "find_unwritten(Tensor symbols, Tensor offsets, Tensor step_offsets, Tensor step_letters,"
    " Tensor step_targets, Tensor piece_letters, Tensor piece_offsets, Tensor piece_labels,"
    " Tensor bytes, int separator) -> Tensor",
    boxed<unwritten>);

const Operator kCompose(
    "compose_graph(Tensor symbols, Tensor arc_offsets, Tensor arc_targets, Tensor arc_increments,"
    " Tensor arc_weights, Tensor step_offsets, Tensor step_letters, Tensor step_targets,"
    " Tensor piece_letters, Tensor piece_offsets, Tensor piece_labels, Tensor bytes, int separator)"
    " -> (Tensor, Tensor, Tensor, Tensor, Tensor)",
    boxed<compose_graph>);

const Operator kSpellings("spellings(Tensor network, int pph) -> Tensor", boxed<spellings>);

const Operator kCheck(
    "check_graph(Tensor labels, Tensor arc_offsets, Tensor arc_targets, Tensor arc_increments,"
    " Tensor arc_weights, int num_labels, bool may_be_composed) -> int",
    boxed<check>);

}  // namespace
}  // namespace flcva
