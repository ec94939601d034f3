// A hash table from a word's bytes to its id, in a flat array that outlives an operator's call.
#pragma once

#include <algorithm>
#include <bit>
#include <string_view>
#include <vector>

#include "common.h"
#include "lm/load.h"

namespace flcva {

inline std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

// A slot is two cells: a word's key, then its id beside the place of its line in `lines`.
class WordIndex {
 public:
  static constexpr int32_t kAbsent = -1;

  // The word on line `i` gets `ids[i]`. One that is on several lines gets the lowest of them.
  static std::vector<int64_t> make_cells(std::string_view lines, Span<int32_t> ids);

  WordIndex(std::string_view lines, Span<int64_t> cells) : lines_(lines), cells_(cells) {
    require(cells.size() >= 4 && std::has_single_bit(cells.size()), "the word index is invalid");
  }

  // A word of up to 7 bytes is its own key, so that to find it reads one slot and no text.
  // No key is 0, which marks an empty slot.
  static uint64_t key_of(std::string_view word) {
    const char* at = word.data();
    const size_t size = word.size();
    if (size >= 8) {
      uint64_t hash = mix(size, load<uint64_t>(at + size - 8));
      for (size_t done = 0; done + 8 <= size; done += 8)
        hash = mix(hash, load<uint64_t>(at + done));
      return hash | kIsHash;
    }
    // The bytes, and a 1 above them. Reads that overlap save a loop, whose end is hard to predict.
    const uint64_t end = uint64_t{1} << 8 * size;
    if (size >= 4)
      return end | load<uint32_t>(at) | uint64_t{load<uint32_t>(at + size - 4)} << 8 * (size - 4);
    const auto byte = [&](size_t index) { return load<uint8_t>(at + index) << 8 * index; };
    return size == 0 ? end : end | byte(0) | byte(size / 2) | byte(size - 1);
  }

  [[gnu::always_inline]] void prefetch(uint64_t key) const {
    __builtin_prefetch(&cells_[home(key)]);
  }

  int32_t find(std::string_view word, uint64_t key) const {
    const size_t at = slot_of(word, key);
    return cells_[at] == 0 ? kAbsent : static_cast<int32_t>(cells_[at + 1]);
  }

  // The id of each of `count` lines.
  std::vector<int32_t> find_all(std::string_view lines, size_t count) const;

 private:
  static constexpr uint64_t kIsHash = uint64_t{1} << 63;

  size_t home(uint64_t key) const { return (mix(0, key) >> 32) * (cells_.size() / 2) >> 32 << 1; }

  // The first cell of the word's slot, or of the empty one where it belongs.
  size_t slot_of(std::string_view word, uint64_t key) const {
    for (size_t at = home(key);; at = (at + 2) & (cells_.size() - 1)) {
      if (cells_[at] == 0) return at;
      if (static_cast<uint64_t>(cells_[at]) != key) continue;
      if (!(key & kIsHash)) return at;
      const std::string_view rest = lines_.substr(cells_[at + 1] >> 32);
      if (rest.starts_with(word) && (rest.size() == word.size() || rest[word.size()] == '\n'))
        return at;
    }
  }

  std::string_view lines_;
  Span<int64_t> cells_;
};

}  // namespace flcva
