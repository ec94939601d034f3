#pragma once

#include "search/task/task.h"
#include "torch/tensor.h"

namespace flcva {

// By item: its width, whether that was narrowed, and the sizes of its nodes, edges, words, labels,
// best path, names and their labels. Then the fields of all those, item by item, and the edges'
// scores.
std::tuple<Tensor, Tensor, Tensor> pack_lattices(Span<Answer> answers);

}  // namespace flcva
