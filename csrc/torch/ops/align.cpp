// Operators that place known words in their frames.
#include <array>
#include <atomic>

#include "search/align/acoustic.h"
#include "search/align/confidence.h"
#include "search/align/forced.h"
#include "search/tables/blob.h"
#include "torch/emissions.h"
#include "torch/host.h"
#include "torch/library.h"

namespace flcva {
namespace {

Tensor fields_of_letters(Span<LabelSpan> letters) {
  Tensor fields = Tensor::empty<int32_t>({std::ssize(letters), 4});
  for (int32_t* out = fields.flat<int32_t>().data(); const LabelSpan& span : letters)
    out = std::ranges::copy(std::array{span.label, span.start, span.end, span.word}, out).out;
  return fields;
}

// Aligns the words that lie in frames [first, end) of one item. `words` has their fields and then
// their labels, as `decode_words` gives them. Returns the fields of the letters' spans, the words'
// starts and ends, and the words' confidences if they are wanted.
auto align_words(const Tensor& log_probs, const Tensor& no_lengths, const Tensor& rules_blob,
                 const Tensor& words, int64_t num_words, int64_t item, int64_t first, int64_t end,
                 int64_t previous, double token_margin, double token_floor, bool with_confidences) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const Emissions emissions = emissions_of(log_probs, no_lengths.flat<int64_t>(), rules);
  const Span<int32_t> numbers = words.flat<int32_t>();
  require(0 <= item && item < emissions.num_items() && 0 <= first && first <= end &&
              end <= emissions.lengths[item] && 0 <= num_words &&
              num_words <= std::ssize(numbers) / 4,
          "the hypothesis does not fit the frames");
  Hypothesis hypothesis{};
  for (const int32_t* at = numbers.data(); at != numbers.data() + 4 * num_words; at += 4)
    hypothesis.words.push_back({at[0], at[1], at[2], at[3]});
  hypothesis.labels.assign(numbers.begin() + 4 * num_words, numbers.end());
  for (const Label label : hypothesis.labels)
    require(0 <= label && label < rules.num_labels(), "a label is out of range");

  TorchHost host;
  const Stretch stretch{static_cast<int32_t>(first), static_cast<int32_t>(end),
                        static_cast<Label>(previous)};
  const auto read = [&](TokenCut cut) {
    return Rows(emissions, static_cast<int32_t>(item), stretch.end - stretch.first, host, cut,
                rules.mute);
  };
  // The path is the one that the search saw. Confidences are the network's own.
  const TokenCut cut{token_margin, token_floor};
  Rows rows = read({});
  const std::vector<LabelSpan> letters = [&] {
    if (!cut.applies()) return align(rules, hypothesis, stretch, rows);
    Rows cut_rows = read(cut);
    return align(rules, hypothesis, stretch, cut_rows);
  }();
  const std::vector<WordSpan> spans = word_spans(letters);
  Tensor word_fields = Tensor::empty<int32_t>({2, std::ssize(spans)});
  const auto ends =
      std::ranges::transform(spans, word_fields.flat<int32_t>().data(), &WordSpan::start).out;
  std::ranges::transform(spans, ends, &WordSpan::end);
  return std::tuple(fields_of_letters(letters), std::move(word_fields),
                    Tensor::copy_of(with_confidences ? confidences(rules, spans, stretch, rows)
                                                     : std::vector<float>{}));
}

// `words` has the fields of each `Placed`, in the first `length` frames of one item.
Tensor score_frames(const Tensor& log_probs, const Tensor& rules_blob, const Tensor& words,
                    const Tensor& labels, int64_t item, int64_t length, double token_margin,
                    double token_floor) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const Emissions emissions = emissions_of(log_probs, {}, rules);
  require(
      0 <= item && item < emissions.num_items() && 0 <= length && length <= emissions.lengths[item],
      "the hypothesis does not fit the frames");
  const auto check = [&](Label label, Label lowest) {
    require(lowest <= label && label < rules.num_labels(), "a label is out of range");
  };
  for (const Label label : labels.flat<int32_t>()) check(label, 0);
  int32_t first = static_cast<int32_t>(length);
  for (const Placed& word : words.rows<Placed>()) {
    check(word.previous, kNoLabel);
    first = std::clamp(word.first, 0, first);
  }
  TorchHost host;
  Rows rows(emissions, static_cast<int32_t>(item), static_cast<int32_t>(length) - first, host,
            {token_margin, token_floor}, rules.mute);
  return Tensor::copy_of(acoustic_scores(rules, words.rows<Placed>(), labels.flat<int32_t>(),
                                         static_cast<int32_t>(length), rows));
}

