#include "torch/tensor.h"

#include <array>

namespace flcva {

void check_status(int32_t status) {
  if (status != 0) throw std::runtime_error("a call into torch failed; is memory exhausted?");
}

Tensor::Tensor(AtenTensorOpaque* handle) : handle_(handle) {
  int64_t rank, *size_data, *stride_data;
  check_status(abi.aoti_torch_get_data_ptr(handle, &data));
  check_status(abi.aoti_torch_get_dtype(handle, &dtype));
  check_status(abi.aoti_torch_get_dim(handle, &rank));
  check_status(abi.aoti_torch_get_sizes(handle, &size_data));
  check_status(abi.aoti_torch_get_strides(handle, &stride_data));
  sizes = {size_data, static_cast<size_t>(rank)};
  strides = {stride_data, static_cast<size_t>(rank)};
}

Tensor Tensor::allocate(std::initializer_list<int64_t> sizes, int32_t dtype) {
  std::array<int64_t, 4> strides;
  int64_t stride = 1;
  for (size_t axis = sizes.size(); axis-- > 0;) {
    strides.at(axis) = stride;
    stride *= std::max<int64_t>(sizes.begin()[axis], 1);
  }
  AtenTensorOpaque* handle;
  check_status(abi.aoti_torch_empty_strided(sizes.size(), sizes.begin(), strides.data(), dtype,
                                            abi.aoti_torch_device_type_cpu(), 0, &handle));
  return Tensor(handle);
}

size_t Tensor::contiguous_size(int32_t expected_dtype) const {
  require(dtype == expected_dtype, "an operator was given a tensor of the wrong type");
  int64_t size = 1;
  bool contiguous = true;
  for (size_t axis = sizes.size(); axis-- > 0;) {
    contiguous &= sizes[axis] == 1 || strides[axis] == size;
    size *= sizes[axis];
  }
  require(contiguous || size == 0, "an operator was given a tensor that is not contiguous");
  return size;
}

}  // namespace flcva
