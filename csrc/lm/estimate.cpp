// Counts the n-grams of each order in the table's own sort order, then smooths them into it.
#include "lm/estimate.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace flcva {
namespace {

using State = NGram::State;
using Table = NGramTable<int32_t>;
using Poll = std::function<void()>;

constexpr int32_t kNone = -1;
constexpr size_t kReadAhead = 32;

// One distinct n-gram.
struct Gram {
  int32_t prefix, suffix;  // In the order below: it without its last word, and without its first.
  int32_t count;
  int32_t left_words;  // How many distinct words precede it. 0 at the highest order.

  // What Kneser-Ney smooths. Only an n-gram that is never extended keeps its plain count.
  int32_t adjusted_count() const { return left_words ? left_words : count; }
};

// The n-grams of one order, sorted by their words. Every word has a 1-gram, at its id.
struct Level {
  std::vector<Gram> grams;
  int32_t last = kNone;  // The n-gram that lmplz comes to last. See `discounts_of`.
};

std::vector<int32_t> starts_of(const std::vector<int32_t>& sizes) {
  std::vector<int32_t> starts(sizes.size());
  std::exclusive_scan(sizes.begin(), sizes.end(), starts.begin(), 0);
  return starts;
}

// Keeps the text's positions sorted by the n-gram that starts at each. A stable counting sort by
// the word before each position then gives the same for n + 1.
class Counter {
 public:
  Counter(Span<int32_t> text, int32_t num_words)
      : text_(text), positions_(text.size()), first_grams_(num_words), ranks_(num_words, kNone) {
    std::vector<int32_t> counts(num_words);
    for (int32_t at = 0; at < std::ssize(text); ++at) {
      require(0 <= text[at] && text[at] < num_words, "unknown word id");
      require((text[at] == NGram::kBegin) == (at == 0 || text[at - 1] == NGram::kEnd),
              "a sentence mark is out of place");
      if (counts[text[at]]++ == 0 && text[at] >= NGram::kFirstRealWord) ranks_[text[at]] = at;
    }
    std::vector<int32_t> next = starts_of(counts);
    for (int32_t at = 0; at < std::ssize(text); ++at) positions_[next[text[at]]++] = at;
    std::iota(first_grams_.begin(), first_grams_.end(), 0);
    Level& words = levels_.emplace_back();
    for (const int32_t count : counts) words.grams.push_back({0, 0, count, 0});
    words.last = std::ranges::max_element(ranks_) - ranks_.begin();
  }

  std::vector<Level> count_up_to(size_t order, const Poll& poll) && {
    while (levels_.size() < order) levels_.push_back(extend(levels_.back(), poll));
    levels_[0].grams[NGram::kBegin].count = 0;  // It is never predicted.
    return std::move(levels_);
  }

 private:
  // Visits each occurrence of each n-gram that has a word before it. `is_new` is true the first
  // time that this word precedes this n-gram.
  template <class Visit>
  void for_each_extension(const Level& level, const Poll& poll, Visit visit) const {
    std::vector<int32_t> latest(first_grams_.size(), kNone);  // By word, the n-gram after it.
    size_t at = 0;
    for (int32_t gram = 0; gram < std::ssize(level.grams); ++gram) {
      for (const size_t end = at + level.grams[gram].count; at < end; ++at) {
        if (at % (1 << 20) == 0) poll();
        // The positions are scattered over the text, so nearly every read would miss the cache.
        if (at + kReadAhead < positions_.size()) {
          __builtin_prefetch(&text_[positions_[at + kReadAhead]]);
        }
        const int32_t position = positions_[at];
        if (text_[position] == NGram::kBegin) continue;
        const int32_t word = text_[position - 1];
        visit(word, gram, position - 1, std::exchange(latest[word], gram) != gram);
      }
    }
  }

