#include "search/align/forced.h"

#include "search/align/confidence.h"

namespace flcva {
namespace {

constexpr int64_t kMaxStatesAndEdges = 1 << 24;

void add_text(Chain& chain, const Rules& rules, Span<TextWord> text, int32_t item,
              int32_t wildcard_column) {
  const auto is_fixed = [](const TextWord& word) {
    return !word.is_optional && !word.spellings.empty();
  };
  const ptrdiff_t fixed_end = text.rend() - std::find_if(text.rbegin(), text.rend(), is_fixed);
  const TextWord* previous = nullptr;
  bool owes_gap = false;
  std::vector<Chain::Exit> unopened;  // After the last fixed word: the paths that owe no gap.
  for (int32_t index = 0; index < std::ssize(text); ++index) {
    const TextWord& word = text[index];
    // Of several wildcards in a row, the first takes the frames.
    if (word.is_wildcard ? previous && previous->is_wildcard : word.spellings.empty()) continue;
    const bool is_free = word.is_wildcard && !word.is_optional, is_inner = index < fixed_end;
    std::vector<Chain::Exit> without;  // Where the paths are that leave the word out.
    if (word.is_optional && !is_inner) without = chain.exits;
    chain.add_gap(owes_gap && !is_free);
    if (word.is_optional && is_inner) without = chain.exits;
    if (word.is_optional && !is_inner) {
      if (owes_gap) chain.exits.insert(chain.exits.begin(), unopened.begin(), unopened.end());
      if (!owes_gap) unopened = chain.exits;
    }
    if (word.is_wildcard) {
      chain.add_wildcard(wildcard_column, index);
      if (word.is_optional) chain.exits.erase(chain.exits.begin(), chain.exits.end() - 1);
    } else {
      chain.add_word(word.spellings, index);
    }
    if (word.is_optional && is_inner) chain.add_gap(rules.needs_gap);
    chain.exits.insert(chain.exits.begin(), without.begin(), without.end());
    owes_gap = rules.needs_gap && !is_free && !(word.is_optional && is_inner);
    previous = &word;
    require(chain.size() + std::ssize(chain.far) <= kMaxStatesAndEdges, "the text of item ", item,
            " has more than the limit of ", kMaxStatesAndEdges, " states. Split it.");
  }
  chain.add_gap(false);
}

}  // namespace

ForcedAlignment force(const Rules& rules, Span<TextWord> text, const Emissions& emissions,
                      int32_t item, Host& host) {
  const int32_t length = emissions.lengths[item];
  Rows rows(emissions, item, length, host);
  double offset = 0;
  for (int32_t frame = 0; frame < length; ++frame) offset += rows.offset(frame);
  Chain chain(rules);
  chain.restart(kNoLabel);
  add_text(chain, rules, text, item, rows.wildcard_column());

  ForcedAlignment result;
  BestPath& path = result.path = best_path(chain, length, rows, host);
  if (path.score == -kInfinity) {
    require(path.exact, "no alignment of item ", item,
            " was found within the limit on work, as its frames rule out most paths. Split it.");
    return result;
  }
  path.score += offset + rules.transition_bias * std::max(length - 1, 0);

  const std::vector<WordSpan> spans = word_spans(path.letters);
  const std::vector<float> sure = confidences(rules, spans, {0, length, kNoLabel}, rows);
  // A word that took no frames stands at the end of the one before, or else at the first's start.
  int32_t frame = spans.empty() ? 0 : spans[0].start;
  size_t next = 0;
  for (int32_t index = 0; index < std::ssize(text); ++index) {
    const bool has_frames = next < spans.size() && spans[next].first_letter->word == index;
    result.starts.push_back(has_frames ? spans[next].start : frame);
    result.ends.push_back(frame = has_frames ? spans[next].end : frame);
    result.confidences.push_back(has_frames ? sure[next++] : 1);
  }
  std::erase_if(path.letters, [](const LabelSpan& span) { return span.label == kWildcard; });
  return result;
}

}  // namespace flcva
