#pragma once

#include "search/request.h"
#include "search/tables/blob.h"
#include "torch/tensor.h"

namespace flcva {

Tensor pack(const Packable auto& value) {
  Tensor blob = Tensor::empty<uint8_t>({BlobWriter::pack(value, nullptr)});
  BlobWriter::pack(value, blob.flat<uint8_t>().data());
  return blob;
}

// A table of bytes is a probing model, and any other is our automaton.
inline ModelBytes model_of(const Tensor& table) {
  if (table.dtype == dtype_of<uint8_t>()) return {{}, table.flat<uint8_t>()};
  return {table.flat<int32_t>(), {}};
}

inline Tables tables_of(const Tensor& rules, const Tensor& network, const Tensor& derived,
                        const Tensor& extras, const Tensor& lm, const Tensor& token_lm,
                        const Tensor& token_tables) {
  return {.rules = rules.flat<uint8_t>(),
          .network = network.flat<uint8_t>(),
          .derived = derived.flat<uint8_t>(),
          .extras = extras.flat<uint8_t>(),
          .lm = model_of(lm),
          .token_lm = model_of(token_lm),
          .token_tables = token_tables.flat<uint8_t>()};
}

}  // namespace flcva
