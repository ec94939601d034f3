#include "graph/graph.h"
#include "torch/library.h"

namespace flcva {
namespace {

auto build(const Tensor& labels, const Tensor& offsets, const Tensor& weights, int64_t kind) {
  require(0 <= kind && kind <= static_cast<int64_t>(GraphKind::kCompact), "unknown graph kind");
  const auto [graph, pphs] = build_graph({labels.flat<Label>(), offsets.flat<int64_t>()},
                                         weights.flat<float>(), static_cast<GraphKind>(kind));
  return std::tuple(Tensor::copy_of(graph.labels), Tensor::copy_of(graph.arc_offsets),
                    Tensor::copy_of(graph.arc_targets), Tensor::copy_of(graph.arc_increments),
                    Tensor::copy_of(graph.arc_weights), Tensor::copy_of(pphs));
}

int64_t check(const Tensor& labels, const Tensor& arc_offsets, const Tensor& arc_targets,
              const Tensor& arc_increments, const Tensor& arc_weights, int64_t num_labels) {
  return check_graph(
      {labels.flat<Label>(), arc_offsets.flat<int32_t>(), arc_targets.flat<int32_t>(),
       arc_increments.flat<int32_t>(), arc_weights.flat<float>()},
      num_labels);
}

const Operator kBuild(
    "build_graph(Tensor labels, Tensor offsets, Tensor weights, int kind)"
    " -> (Tensor, Tensor, Tensor, Tensor, Tensor, Tensor)",
    boxed<build>);

const Operator kCheck(
    "check_graph(Tensor labels, Tensor arc_offsets, Tensor arc_targets, Tensor arc_increments,"
    " Tensor arc_weights, int num_labels) -> int",
    boxed<check>);

}  // namespace
}  // namespace flcva
