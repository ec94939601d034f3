#include "torch/library.h"

#include "simd/kernels.h"
#include "torch/host.h"

namespace flcva {

TorchAbi abi;

namespace {

constexpr uint64_t kAbiVersion = uint64_t{2} << 56 | uint64_t{10} << 48;

std::vector<std::pair<std::string, BoxedKernel>>& operators() {
  static std::vector<std::pair<std::string, BoxedKernel>> all;
  return all;
}

void bind_abi(void* torch) {
#define FLCVA_BIND(name, ...)                                                 \
  abi.name = reinterpret_cast<decltype(abi.name)>(find_symbol(torch, #name)); \
  require(abi.name != nullptr, "it lacks ", #name, "; torch 2.10 or later is needed");
  FLCVA_TORCH_ABI(FLCVA_BIND)
#undef FLCVA_BIND
}

// The two library handles are never deleted: that would unregister the operators.
void register_operators() {
  TorchLibraryOpaque *schemas, *kernels;
  check_status(abi.aoti_torch_library_init_def("flcva", "flcva_torch", 0, &schemas));
  check_status(abi.aoti_torch_library_init_impl("flcva", "CPU", "flcva_torch", 0, &kernels));
  for (const auto& [schema, kernel] : operators()) {
    const std::string name = schema.substr(0, schema.find('('));
    check_status(abi.aoti_torch_library_def(schemas, schema.c_str()));
    check_status(abi.torch_library_impl(kernels, name.c_str(), kernel, kAbiVersion));
  }
  operators().clear();
}

}  // namespace

Operator::Operator(const char* schema, BoxedKernel kernel) {
  operators().emplace_back(schema, kernel);
}

// Takes the handles of torch's and Python's libraries. Returns null, or what went wrong.
FLCVA_EXPORT const char* flcva_register(void* torch, void* python, unsigned long main_thread_id) {
  static std::string problem;
  try {
    if (!operators().empty()) {
      bind_abi(torch);
      bind_python(python, main_thread_id);
      register_operators();
    }
    return nullptr;
  } catch (const std::exception& error) {
    problem = error.what();
    return problem.c_str();
  }
}

FLCVA_EXPORT bool flcva_limit_kernels(const char* name) { return limit_kernels(name); }

}  // namespace flcva
