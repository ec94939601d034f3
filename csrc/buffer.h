#pragma once

#include <algorithm>
#include <memory>
#include <new>
#include <utility>
#include <vector>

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

// A growing array of trivial types, which can be filled without branches: write to `next()` in any
// case, and then `keep` that or not.
template <class T>
class Pile {
 public:
  void make_room(size_t more) {
    if (size_ + more > capacity_) grow(2 * (size_ + more));
  }
  T& next() const { return buffer_[size_]; }
  void keep(bool is_wanted = true) { size_ += is_wanted; }
  void truncate(size_t size) { size_ = size; }

  size_t size() const { return size_; }
  T* begin() const { return buffer_.data(); }
  T* end() const { return begin() + size_; }

 private:
  [[gnu::noinline]] void grow(size_t capacity) {
    Buffer<T> larger;
    larger.reserve(capacity_ = capacity);
    std::copy(begin(), end(), larger.data());
    buffer_ = std::move(larger);
  }

  Buffer<T> buffer_;
  size_t size_ = 0, capacity_ = 0;
};

// Hands out arrays that keep their place until `clear`, after which their memory is used again.
template <class T>
class Arena {
 public:
  T* allocate(size_t size) {
    if (size > room_) open_chunk(size);
    room_ -= size;
    return std::exchange(next_, next_ + size);
  }

  void clear() { used_chunks_ = room_ = 0; }
  size_t bytes() const { return used_chunks_ * kChunkBytes; }

 private:
  static constexpr size_t kChunkBytes = 1 << 16;

  [[gnu::noinline]] void open_chunk(size_t size) {
    if (used_chunks_ == chunks_.size()) chunks_.emplace_back();
    room_ = std::max(size, kChunkBytes / sizeof(T));
    chunks_[used_chunks_].reserve(room_);
    next_ = chunks_[used_chunks_++].data();
  }

  std::vector<Buffer<T>> chunks_;
  size_t used_chunks_ = 0, room_ = 0;
  T* next_ = nullptr;
};

}  // namespace flcva
