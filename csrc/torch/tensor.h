#pragma once

#include <algorithm>
#include <initializer_list>
#include <memory>
#include <vector>

#include "common.h"
#include "torch/abi.h"

namespace flcva {

// Throws if an ABI call failed.
void check_status(int32_t status);

template <class T>
int32_t dtype_of() {
  if constexpr (std::is_same_v<T, bool>) return abi.aoti_torch_dtype_bool();
  if constexpr (std::is_same_v<T, uint8_t>) return abi.aoti_torch_dtype_uint8();
  if constexpr (std::is_same_v<T, int32_t>) return abi.aoti_torch_dtype_int32();
  if constexpr (std::is_same_v<T, int64_t>) return abi.aoti_torch_dtype_int64();
  if constexpr (std::is_same_v<T, float>) return abi.aoti_torch_dtype_float32();
  if constexpr (std::is_same_v<T, double>) return abi.aoti_torch_dtype_float64();
}

// Owns a handle to a CPU tensor.
class Tensor {
 public:
  explicit Tensor(AtenTensorOpaque* handle);

  template <class T>
  static Tensor empty(std::initializer_list<int64_t> sizes) {
    return allocate(sizes, dtype_of<T>());
  }

  template <class T>
  static Tensor copy_of(const std::vector<T>& values) {
    Tensor tensor = empty<T>({std::ssize(values)});
    std::ranges::copy(values, tensor.flat<T>().begin());
    return tensor;
  }

  // The elements of a contiguous tensor. Fails on any other layout or type.
  template <class T>
  std::span<T> flat() const {
    return {static_cast<T*>(data), contiguous_size(dtype_of<T>())};
  }

  // A tensor of int32, as structures of four-byte numbers.
  template <class T>
  Span<T> rows() const {
    const Span<int32_t> cells = flat<int32_t>();
    return {static_cast<const T*>(data), cells.size_bytes() / sizeof(T)};
  }

  AtenTensorOpaque* release() { return handle_.release(); }

  void* data;
  int32_t dtype;
  Span<int64_t> sizes, strides;

 private:
  struct Delete {
    void operator()(AtenTensorOpaque* handle) const { abi.aoti_torch_delete_tensor_object(handle); }
  };

  static Tensor allocate(std::initializer_list<int64_t> sizes, int32_t dtype);
  size_t contiguous_size(int32_t expected_dtype) const;

  std::unique_ptr<AtenTensorOpaque, Delete> handle_;
};

}  // namespace flcva
