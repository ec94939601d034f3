#pragma once

#include <memory>
#include <new>

namespace flcva {

// Scratch memory for trivial types, aligned for any vector and left uninitialised.
template <class T>
class Buffer {
 public:
  // Makes room for `size` elements. What the buffer held may be lost.
  void reserve(size_t size) {
    if (size <= capacity_) return;
    data_.reset();
    capacity_ = 0;
    data_.reset(static_cast<T*>(::operator new(size * sizeof(T), kAlignment)));
    capacity_ = size;
  }

  T* data() const { return data_.get(); }
  T& operator[](size_t index) const { return data()[index]; }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Delete {
    void operator()(T* data) const { ::operator delete(data, kAlignment); }
  };

  std::unique_ptr<T, Delete> data_;
  size_t capacity_ = 0;
};

}  // namespace flcva
