#include "search/align/alignment.h"

#include <utility>

#include "search/model/log_prob.h"

namespace flcva {
namespace {

constexpr int64_t kMaxBackPointers = int64_t{1} << 28;

// The states of one word and the gaps around it, with every transition listed.
class Chain {
 public:
  struct Edge {
    int32_t from;
    float weight;
  };
  struct State {
    int32_t unit;
    int32_t letter;  // Equal for the states of one letter.
    bool in_word;
    bool initial = false, final = false;
    std::vector<Edge> edges = {};
  };

  // `previous` is the label that the frame before ended on, if a word ended there.
  Chain(const Rules& rules, Label previous) : rules_(rules), exits_{{kOutside, previous}} {}

  // Any run of blanks and gap labels; with `required`, one that has a gap label.
  void add_gap(bool required) {
    if (required) add_blank();
    std::vector<Exit> loop;
    for (const Label label : rules_.gaps) loop.push_back(add_letter(label, false));
    const std::vector<Exit> letters = loop;
    if (!required) loop.insert(loop.end(), exits_.begin(), exits_.end());
    std::swap(exits_, loop);
    add_blank();
    if (required) loop.insert(loop.end(), exits_.begin(), exits_.end());
    for (const Exit& letter : letters) enter(required ? loop : exits_, letter);
  }

  void add_word(Span<Label> labels) {
    for (size_t at = 0; at < labels.size(); ++at) {
      if (at > 0) add_blank();
      const Exit letter = add_letter(labels[at], true);
      enter(exits_, letter);
      exits_ = {letter};
    }
  }

  std::vector<State> finish() && {
    for (const Exit& exit : exits_) {
      if (exit.state != kOutside) states_[exit.state].final = true;
    }
    return std::move(states_);
  }

 private:
  static constexpr int32_t kOutside = -1;
  struct Exit {
    int32_t state;
    Label label;
  };

  Exit add_letter(Label label, bool in_word) {
    const auto first = static_cast<int32_t>(states_.size());
    for (int32_t state = 0; state < rules_.states; ++state) {
      const int32_t unit = rules_.first_unit(label) + state, self = first + state;
      std::vector<Edge> edges{{self, rules_.units[unit].stay}};
      if (state >= 1) edges.push_back({self - 1, rules_.units[unit - 1].advance});
      if (state >= 2) edges.push_back({self - 2, rules_.units[unit - 2].skip});
      states_.push_back(
          {.unit = unit, .letter = first, .in_word = in_word, .edges = std::move(edges)});
    }
    return {first + rules_.states - 1, label};
  }

  void add_blank() {
    if (!rules_.ctc()) return;
    const Exit blank = add_letter(rules_.blank, false);
    enter(exits_, blank);
    exits_.push_back(blank);
  }

  void enter(Span<Exit> exits, const Exit& letter) {
    State& first = states_[states_[letter.state].letter];
    for (const Exit& exit : exits) {
      if (rules_.ctc() && exit.label == letter.label) continue;
      if (exit.state == kOutside) {
        first.initial = true;
      } else {
        first.edges.push_back({exit.state, rules_.units[states_[exit.state].unit].advance});
      }
    }
  }

