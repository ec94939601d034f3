// Packs a structure of flat arrays into bytes, so that it reaches an operator as one tensor.
//
// Blobs are derived from checked graphs and never stored. A packable type is an aggregate that
// lists its members in a static `fields(self)`. Each is an array, a packable or a trivially
// copyable value. A member that is not listed fails to compile, and a blob with another layout
// fails to unpack.
#pragma once

#include <cstring>
#include <tuple>
#include <vector>

#include "common.h"

namespace flcva {

template <class T>
concept Packable = requires(T value) { T::fields(value); };

// Converts to any type, so that the members of an aggregate can be counted by initialising them.
struct AnyMember {
  template <class T>
  operator T() const;
};

template <Packable T>
auto fields_of(T& value) {
  auto fields = T::fields(value);
  []<size_t... index>(std::index_sequence<index...>) {
    static_assert(
        !requires { T{(void(index), AnyMember{})..., AnyMember{}}; },
        "`fields` leaves out a member");
  }(std::make_index_sequence<std::tuple_size_v<decltype(fields)>>{});
  return fields;
}

// A hash of the order and the sizes of a value's members. A vector and a view of it have the same.
template <class T>
uint64_t layout_of(const T& value) {
  if constexpr (Packable<const T>) {
    return std::apply([](const auto&... field) { return hash_of(layout_of(field)...); },
                      fields_of(value));
  } else if constexpr (std::ranges::range<T>) {
    return hash_of(sizeof value[0], alignof(std::ranges::range_value_t<T>));
  } else {
    return sizeof value;
  }
}

class BlobWriter {
 public:
  // Returns the blob's size. Without `bytes`, it only measures that.
  static int64_t pack(const Packable auto& value, uint8_t* bytes) {
    BlobWriter writer;
    writer.bytes_ = bytes;
    writer.put(layout_of(value));
    writer.put(value);
    return writer.size_;
  }

 private:
  void put(const auto& value) { append(&value, sizeof value); }

  void put(const Packable auto& value) {
    std::apply([&](const auto&... field) { (put(field), ...); }, fields_of(value));
  }

  template <class T>
  void put(const std::vector<T>& values) {
    put(Span<T>(values));
  }

  template <class T>
  void put(const Span<T>& values) {
    put(uint64_t{values.size()});
    append(values.data(), values.size() * sizeof(T));
  }

  void append(const void* data, size_t size) {
    const size_t padded = (size + 7) / 8 * 8;
    if (bytes_ && size > 0) {
      std::memset(bytes_ + size_ + padded - 8, 0, 8);
      std::memcpy(bytes_ + size_, data, size);
    }
    size_ += padded;
  }

  uint8_t* bytes_ = nullptr;
  int64_t size_ = 0;
};

// Views packed values in place. Blobs may be joined end to end.
class BlobReader {
 public:
  explicit BlobReader(Span<uint8_t> bytes) : bytes_(bytes) {}

  bool done() const { return bytes_.empty(); }

  template <Packable T>
  T next() {
    T value{};
    uint64_t layout;
    get(layout);
    require(layout == layout_of(value),
            "this program was exported with another version of flcva_torch");
    get(value);
    return value;
  }

 private:
  void get(auto& value) { std::memcpy(&value, take(1, sizeof value), sizeof value); }

  void get(Packable auto& value) {
    std::apply([&](auto&... field) { (get(field), ...); }, fields_of(value));
  }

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

template <Packable T>
T unpack(Span<uint8_t> bytes) {
  return BlobReader(bytes).next<T>();
}

}  // namespace flcva