  Level extend(Level& shorter, const Poll& poll) {
    std::vector<int32_t> num_grams(first_grams_.size()), num_positions(first_grams_.size());
    for_each_extension(shorter, poll, [&](int32_t word, int32_t, int32_t, bool is_new) {
      num_grams[word] += is_new;
      ++num_positions[word];
    });
    std::vector<int32_t> next_gram = starts_of(num_grams), next_position = starts_of(num_positions);
    std::vector<int32_t> prefixes = std::exchange(first_grams_, next_gram);
    std::vector<int32_t> positions(next_position.back() + num_positions.back());
    Level level{std::vector<Gram>(next_gram.back() + num_grams.back())};
    int32_t last_rank = kNone;
    for_each_extension(shorter, poll, [&](int32_t word, int32_t suffix, int32_t at, bool is_new) {
      if (is_new) {
        // Both orders are sorted, so the search for a prefix resumes where the word's last ended.
        int32_t& prefix = prefixes[word];
        while (shorter.grams[prefix].suffix != shorter.grams[suffix].prefix) ++prefix;
        ++shorter.grams[suffix].left_words;
        if (suffix == shorter.last && ranks_[word] >= last_rank) {
          level.last = next_gram[word];
          last_rank = ranks_[word];
        }
        level.grams[next_gram[word]++] = {prefix, suffix, 0, 0};
      }
      ++level.grams[next_gram[word] - 1].count;
      positions[next_position[word]++] = at;
    });
    positions_ = std::move(positions);
    return level;
  }

  Span<int32_t> text_;
  std::vector<Level> levels_;
  std::vector<int32_t> positions_;
  std::vector<int32_t> first_grams_;  // By word: the newest level's first n-gram to start with it.
  std::vector<int32_t> ranks_;        // By real word: where it first occurs.
};

// What is taken from an adjusted count of 0, 1, 2, and 3 or more.
using Discounts = std::array<double, 4>;

Discounts discounts_of(const Level& level) {
  constexpr Discounts kFallback = {0, 0.5, 1, 1.5};  // Those of lmplz's --discount_fallback.
  std::array<double, 5> grams_with{};
  for (int32_t index = 0; index < std::ssize(level.grams); ++index) {
    // lmplz tallies one n-gram of each order by its plain count: the last, if they are sorted from
    // their last word back, and words by first occurrence. In a small text that moves the
    // discounts, so the two agree only if it is done here too.
    const Gram& gram = level.grams[index];
    const int32_t count = index == level.last ? gram.count : gram.adjusted_count();
    if (count < std::ssize(grams_with)) ++grams_with[count];
  }
  Discounts discounts{};
  for (int count = 1; count <= 3; ++count) {
    if (grams_with[count] == 0) return kFallback;
    const double ratio = grams_with[1] / (grams_with[1] + 2 * grams_with[2]);
    discounts[count] = count - (count + 1) * ratio * grams_with[count + 1] / grams_with[count];
    if (discounts[count] < 1e-9) return kFallback;  // Nothing would be left for unseen words.
  }
  return discounts;
}

int32_t log_bits(double probability) {
  return std::bit_cast<int32_t>(static_cast<float>(std::log(probability)));
}

// Each n-gram that is kept becomes an arc, and each prefix of one a state. The thresholds never
// fall, so the prefix and the suffix of a kept n-gram are kept too.
class Smoother {
 public:
  Smoother(std::vector<Level> levels, Span<int64_t> thresholds)
      : levels_(std::move(levels)), thresholds_(thresholds) {
    for (size_t n = 1; n <= levels_.size(); ++n) {
      int32_t history = kNone;
      for (int32_t index = 0; index < std::ssize(grams(n)); ++index) {
        if (!is_kept(n, index)) continue;
        if (n == 1) words_.push_back(index);
        num_states_ += std::exchange(history, grams(n)[index].prefix) != grams(n)[index].prefix;
        ++num_arcs_;
      }
    }
    require(words_.size() > NGram::kFirstRealWord,
            "prune leaves no word in the model. Lower its first count.");
    require(num_arcs_ < INT32_MAX, "the model has too many n-grams. Prune it.");
  }

  int64_t table_size() const { return Table::size_for(num_states_, num_arcs_); }

  std::vector<int32_t> write(std::span<int32_t> cells, const Poll& poll) && {
    cells[Table::kOrder] = levels_.size();
    cells[Table::kNumWords] = words_.size();
    cells[Table::kNumStates] = num_states_;
    cells[Table::kNumArcs] = num_arcs_;
    cells[Table::kUnknownCorrection] = 0;
    const Table table(cells);
    table.arc_offsets[NGram::kRoot] = 0;
    table.backoff_states[NGram::kRoot] = NGram::kRoot;
    // Below the 1-grams lies the empty n-gram, which shares evenly among all words but <s>.
    std::vector<Written> shorter = {{1.0f / (words_.size() - 1), kNone, NGram::kRoot}};
    for (size_t n = 1; n <= levels_.size(); ++n) {
      poll();
      shorter = write_level(n, shorter, table);
      levels_[n - 1] = {};
    }
    table.backoff_weights[NGram::kRoot] = 0;
    table.arc_log_probs[NGram::kBegin] = 0;
    return std::move(words_);
  }

