#include "search/align/confidence.h"

#include "log_prob.h"
#include "search/align/chain.h"

namespace flcva {
namespace {

// The sum over all paths through a chain, under each frame's softmax.
class Forward {
 public:
  Forward(const Rules& rules, Chain& chain, Rows& rows)
      : ctc_(rules.ctc()), chain_(chain), rows_(rows), odds_(rows.row_size()) {}

  double probability(int32_t first, int32_t end) {
    if (ctc_) {
      // A CTC path's probability only falls, so what is too small for a double is also too small
      // for the result. The floor keeps clear of subnormal numbers, which are slow.
      const double sum = run(first, end, sums_, 1.0, [&](const float*, double total) {
        return [odds = odds_.data(), scale = 1 / total](double entering, int32_t column) {
          return entering * (odds[column] * scale) + 1e-150;
        };
      });
      return std::min(sum, 1.0);
    }
    // An HMM's states may share columns. Then a frame counts many times, and sums have no bound.
    drop_repeated_readings();
    const LogProb sum = run(first, end, logs_, LogProb{0}, [](const float* row, double total) {
      return [row, normaliser = std::log(total)](LogProb entering, int32_t column) {
        return entering * LogProb{row[column] - normaliser};
      };
    });
    return std::min(std::exp(sum.log), 1.0);
  }

 private:
  // `emitter(row, total)` gives the function that multiplies by a column's probability in a frame.
  template <class Number>
  Number run(int32_t first, int32_t end, std::vector<Number>& sums, Number one, auto emitter) {
    const size_t size = chain_.size();
    const Chain::State* states = chain_.states.data();
    sums.assign(2 * size, Number{});
    Number *now = sums.data(), *next = now + size;
    now[Chain::kStart] = one;
    for (int32_t frame = first; frame < end; ++frame, std::swap(now, next)) {
      const float* row = rows_[frame];
      const auto emit = emitter(row, kernels_.exponentiate(row, odds_.size(), odds_.data()));
      next[Chain::kStart] = {};
      for (size_t at = Chain::kFirstState; at < size; ++at) {
        const auto& from = states[at].from;
        next[at] = emit(now[from[0]] + now[from[1]] + now[from[2]], states[at].column);
      }
      for (const Chain::Edge& edge : chain_.far)
        next[edge.to] += emit(now[edge.from], states[edge.to].column);
    }
    Number sum{};
    for (const Chain::Exit& exit : chain_.exits) sum += now[exit.state];
    return sum;
  }

  // In an HMM of one state, staying in a letter reads the same columns as repeating it. That counts
  // once: a gap letter loops once, and of a double letter only the second one loops. Impossible
  // transitions go too.
  void drop_repeated_readings() {
    const std::vector<Chain::Meaning>& meanings = chain_.meanings;
    std::vector<bool> may_loop(chain_.size());
    const auto check = [&](int32_t to, int32_t& from, double weight) {
      if (weight == kImpossible || (from == to && !may_loop[to])) from = Chain::kNowhere;
      if (from == to) may_loop[to] = false;
    };
    for (int32_t at = Chain::kFirstState; at < chain_.size(); ++at) {
      may_loop[at] = !(at + 1 < chain_.size() && meanings[at].word >= 0 &&
                       meanings[at + 1].word >= 0 && meanings[at + 1].starts_letter &&
                       meanings[at].starts_letter && meanings[at].label == meanings[at + 1].label);
      Chain::State& state = chain_.states[at];
      for (int slot = 0; slot < Chain::kNear; ++slot)
        check(at, state.from[slot], state.weight[slot]);
    }
    for (Chain::Edge& edge : chain_.far) check(edge.to, edge.from, edge.weight);
  }

  const Kernels& kernels_ = widest_kernels();
  const bool ctc_;
  Chain& chain_;
  Rows& rows_;
  std::vector<double> odds_;  // By column: its probability over that of the frame's best.
  std::vector<double> sums_;
  std::vector<LogProb> logs_;
};

}  // namespace

std::vector<WordSpan> word_spans(const std::vector<LabelSpan>& alignment) {
  std::vector<WordSpan> words;
  for (auto span = alignment.begin(); span != alignment.end(); ++span) {
    if (span->word < 0) continue;
    if (words.empty() || span->word != words.back().first_letter->word)
      words.push_back({span->start, 0, span, span});
    words.back().end = span->end;
    words.back().end_letter = span + 1;
  }
  return words;
}

std::vector<float> confidences(const Rules& rules, Span<WordSpan> words, Stretch stretch,
                               Rows& rows) {
  Chain chain(rules);
  Forward forward(rules, chain, rows);
  std::vector<Label> labels;
  std::vector<float> result(words.size(), 1);
  for (size_t at = 0; at < words.size(); ++at) {
    if (words[at].first_letter->label == kWildcard) continue;
    labels.clear();
    for (auto letter = words[at].first_letter; letter != words[at].end_letter; ++letter)
      labels.push_back(letter->label);
    chain.restart(kNoLabel);
    chain.add_gap(false);
    chain.add_word(labels, 0);
    chain.add_gap(false);
    const int32_t first = at > 0 ? words[at - 1].end : stretch.first;
    const int32_t end = at + 1 < words.size() ? words[at + 1].start : stretch.end;
    result[at] = static_cast<float>(forward.probability(first, end));
  }
  return result;
}

}  // namespace flcva
