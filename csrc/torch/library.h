// Turns a plain C++ function into an operator of `torch.ops.flcva`.
#pragma once

#include <bit>
#include <tuple>
#include <utility>

#include "torch/system.h"
#include "torch/tensor.h"

namespace flcva {

using BoxedKernel = void (*)(uint64_t* stack, uint64_t num_inputs, uint64_t num_outputs);

// A static object of this type adds an operator when the library is loaded.
struct Operator {
  Operator(const char* schema, BoxedKernel kernel);
};

template <class T>
T unbox(uint64_t value) {
  if constexpr (std::is_same_v<T, Tensor>) {
    return Tensor(reinterpret_cast<AtenTensorOpaque*>(value));
  } else if constexpr (std::is_same_v<T, bool>) {
    return value & 1;
  } else {
    return std::bit_cast<T>(value);
  }
}

inline uint64_t box(Tensor& tensor) { return reinterpret_cast<uint64_t>(tensor.release()); }
inline uint64_t box(int64_t value) { return value; }

template <class Outputs, class... Inputs>
void call_boxed(Outputs (*function)(Inputs...), uint64_t* stack) {
  // A kernel owns its input handles: they are released when the call ends.
  std::tuple outputs = [&]<size_t... index>(std::index_sequence<index...>) {
    return function(unbox<std::decay_t<Inputs>>(stack[index])...);
  }(std::index_sequence_for<Inputs...>{});
  std::apply([&](auto&... output) { ((*stack++ = box(output)), ...); }, outputs);
}

// `function` takes `const Tensor&`, int64_t, double and bool. It returns a Tensor, an int64_t or a
// tuple of them. What it throws with `require` reaches Python as a ValueError.
template <auto function>
void boxed(uint64_t* stack, uint64_t, uint64_t) {
  std::exception_ptr error;
  try {
    return call_boxed(function, stack);
  } catch (const std::exception&) {
    error = std::current_exception();
  }
  throw_to_torch(std::move(error));
}

}  // namespace flcva