 private:
  // What a longer n-gram needs of its suffix and its prefix.
  struct Written {
    float probability;
    int32_t word;
    State target;
  };

  const std::vector<Gram>& grams(size_t n) const { return levels_[n - 1].grams; }

  bool is_kept(size_t n, int32_t index) const {
    const int32_t count = grams(n)[index].count;
    return count > thresholds_[n - 1] || (n == 1 && (count == 0 || index < NGram::kFirstRealWord));
  }

  // By n-gram, whether a longer one that is kept starts with it.
  std::vector<bool> find_states(size_t n) const {
    std::vector<bool> is_state(grams(n).size());
    for (int32_t index = 0; n < levels_.size() && index < std::ssize(grams(n + 1)); ++index) {
      if (is_kept(n + 1, index)) is_state[grams(n + 1)[index].prefix] = true;
    }
    return is_state;
  }

  std::vector<Written> write_level(size_t n, const std::vector<Written>& shorter,
                                   const Table& table) {
    const std::vector<Gram>& all = grams(n);
    const std::vector<bool> is_state = find_states(n);
    const Discounts discounts = discounts_of(levels_[n - 1]);
    const auto discounted = [&](int32_t index) {
      const int32_t count = all[index].adjusted_count();
      return is_kept(n, index) ? count - discounts[std::min(count, 3)] : 0;
    };
    std::vector<Written> written(all.size());
    for (int32_t begin = 0, end = 0; begin < std::ssize(all); begin = end) {
      double total = 0, retained = 0;
      for (; end < std::ssize(all) && all[end].prefix == all[begin].prefix; ++end) {
        total += all[end].adjusted_count();
        retained += discounted(end);
      }
      const double backoff = (total - retained) / total;
      const State state = shorter[all[begin].prefix].target;
      for (int32_t index = begin; index < end; ++index) {
        if (!is_kept(n, index)) continue;
        const Written& suffix = shorter[all[index].suffix];
        const double probability = discounted(index) / total + backoff * suffix.probability;
        const State target = is_state[index] ? ++newest_state_ : suffix.target;
        if (is_state[index]) table.backoff_states[target] = suffix.target;
        written[index] = {static_cast<float>(probability), n == 1 ? arc_ : suffix.word, target};
        table.arc_words[arc_] = written[index].word;
        table.arc_log_probs[arc_] = log_bits(probability);
        table.arc_targets[arc_] = target;
        table.arc_offsets[state + 1] = ++arc_;
        table.backoff_weights[state] = log_bits(backoff);
      }
    }
    return written;
  }

  std::vector<Level> levels_;
  Span<int64_t> thresholds_;
  std::vector<int32_t> words_;
  int64_t num_states_ = 0, num_arcs_ = 0;
  State newest_state_ = NGram::kRoot;
  int32_t arc_ = 0;  // The next to write.
};

}  // namespace

std::vector<int32_t> estimate_ngram(Span<int32_t> text, int32_t num_words, Span<int64_t> thresholds,
                                    const std::function<std::span<int32_t>(int64_t)>& allocate,
                                    const Poll& poll) {
  require(1 <= thresholds.size() && thresholds.size() <= kMaxOrder, "the order is out of range");
  require(thresholds[0] >= 0 && std::ranges::is_sorted(thresholds), "the thresholds fall");
  require(num_words > NGram::kFirstRealWord && !text.empty() && text.back() == NGram::kEnd,
          "the text has no whole sentence");
  require(text.size() < INT32_MAX, "the text has over ", INT32_MAX, " words. Use a part of it.");
  std::vector<Level> levels = Counter(text, num_words).count_up_to(thresholds.size(), poll);
  Smoother smoother(std::move(levels), thresholds);
  const std::span<int32_t> cells = allocate(smoother.table_size());
  return std::move(smoother).write(cells, poll);
}

}  // namespace flcva
