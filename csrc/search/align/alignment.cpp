#include "search/align/alignment.h"

namespace flcva {
namespace {

constexpr int64_t kMaxCells = int64_t{1} << 28;
constexpr int32_t kShortestBlock = 256;

// The best path through one chain. It keeps the scores of one block of frames, and those before
// each block. The way back computes the other blocks again.
class Viterbi {
 public:
  Viterbi(const Chain& chain, Rows& rows) : chain_(chain), rows_(rows) {}

  // Appends the letters of the best path through frames [first, end).
  void align(int32_t word, int32_t first, int32_t end, std::vector<LabelSpan>& spans) {
    if (first == end) return;
    const size_t size = chain_.size(), states = size - Chain::kFirstState;
    require(int64_t{end - first} * states <= kMaxCells, "word ", word,
            " is too long to align: ", states, " states over ", end - first, " frames");
    const auto block = std::max(kShortestBlock, static_cast<int32_t>(std::sqrt(end - first)));
    scores_.reserve((block + 1) * size);
    checkpoints_.assign(size, -kInfinity);
    checkpoints_[Chain::kStart] = 0;
    int32_t start = first;
    for (; end - start > block; start += block) {
      const double* last = run(start, start + block);
      checkpoints_.insert(checkpoints_.end(), last, last + size);
    }
    const int32_t last_state = best_exit(chain_, run(start, end));
    require(last_state != Chain::kNowhere, "the hypothesis does not fit the frames");

    const size_t first_span = spans.size();
    Traceback path(chain_, last_state, end, spans);
    for (int32_t frame = end - 1; frame >= first; --frame) {
      if (frame < start) {
        checkpoints_.resize(checkpoints_.size() - size);
        start -= block;
        run(start, frame + 1);
      }
      const double* before = &scores_[(frame - start) * size];
      path.step(frame, [&](int32_t state) { return before[state]; });
    }
    std::reverse(spans.begin() + first_span, spans.end());
  }

 private:
  // Goes on from the last checkpoint, and returns the scores after the last frame.
  const double* run(int32_t first, int32_t end) {
    const size_t size = chain_.size();
    double* now = scores_.data();
    std::copy(checkpoints_.end() - size, checkpoints_.end(), now);
    for (int32_t frame = first; frame < end; ++frame, now += size)
      chain_.step(now, rows_[frame], now + size);
    return now;
  }

  const Chain& chain_;
  Rows& rows_;
  Buffer<double> scores_;  // By frame of the block and state: before that frame.
  std::vector<double> checkpoints_;
};

}  // namespace

std::vector<LabelSpan> align(const Rules& rules, const Hypothesis& hypothesis, Stretch stretch,
                             Rows& rows) {
  std::vector<LabelSpan> spans;
  spans.reserve(hypothesis.labels.size() + hypothesis.words.size() + 1);
  Chain chain(rules);
  Viterbi viterbi(chain, rows);
  Span<Label> labels = hypothesis.labels;
  auto [start, end, previous] = stretch;
  for (int32_t index = 0; index < std::ssize(hypothesis.words); ++index) {
    const Word& word = hypothesis.words[index];
    require(start < word.end && word.end <= end && 0 < word.num_labels &&
                word.num_labels <= std::ssize(labels),
            "the hypothesis does not fit the frames");
    chain.restart(previous);
    chain.add_gap(previous != kNoLabel && rules.needs_gap);
    chain.add_word(labels.first(word.num_labels), index);
    if (!rules.sequence) chain.add_gap(false);
    viterbi.align(index, start, word.end, spans);
    previous = labels[word.num_labels - 1];
    labels = labels.subspan(word.num_labels);
    start = word.end;
  }
  chain.restart(previous);
  chain.add_gap(false);
  viterbi.align(-1, start, end, spans);
  return spans;
}

}  // namespace flcva
