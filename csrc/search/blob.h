// Packs a structure of flat arrays into bytes, so that it reaches an operator as one tensor.
//
// Blobs are derived from checked graphs and never stored. A packable type lists its members in a
// static `fields(self)`; each is an array or a trivially copyable value.
#pragma once

#include <cstring>
#include <tuple>
#include <vector>

#include "common.h"

namespace flcva {

inline constexpr uint64_t kBlobTag = 0x01'6176636C66;  // "flcva", then the version of the layouts.

class BlobWriter {
 public:
  template <class Packable>
  static std::vector<uint8_t> pack(const Packable& value) {
    BlobWriter writer;
    writer.put(kBlobTag);
    std::apply([&](const auto&... field) { (writer.put(field), ...); }, Packable::fields(value));
    return std::move(writer.bytes_);
  }

 private:
  void put(const auto& value) { append(&value, sizeof value); }

  template <class T>
  void put(const std::vector<T>& values) {
    put(uint64_t{values.size()});
    append(values.data(), values.size() * sizeof(T));
  }

  void append(const void* data, size_t size) {
    const auto* first = static_cast<const uint8_t*>(data);
    bytes_.insert(bytes_.end(), first, first + size);
    bytes_.resize((bytes_.size() + 7) / 8 * 8);
  }

  std::vector<uint8_t> bytes_;
};

// Views packed values in place. Blobs may be joined end to end.
class BlobReader {
 public:
  explicit BlobReader(Span<uint8_t> bytes) : bytes_(bytes) {}

  bool done() const { return bytes_.empty(); }

  template <class Packable>
  Packable next() {
    uint64_t tag;
    get(tag);
    require(tag == kBlobTag, "this program was exported with another version of flcva_torch");
    Packable value;
    std::apply([&](auto&... field) { (get(field), ...); }, Packable::fields(value));
    return value;
  }

 private:
  void get(auto& value) { std::memcpy(&value, take(1, sizeof value), sizeof value); }

  template <class T>
  void get(Span<T>& values) {
    uint64_t count;
    get(count);
    values = {reinterpret_cast<const T*>(take(count, sizeof(T))), count};
  }

  const uint8_t* take(size_t count, size_t item_size) {
    const size_t size = (count * item_size + 7) / 8 * 8;
    require(count <= bytes_.size() && size <= bytes_.size(), "a decoder's tables are truncated");
    const uint8_t* first = bytes_.data();
    bytes_ = bytes_.subspan(size);
    return first;
  }

  Span<uint8_t> bytes_;
};

template <class Packable>
Packable unpack(Span<uint8_t> bytes) {
  return BlobReader(bytes).next<Packable>();
}

}  // namespace flcva
