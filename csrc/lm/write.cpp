#include "lm/write.h"

#include <algorithm>
#include <charconv>

#include "lm/arpa.h"

namespace flcva {
namespace {

using State = NGram::State;

// A prefix that its file lacked has an arc with the backed-off probability. If that is outside the
// range that a file may give, the line is left out again, and a reader derives the same arc.
bool has_line(const NGram& model, State state, int32_t arc) {
  const float log_prob = model.follow(arc).log_prob;
  const bool in_range = static_cast<float>(kLowestLog10 * kLn10) <= log_prob && log_prob <= 0;
  if (in_range || state == NGram::kRoot) return true;
  const NGram::Step shorter = model.step(model.backoff_state(state), model.arc_word(arc));
  return log_prob != model.backoff_weight(state) + shorter.log_prob;
}

State state_of(const NGram& model, int64_t arc) {
  State low = NGram::kRoot, high = model.num_states();
  while (high - low > 1) {
    const State middle = low + (high - low) / 2;
    (model.first_arc(middle) <= arc ? low : high) = middle;
  }
  return low;
}

// Writes a natural log as a log10, with the fewest decimals that read back as the same float.
void append_log10(std::string& text, float natural) {
  const double size = std::abs(natural) / kLn10;
  int64_t scale = 1, digits = std::llrint(size);
  while (scale < 1e15 && static_cast<float>(1.0 * digits / scale * kLn10) != std::abs(natural)) {
    scale *= 10;
    digits = std::llrint(size * scale);
  }
  char buffer[20];
  if (natural < 0) text += '-';
  text.append(buffer, std::to_chars(buffer, std::end(buffer), digits / scale).ptr);
  if (scale == 1) return;
  // Adding the scale keeps the fraction's leading zeros, behind a 1 that the point replaces.
  char* const end = std::to_chars(buffer, std::end(buffer), digits % scale + scale).ptr;
  buffer[0] = '.';
  text.append(buffer, end);
}

}  // namespace

// States are numbered by length, so the first arc that leads to a state is the one that spells it.
Listing list_ngrams(const NGram& model) {
  const int32_t num_arcs = model.first_arc(model.num_states());
  Listing listing{std::vector<int32_t>(2 * size_t(model.num_states())),
                  std::vector<int64_t>(model.order() + 1, num_arcs),
                  std::vector<int64_t>(model.order())};
  std::vector<int8_t> lengths(model.num_states());
  for (State state = NGram::kRoot; state < model.num_states(); ++state) {
    const int length = lengths[state];
    require(state == NGram::kRoot ||
                (std::max<int>(lengths[state - 1], 1) <= length && length < model.order()),
            "the n-gram table is invalid: its states are not histories in order of length");
    listing.first_arcs[length] =
        std::min<int64_t>(listing.first_arcs[length], model.first_arc(state));
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      listing.counts[length] += has_line(model, state, arc);
      const size_t next = model.follow(arc).next;
      if (next == NGram::kRoot || lengths[next] > 0) continue;
      lengths[next] = length + 1;
      listing.histories[2 * next] = state;
      listing.histories[2 * next + 1] = model.arc_word(arc);
    }
  }
  return listing;
}

std::string format_ngrams(const NGram& model, Span<int32_t> histories, std::string_view spellings,
                          Span<int64_t> offsets, int64_t begin, int64_t end) {
  require(histories.size() == 2 * size_t(model.num_states()) &&
              std::ssize(offsets) == model.num_words() + 1 && 0 <= begin &&
              end <= model.first_arc(model.num_states()),
          "the listing does not fit the table");
  const auto prefix_of = [&](State state) { return histories[2 * size_t(state)]; };
  const auto last_word_of = [&](State state) { return histories[2 * size_t(state) + 1]; };
  const auto spelling = [&](int32_t word) {
    require(0 <= word && word < model.num_words(), "unknown word id");
    return spellings.substr(offsets[word], offsets[word + 1] - offsets[word]);
  };
  std::string text, history;
  for (State state = state_of(model, begin); begin < end; ++state) {
    history.clear();
    for (State at = state; at != NGram::kRoot; at = prefix_of(at)) {
      require(0 <= prefix_of(at) && prefix_of(at) < at, "the listing does not fit the table");
      history.insert(0, 1, ' ').insert(0, spelling(last_word_of(at)));
    }
    for (; begin < std::min<int64_t>(end, model.first_arc(state + 1)); ++begin) {
      if (!has_line(model, state, begin)) continue;
      const int32_t word = model.arc_word(begin);
      const auto [log_prob, next] = model.follow(begin);
      append_log10(text, log_prob + (begin == NGram::kUnknown ? model.unknown_correction() : 0));
      text.append(1, '\t').append(history).append(spelling(word));
      if (next != NGram::kRoot && prefix_of(next) == state) {
        append_log10(text += '\t', model.backoff_weight(next));
      }
      text += '\n';
    }
  }
  return text;
}

}  // namespace flcva
