// Checks the tensors that hold a batch of emissions.
#pragma once

#include "search/frames/frames.h"
#include "torch/tensor.h"

namespace flcva {

inline constexpr int64_t kMaxItems = 1 << 24, kMaxFrames = 1 << 24;

inline Dtype dtype_of_emissions(int32_t dtype) {
  if (dtype == abi.aoti_torch_dtype_float32()) return Dtype::kFloat32;
  if (dtype == abi.aoti_torch_dtype_float16()) return Dtype::kFloat16;
  if (dtype == abi.aoti_torch_dtype_bfloat16()) return Dtype::kBfloat16;
  require(dtype == abi.aoti_torch_dtype_float64(), "log_probs must be a floating-point tensor");
  return Dtype::kFloat64;
}

// With no lengths, every item has all the frames.
inline Emissions emissions_of(const Tensor& log_probs, Span<int64_t> given, const Rules& rules) {
  const Span<int64_t> sizes = log_probs.sizes, strides = log_probs.strides;
  require(sizes.size() == 3 && rules.num_columns <= sizes[2] && sizes[2] < INT32_MAX &&
              (given.empty() || std::ssize(given) == sizes[0]),
          "log_probs or lengths has the wrong shape");
  require(sizes[0] <= kMaxItems && sizes[1] <= kMaxFrames, "log_probs has ", sizes[0], " items of ",
          sizes[1], " frames, and the limit for each is ", kMaxFrames, ". Split it.");
  Emissions emissions{log_probs.data,
                      dtype_of_emissions(log_probs.dtype),
                      strides[0],
                      strides[1],
                      strides[2],
                      static_cast<int32_t>(sizes[2]),
                      std::vector<int32_t>(sizes[0], sizes[1])};
  for (size_t item = 0; item < given.size(); ++item) {
    require(0 <= given[item] && given[item] <= sizes[1], "lengths[", item, "] is ", given[item],
            " but log_probs has ", sizes[1], " frames. Lengths count the network's output frames.");
    emissions.lengths[item] = static_cast<int32_t>(given[item]);
  }
  return emissions;
}

}  // namespace flcva
