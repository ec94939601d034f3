#pragma once

#include "search/request.h"
#include "torch/tensor.h"

namespace flcva {

inline Tables tables_of(const Tensor& rules, const Tensor& network, const Tensor& derived,
                        const Tensor& extras, const Tensor& lm) {
  return {.rules = rules.flat<uint8_t>(),
          .network = network.flat<uint8_t>(),
          .derived = derived.flat<uint8_t>(),
          .extras = extras.flat<uint8_t>(),
          .lm = lm.flat<int32_t>()};
}

}  // namespace flcva
