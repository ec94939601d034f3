#include "lm/word_index.h"

#include <array>

namespace flcva {
namespace {

// Calls `visit(index, word, key)` for each line, after asking the memory for its slot in advance.
template <class Visit>
void for_each_word(const WordIndex& index, std::string_view lines, size_t count, Visit visit) {
  std::array<std::pair<std::string_view, uint64_t>, 32> batch;
  for (size_t first = 0; first < count; first += batch.size()) {
    const size_t size = std::min(batch.size(), count - first);
    for (auto& [word, key] : std::span(batch).first(size)) {
      word = take_line(lines);
      index.prefetch(key = WordIndex::key_of(word));
    }
    for (size_t at = 0; at < size; ++at) visit(first + at, batch[at].first, batch[at].second);
  }
  require(lines.empty(), "there are more lines than words");
}

}  // namespace

std::vector<int64_t> WordIndex::make_cells(std::string_view lines, Span<int32_t> ids) {
  require(lines.size() <= INT32_MAX, "the words take over 2 GB");
  std::vector<int64_t> cells(2 * std::bit_ceil(2 * ids.size() + 2));
  const WordIndex index(lines, cells);
  for_each_word(index, lines, ids.size(), [&](size_t line, std::string_view word, uint64_t key) {
    const size_t at = index.slot_of(word, key);
    if (cells[at] != 0 && static_cast<int32_t>(cells[at + 1]) <= ids[line]) return;
    cells[at] = key;
    cells[at + 1] = int64_t{word.data() - lines.data()} << 32 | static_cast<uint32_t>(ids[line]);
  });
  return cells;
}

std::vector<int32_t> WordIndex::find_all(std::string_view lines, size_t count) const {
  std::vector<int32_t> ids(count);
  for_each_word(*this, lines, count, [&](size_t line, std::string_view word, uint64_t key) {
    ids[line] = find(word, key);
  });
  return ids;
}

}  // namespace flcva