  const Rules& rules_;
  std::vector<State> states_;
  std::vector<Exit> exits_;  // Where the chain so far can be left.
};

// Appends the letters of the best path through frames [first, end).
void align_chain(const Rules& rules, Span<Chain::State> states, int32_t word, int32_t first,
                 int32_t end, Frames& frames, std::vector<LabelSpan>& spans) {
  if (first == end) return;
  const size_t size = states.size();
  require(int64_t{end - first} * std::ssize(states) <= kMaxBackPointers, "word ", word,
          " is too long to align: ", size, " states over ", end - first, " frames");
  std::vector<int32_t> taken((end - first) * size);  // By frame and state: the best edge.
  std::vector<double> scores(size), next(size);
  for (int32_t frame = first; frame < end; ++frame) {
    const float* row = frames.row(frame);
    for (size_t at = 0; at < size; ++at) {
      const Chain::State& state = states[at];
      double best = frame == first && state.initial ? 0 : -kInfinity;
      for (size_t edge = 0; frame > first && edge < state.edges.size(); ++edge) {
        const double score = scores[state.edges[edge].from] + state.edges[edge].weight;
        if (score <= best) continue;
        best = score;
        taken[(frame - first) * size + at] = static_cast<int32_t>(edge);
      }
      next[at] = best + row[rules.units[state.unit].column];
    }
    scores.swap(next);
  }
  for (size_t at = 0; at < size; ++at) scores[at] = states[at].final ? scores[at] : -kInfinity;
  const auto best = std::ranges::max_element(scores);
  require(best != scores.end() && *best > -kInfinity, "the hypothesis does not fit the frames");

  const size_t first_span = spans.size();
  int32_t letter_end = end;
  for (int32_t frame = end - 1, at = best - scores.begin(); frame >= first; --frame) {
    const Chain::State& state = states[at];
    const int32_t edge = taken[(frame - first) * size + at];
    if (frame == first || (at == state.letter && edge != 0)) {  // Edge 0 is the self-loop.
      const Label label = state.unit / rules.states;
      if (label != rules.blank)
        spans.push_back({label, frame, letter_end, state.in_word ? word : -1});
      letter_end = frame;
    }
    at = state.edges[edge].from;
  }
  std::reverse(spans.begin() + first_span, spans.end());
}

// The sum over all paths through frames [first, end), under each frame's softmax.
double chain_probability(const Rules& rules, Span<Chain::State> states, int32_t first, int32_t end,
                         Frames& frames) {
  std::vector<LogProb> sums(states.size()), next(states.size());
  for (int32_t frame = first; frame < end; ++frame) {
    const float* row = frames.row(frame);
    double total = 0;
    for (const float value : Span<float>(row, frames.num_columns())) total += std::exp(value);
    const double normaliser = std::log(total);
    for (size_t at = 0; at < states.size(); ++at) {
      LogProb sum = frame == first && states[at].initial ? LogProb{0} : LogProb{};
      // In an HMM of one state, staying in a letter reads the same columns as repeating it. That
      // counts once: a gap letter loops once, and of a double letter only the second one loops.
      bool may_loop = !(at + 1 < states.size() && states[at].in_word && states[at + 1].in_word &&
                        states[at].unit == states[at + 1].unit);
      for (const Chain::Edge& edge : states[at].edges) {
        if (edge.weight == kImpossible) continue;
        if (std::cmp_not_equal(edge.from, at) || std::exchange(may_loop, false))
          sum += sums[edge.from];
      }
      next[at] = sum * LogProb{row[rules.units[states[at].unit].column] - normaliser};
    }
    sums.swap(next);
  }
  LogProb sum;
  for (size_t at = 0; at < states.size(); ++at) sum += states[at].final ? sums[at] : LogProb{};
  return std::min(std::exp(sum.log), 1.0);  // An HMM's states may share columns.
}

}  // namespace

std::vector<LabelSpan> align(const Rules& rules, const Hypothesis& hypothesis, Frames& frames) {
  std::vector<LabelSpan> spans;
  Span<Label> labels = hypothesis.labels;
  Label previous = kNoLabel;
  int32_t start = 0;
  for (int32_t index = 0; index < std::ssize(hypothesis.words); ++index) {
    const Word& word = hypothesis.words[index];
    require(start < word.end && word.end <= frames.size() && 0 < word.num_labels &&
                word.num_labels <= std::ssize(labels),
            "the hypothesis does not fit the frames");
    Chain chain(rules, previous);
    chain.add_gap(index > 0 && rules.needs_gap);
    chain.add_word(labels.first(word.num_labels));
    if (!rules.sequence) chain.add_gap(false);
    align_chain(rules, std::move(chain).finish(), index, start, word.end, frames, spans);
    previous = labels[word.num_labels - 1];
    labels = labels.subspan(word.num_labels);
    start = word.end;
  }
  Chain rest(rules, previous);
  rest.add_gap(false);
  align_chain(rules, std::move(rest).finish(), -1, start, frames.size(), frames, spans);
  return spans;
}

std::vector<float> confidences(const Rules& rules, Span<LabelSpan> alignment, Frames& frames) {
  struct Placed {
    std::vector<Label> labels;
    int32_t start, end;
  };
  std::vector<Placed> words;
  for (const LabelSpan& span : alignment) {
    if (span.word < 0) continue;
    if (span.word == std::ssize(words)) words.push_back({{}, span.start, 0});
    words.back().labels.push_back(span.label);
    words.back().end = span.end;
  }
  std::vector<float> result;
  for (size_t at = 0; at < words.size(); ++at) {
    Chain chain(rules, kNoLabel);
    chain.add_gap(false);
    chain.add_word(words[at].labels);
    chain.add_gap(false);
    const int32_t first = at > 0 ? words[at - 1].end : 0;
    const int32_t end = at + 1 < words.size() ? words[at + 1].start : frames.size();
    result.push_back(static_cast<float>(
        chain_probability(rules, std::move(chain).finish(), first, end, frames)));
  }
  return result;
}

}  // namespace flcva
