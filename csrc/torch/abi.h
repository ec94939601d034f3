// The part of LibTorch's stable C ABI that we use. It is bound at load time, so the build needs no
// torch and one binary serves every version from 2.10. A test holds these to torch's own headers.
#pragma once

#include <cstdint>

struct AtenTensorOpaque;
struct TorchLibraryOpaque;

// X(name, type). Functions other than the constants return 0 on success.
#define FLCVA_TORCH_ABI(X)                                                                        \
  X(aoti_torch_library_init_def,                                                                  \
    int32_t(const char*, const char*, uint32_t, TorchLibraryOpaque**))                            \
  X(aoti_torch_library_init_impl,                                                                 \
    int32_t(const char*, const char*, const char*, uint32_t, TorchLibraryOpaque**))               \
  X(aoti_torch_library_def, int32_t(TorchLibraryOpaque*, const char*))                            \
  X(torch_library_impl,                                                                           \
    int32_t(TorchLibraryOpaque*, const char*, void (*)(uint64_t*, uint64_t, uint64_t), uint64_t)) \
  X(aoti_torch_get_data_ptr, int32_t(AtenTensorOpaque*, void**))                                  \
  X(aoti_torch_get_dim, int32_t(AtenTensorOpaque*, int64_t*))                                     \
  X(aoti_torch_get_sizes, int32_t(AtenTensorOpaque*, int64_t**))                                  \
  X(aoti_torch_get_strides, int32_t(AtenTensorOpaque*, int64_t**))                                \
  X(aoti_torch_get_dtype, int32_t(AtenTensorOpaque*, int32_t*))                                   \
  X(aoti_torch_empty_strided, int32_t(int64_t, const int64_t*, const int64_t*, int32_t, int32_t,  \
                                      int32_t, AtenTensorOpaque**))                               \
  X(aoti_torch_delete_tensor_object, int32_t(AtenTensorOpaque*))                                  \
  X(torch_parallel_for,                                                                           \
    int32_t(int64_t, int64_t, int64_t, void (*)(int64_t, int64_t, void*), void*))                 \
  X(torch_get_num_threads, int32_t(uint32_t*))                                                    \
  X(aoti_torch_device_type_cpu, int32_t())                                                        \
  X(aoti_torch_dtype_bool, int32_t())                                                             \
  X(aoti_torch_dtype_uint8, int32_t())                                                            \
  X(aoti_torch_dtype_int32, int32_t())                                                            \
  X(aoti_torch_dtype_int64, int32_t())                                                            \
  X(aoti_torch_dtype_float16, int32_t())                                                          \
  X(aoti_torch_dtype_bfloat16, int32_t())                                                         \
  X(aoti_torch_dtype_float32, int32_t())                                                          \
  X(aoti_torch_dtype_float64, int32_t())

namespace flcva {

template <class Function>
using Pointer = Function*;

struct TorchAbi {
#define FLCVA_DECLARE(name, ...) Pointer<__VA_ARGS__> name;
  FLCVA_TORCH_ABI(FLCVA_DECLARE)
#undef FLCVA_DECLARE
};

extern TorchAbi abi;

}  // namespace flcva
