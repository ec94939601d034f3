#pragma once

#include <bit>
#include <cstring>

namespace flcva {

static_assert(std::endian::native == std::endian::little);

// The little-endian number at an address that need not be aligned.
template <class T>
T load(const void* at) {
  T value;
  std::memcpy(&value, at, sizeof(T));
  return value;
}

}  // namespace flcva
