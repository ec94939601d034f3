#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace flcva {

// A hash set of ids whose values the caller stores: gives equal values one id.
class Interner {
 public:
  // Returns the known id for which `equals(id)` holds. If there is none, remembers `fresh`.
  template <class Equals>
  uint32_t intern(uint64_t hash, uint32_t fresh, Equals equals) {
    if (2 * size_ >= slots_.size()) grow();
    const auto tag = static_cast<uint32_t>(hash >> 32);
    for (size_t at = home(tag);; at = next(at)) {
      Slot& slot = slots_[at];
      if (slot.id == kEmpty) {
        ++size_;
        slot = {tag, fresh};
        return fresh;
      }
      if (slot.tag == tag && equals(slot.id)) return slot.id;
    }
  }

  void clear() {
    slots_.clear();
    size_ = 0;
  }

 private:
  static constexpr uint32_t kEmpty = ~0u;
  struct Slot {
    uint32_t tag = 0;
    uint32_t id = kEmpty;
  };

  size_t home(uint32_t tag) const { return tag * uint64_t{slots_.size()} >> 32; }
  size_t next(size_t at) const { return (at + 1) & (slots_.size() - 1); }

  [[gnu::noinline]] void grow() {
    if (slots_.empty()) return slots_.resize(64);
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    for (const Slot& slot : old) {
      if (slot.id == kEmpty) continue;
      size_t at = home(slot.tag);
      while (slots_[at].id != kEmpty) at = next(at);
      slots_[at] = slot;
    }
  }

  std::vector<Slot> slots_;  // Empty, or a power of two that is at most half full.
  size_t size_ = 0;
};

}  // namespace flcva