// Cuts the values into parts that end at these offsets.
template <class T>
std::vector<Span<T>> split(const std::vector<T>& values, const Tensor& ends) {
  std::vector<Span<T>> result;
  for (int64_t start = 0; const int64_t end : ends.flat<int64_t>()) {
    require(start <= end && end <= std::ssize(values), "an offset is out of range");
    result.push_back(Span<T>(values).subspan(start, end - start));
    start = end;
  }
  return result;
}

// `arcs` has the fields of some graphs of spellings, which end at `graph_ends`. `words` has each
// word's graph, or -1 for a wildcard, and then whether it is optional. The items' texts end at
// `text_ends`.
//
// Returns by item its score, whether that is proved, and its number of letters, or -1 if it has no
// alignment. Then, for those that have one, the letters' fields and the words' starts, ends and
// confidences.
auto align_texts(const Tensor& log_probs, const Tensor& lengths, const Tensor& rules_blob,
                 const Tensor& arcs, const Tensor& graph_ends, const Tensor& words,
                 const Tensor& text_ends) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const Emissions emissions = emissions_of(log_probs, lengths.flat<int64_t>(), rules);
  reject_probabilities(emissions);
  std::vector<LetterArc> all_arcs;
  for (Span<int32_t> fields = arcs.flat<int32_t>(); fields.size() >= 3; fields = fields.subspan(3))
    all_arcs.push_back({fields[0], fields[1], fields[2]});
  const std::vector<Span<LetterArc>> graphs = split(all_arcs, graph_ends);
  std::vector<TextWord> all_words;
  for (Span<int32_t> fields = words.flat<int32_t>(); fields.size() >= 2;
       fields = fields.subspan(2)) {
    const int32_t graph = fields[0];
    require(graph < std::ssize(graphs), "a word has no spellings");
    all_words.push_back({graph < 0 ? Span<LetterArc>{} : graphs[graph], graph < 0, fields[1] != 0});
  }
  const std::vector<Span<TextWord>> texts = split(all_words, text_ends);
  const int32_t items = emissions.num_items();
  require(std::ssize(texts) == items, "the number of texts is wrong");

  std::vector<ForcedAlignment> results(items);
  TorchHost host;
  std::atomic<int32_t> next = 0;
  host.run(std::min(host.num_threads(), items), [&] {
    for (int32_t item; (item = next++) < items;)
      results[item] = force(rules, texts[item], emissions, item, host);
  });

  std::vector<float> scores, sure;
  std::vector<int32_t> exact, counts, starts, ends;
  std::vector<LabelSpan> letters;
  const auto append = [](auto& all, const auto& more) {
    all.insert(all.end(), more.begin(), more.end());
  };
  for (const ForcedAlignment& result : results) {
    scores.push_back(static_cast<float>(result.path.score));
    exact.push_back(result.path.exact);
    counts.push_back(result.path.score == -kInfinity ? -1 : std::ssize(result.path.letters));
    append(letters, result.path.letters);
    append(starts, result.starts);
    append(ends, result.ends);
    append(sure, result.confidences);
  }
  return std::tuple(Tensor::copy_of(scores), Tensor::copy_of(exact), Tensor::copy_of(counts),
                    fields_of_letters(letters), Tensor::copy_of(starts), Tensor::copy_of(ends),
                    Tensor::copy_of(sure));
}

const Operator kAlignTexts(
    "align_texts(Tensor log_probs, Tensor lengths, Tensor rules, Tensor arcs, Tensor graph_ends,"
    " Tensor words, Tensor text_ends) -> (Tensor, Tensor, Tensor, Tensor, Tensor, Tensor, Tensor)",
    boxed<align_texts>);

const Operator kScoreFrames(
    "score_frames(Tensor log_probs, Tensor rules, Tensor words, Tensor labels, int item,"
    " int length, float token_margin, float token_floor) -> Tensor",
    boxed<score_frames>);

const Operator kAlign(
    "align(Tensor log_probs, Tensor no_lengths, Tensor rules, Tensor words, int num_words,"
    " int item, int first, int end, int previous, float token_margin, float token_floor,"
    " bool with_confidences) -> (Tensor, Tensor, Tensor)",
    boxed<align_words>);

}  // namespace
}  // namespace flcva
