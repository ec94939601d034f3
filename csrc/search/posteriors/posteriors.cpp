// The forward algorithm for every word. Viterbi can merge two prefixes that meet in a node, but
// here each word needs its own sum. So this walks the graph as a trie, depth first in PPH order,
// and computes each prefix's forward probabilities at all frames from its parent's.
#include "search/posteriors/posteriors.h"

#include <deque>
#include <numeric>
#include <queue>
#include <utility>

#include "log_prob.h"

namespace flcva {
namespace {

// Plain doubles are fast, but a sum outside this range may have lost terms, and is redone in logs.
constexpr double kLowestSafeLog = -460, kHighestSafeLog = 700;

constexpr int64_t kMaxBytes = int64_t{2} << 30;

double log_of(double value) { return std::log(value); }
double log_of(LogProb value) { return value.log; }

// Whether a composed graph has so many paths that following each by itself would be slower.
bool has_many_paths(const Network& network) {
  if (!network.is_composed()) return false;
  std::vector<double> paths;  // By junction.
  for (const Junction& junction : network.junctions) {
    double count = junction.is_final();
    for (const Arc& arc : network.arcs_of(junction)) count += paths[arc.target];
    paths.push_back(count);
  }
  return paths.back() > 3.0 * network.num_paths();
}

// `Prob` is double or LogProb. A `Series` has a probability for each number of frames read. A gap
// is what may stand around the word: blanks, separators and free tokens.
template <class Prob>
class Forward {
 public:
  using Series = std::vector<Prob>;

  Forward(const Network& network, const Rules& rules, Frames& frames, Host& host)
      : network_(network),
        rules_(rules),
        host_(host),
        length_(frames.size()),
        emissions_(rules.units.size()),
        leading_by_label_(rules.num_labels()),
        trailing_by_label_(rules.num_labels()),
        states_(rules.states) {
    std::vector<int32_t> units;
    for (const Span<Label> labels : {network.first_labels, network.inner_labels, rules.gaps}) {
      for (const Label label : labels) add_units(label, units);
    }
    if (rules.ctc()) units.push_back(rules.blank);
    for (const int32_t unit : units) emissions_[unit].resize(length_);
    for (int32_t frame = 0; frame < length_; ++frame) {
      const float* row = frames.row(frame);
      for (const int32_t unit : units)
        emissions_[unit][frame] = from_log(row[rules.units[unit].column]);
    }
    for (const Label label : rules.gaps) add_units(label, gap_units_);
    if (rules.ctc()) gap_units_.push_back(rules.blank);
    leading_ = leading_gap(kNoLabel);
    trailing_ = trailing_gap(kNoLabel);
    for (const Label label : rules.ctc() ? rules.gaps : Span<Label>{}) {
      leading_by_label_[label] = leading_gap(label);
      trailing_by_label_[label] = trailing_gap(label);
    }
  }

  // The log of the most by which summing over gaps can magnify a term that underflowed. Each frame
  // is scaled to its best class, so the gap labels of one frame can add up to more than 1.
  double log_gap_growth() const {
    double growth = 0;
    for (int32_t t = 0; t < length_; ++t) {
      double choices = 0;
      for (const int32_t unit : gap_units_) choices += emissions_[unit][t];
      growth += std::log(std::max(rules_.ctc() ? choices : 2 * choices, 1.0));
    }
    return growth;
  }

  // Calls `found(pph, log likelihood, weight)` for each path that is short enough to fit, skipping
  // the ranges of PPHs for which `wanted(first, count)` is false.
  void walk(auto wanted, auto found) {
    if (has_many_paths(network_)) return walk_composed(wanted, found);
    std::vector<Prefix> path(std::min(network_.longest, length_) + 1);
    path[0].next_arc = network_.root().first_arc;
    path[0].end_arc = network_.root().end_arc;
    for (int32_t depth = 0; depth >= 0;) {
      Prefix& parent = path[depth];
      if (parent.next_arc == parent.end_arc || depth + 1 == std::ssize(path)) {
        --depth;
        continue;
      }
      const Arc& arc = network_.arcs[parent.next_arc++];
      const Junction& junction = network_.junctions[arc.target];
      if (!wanted(parent.pph + arc.increment, junction.suffix_count)) continue;
      const Series& entering = depth == 0 ? of_label(leading_by_label_, arc.label, leading_)
                               : rules_.ctc() && arc.label == parent.label ? parent.blank
                                                                           : parent.exit;
      Prefix& child = path[++depth];
      child.label = arc.label;
      child.pph = parent.pph + arc.increment;
      child.weight = parent.weight + arc.weight;
      child.next_arc = junction.first_arc;
      child.end_arc = junction.end_arc;
      extend(entering, child);
      if (junction.is_final()) {
        found(child.pph + junction.suffix_count - 1, log_of(finish(child)),
              child.weight + junction.final_weight);
      }
      count_work();
    }
  }

 private:
  struct Prefix {
    Label label = kNoLabel;
    int32_t pph = 0, next_arc = 0, end_arc = 0;
    double weight = 0;
    // Forward probabilities of having read the prefix, and being:
    Series letter;  // In the last state of its last letter.
    Series blank;   // In the blank after that.
    Series exit;    // About to enter a different letter.
  };

  // An arc from a prefix that is done, to the prefixes with this PPH in this junction.
  struct Arrival {
    int32_t pph, junction;
    Label label;
    int32_t source;
    double weight;

    // Prefixes come before their continuations.
    auto order() const { return std::tuple(pph, -junction, label, source); }
    bool operator<(const Arrival& other) const { return order() > other.order(); }
  };
  // All the ways to write one prefix, by their last label.
  struct Ways {
    std::vector<Prefix> by_label;  // The first `size` are in use.
    size_t size = 0;
    Series exit;              // Of all together.
    int32_t shortest = 0;     // Of the ways, in labels.
    int32_t num_waiting = 0;  // Its arcs that are not yet followed.
  };

  // A word has exponentially many paths here. So those that have written the same prefix are
  // summed, and go on together.
  void walk_composed(auto wanted, auto found) {
    std::deque<Ways> all(1);  // The first is the root.
    std::vector<int32_t> unused;
    std::priority_queue<Arrival> arrivals;
    const auto leave = [&](int32_t source, const Junction& junction, int32_t pph, double weight) {
      for (const Arc& arc : network_.arcs_of(junction)) {
        if (!wanted(pph + arc.increment, network_.junctions[arc.target].suffix_count)) continue;
        arrivals.push({pph + arc.increment, arc.target, arc.label, source, weight + arc.weight});
        ++all[source].num_waiting;
      }
      if (all[source].num_waiting == 0) unused.push_back(source);
    };
    leave(0, network_.root(), 0, 0);
    for (Series entering; !arrivals.empty();) {
      const Arrival first = arrivals.top();
      const auto is_here = [&] {
        return !arrivals.empty() && arrivals.top().pph == first.pph &&
               arrivals.top().junction == first.junction;
      };
      if (unused.empty()) {
        require(std::ssize(all) * length_ < kMaxBytes / 64, "the posteriors of an item of ",
                length_, " frames need more than ", kMaxBytes >> 20, " MB. Is it one word?");
        unused.push_back(static_cast<int32_t>(all.size()));
        all.emplace_back();
      }
      const int32_t own = unused.back();
      unused.pop_back();
      Ways& ways = all[own];
      ways.size = 0;
      ways.exit.assign(length_ + 1, {});
      const Junction& junction = network_.junctions[first.junction];
      Prob whole{};
      int32_t& shortest = ways.shortest = length_;
      while (is_here()) {
        const Label label = arrivals.top().label;
        entering.assign(length_ + 1, {});
        for (; is_here() && arrivals.top().label == label; arrivals.pop()) {
          const int32_t source = arrivals.top().source;
          shortest = std::min(shortest, source == 0 ? 1 : all[source].shortest + 1);
          if (source == 0) {
            add(of_label(leading_by_label_, label, leading_), entering);
            continue;
          }
          add_entering(all[source], label, entering);
          if (--all[source].num_waiting == 0) unused.push_back(source);
        }
        if (ways.size == ways.by_label.size()) ways.by_label.emplace_back();
        Prefix& way = ways.by_label[ways.size++];
        way.label = label;
        extend(entering, way);
        add(way.exit, ways.exit);
        if (junction.is_final()) whole += finish(way);
        count_work();
      }
      if (junction.is_final()) {
        found(first.pph + junction.suffix_count - 1, log_of(whole),
              first.weight + junction.final_weight);
      }
      // Like the other walk, this one passes over what is too long to fit.
      shortest < length_ ? leave(own, junction, first.pph, first.weight) : unused.push_back(own);
    }
  }

  void add_entering(const Ways& from, Label label, Series& entering) const {
    const Span<Prefix> ways = Span<Prefix>(from.by_label).first(from.size);
    if (!rules_.ctc() || std::ranges::count(ways, label, &Prefix::label) == 0)
      return add(from.exit, entering);
    for (const Prefix& way : ways) add(way.label == label ? way.blank : way.exit, entering);
  }

  static void add(const Series& terms, Series& sums) {
    for (size_t t = 0; t < terms.size(); ++t) sums[t] += terms[t];
  }

  void count_work() {
    if ((work_ += length_ + 1) <= 1 << 20) return;
    work_ = 0;
    host_.poll();
  }

  static Prob from_log(double log) {
    if constexpr (std::is_same_v<Prob, double>)
      return std::exp(log);
    else
      return {log};
  }

  static const Series& of_label(const std::vector<Series>& own, Label label, const Series& usual) {
    return own[label].empty() ? usual : own[label];
  }

  void add_units(Label label, std::vector<int32_t>& units) const {
    for (int32_t state = 0; state < rules_.states; ++state)
      units.push_back(rules_.first_unit(label) + state);
  }

  void extend(const Series& entering, Prefix& prefix) {
    for (Series* series : {&prefix.letter, &prefix.blank, &prefix.exit})
      series->resize(length_ + 1);
    if (rules_.ctc()) {
      const Series &own = emissions_[prefix.label], &blanks = emissions_[rules_.blank];
      Prob letter{}, exit{};
      for (int32_t t = 0; t < length_; ++t) {
        prefix.letter[t + 1] = letter = (letter + entering[t]) * own[t];
        prefix.blank[t + 1] = exit * blanks[t];
        prefix.exit[t + 1] = exit = letter + prefix.blank[t + 1];
      }
      return;
    }
    const int32_t first = rules_.first_unit(prefix.label);
    std::ranges::fill(states_, Prob{});
    for (int32_t t = 0; t < length_; ++t) {
      step_letter(first, entering[t], t, states_.data());
      prefix.letter[t + 1] = states_.back();
      prefix.exit[t + 1] = states_.back() * transitions_[first + rules_.states - 1].advance;
    }
  }

  void step_letter(int32_t first, Prob entering, int32_t t, Prob* states) const {
    for (int32_t state = rules_.states - 1; state >= 0; --state) {
      const int32_t unit = first + state;
      Prob sum = states[state] * transitions_[unit].stay;
      sum += state == 0 ? entering : states[state - 1] * transitions_[unit - 1].advance;
      if (state >= 2) sum += states[state - 2] * transitions_[unit - 2].skip;
      states[state] = sum * emissions_[unit][t];
    }
  }

  Prob finish(const Prefix& word) const {
    const Series& trailing = of_label(trailing_by_label_, word.label, trailing_);
    Prob sum{};
    for (int32_t t = 0; t < length_; ++t) sum += word.letter[t] * trailing[t];
    return sum * transitions_[rules_.last_unit(word.label)].advance + word.letter[length_];
  }

  // Forward probabilities of the gap before a word. It may not end on `excluded`, which CTC would
  // merge with an equal first letter. Under CTC a gap has no self-loops and is entered anew in each
  // frame, so that each sequence of frames is counted once.
  Series leading_gap(Label excluded) const {
    Series result(length_ + 1), states(gap_units_.size());
    Prob exit = result[0] = from_log(0);
    for (int32_t t = 0; t < length_; ++t) {
      const Prob entering = std::exchange(exit, Prob{});
      for (size_t at = 0; at < states.size(); at += rules_.states) {
        if (rules_.ctc()) states[at] = {};
        step_letter(gap_units_[at], entering, t, &states[at]);
        const size_t last = at + rules_.states - 1;
        const Prob leaving = states[last] * transitions_[gap_units_[last]].advance;
        exit += leaving;
        if (gap_units_[at] != excluded) result[t + 1] += leaving;
      }
    }
    return result;
  }

  // Backward probabilities of the gap after a word. It may not start on `excluded`.
  Series trailing_gap(Label excluded) const {
    Series result(length_), states(gap_units_.size());  // Backward probabilities, by gap state.
    const auto states_left = [&](size_t at) { return rules_.states - 1 - at % rules_.states; };
    for (size_t at = 0; at < states.size(); ++at)
      states[at] = states_left(at) == 0 ? from_log(0) : Prob{};
    for (int32_t t = length_ - 1; t >= 0; --t) {
      Prob entering{};
      for (size_t at = 0; at < states.size(); ++at) {
        states[at] = states[at] * emissions_[gap_units_[at]][t];
        if (at % rules_.states != 0) continue;
        entering += states[at];
        if (gap_units_[at] != excluded) result[t] += states[at];
      }
      for (size_t at = 0; at < states.size(); ++at) {
        const Transitions& transitions = transitions_[gap_units_[at]];
        Prob sum = transitions.advance * (states_left(at) == 0 ? entering : states[at + 1]);
        if (!rules_.ctc()) sum += transitions.stay * states[at];
        if (states_left(at) >= 2) sum += transitions.skip * states[at + 2];
        states[at] = sum;
      }
    }
    return result;
  }

  struct Transitions {
    Prob stay, advance, skip;
  };
  std::vector<Transitions> all_transitions() const {
    std::vector<Transitions> transitions;
    for (const Unit& unit : rules_.units)
      transitions.push_back({from_log(unit.stay), from_log(unit.advance), from_log(unit.skip)});
    return transitions;
  }

  const Network& network_;
  const Rules& rules_;
  Host& host_;
  const int32_t length_;
  const std::vector<Transitions> transitions_ = all_transitions();  // By unit.
  std::vector<Series> emissions_;                                   // By unit.
  std::vector<int32_t> gap_units_;
  Series leading_, trailing_;
  std::vector<Series> leading_by_label_,
      trailing_by_label_;  // By label, for those that are also gap labels.
  Series states_;
  int64_t work_ = 0;  // Since the last poll.
};

}  // namespace

std::vector<float> word_priors(const Network& network, const ModelBytes& lm, double lm_weight) {
  std::vector<float> priors(std::ranges::max(network.readings, {}, &Reading::word).word + 1);
  const auto fill = [&](const auto& model) {
    for (const Reading& reading : network.readings) {
      const auto word = model.step(model.start(), reading.lm_word);
      const auto end = model.step(word.next, NGram::kEnd);
      priors[reading.word] =
          static_cast<float>(on_grid(lm_weight * (word.log_prob + end.log_prob)));
    }
  };
  if (!lm.empty()) lm.visit(fill);
  return priors;
}

void check_posterior_memory(const Network& network, const Rules& rules,
                            const Emissions& emissions) {
  const int64_t labels = std::min<int64_t>(
      network.first_labels.size() + network.inner_labels.size() + rules.gaps.size() + 1,
      rules.num_labels());
  const int64_t series = labels * rules.states + 2 * rules.gaps.size() + 3 * network.longest + 2;
  for (const int64_t length : emissions.lengths) {
    const int64_t bytes = series * length * sizeof(double);
    require(bytes <= kMaxBytes, "the posteriors of an item of ", length, " frames need ",
            bytes >> 20, " MB, and the limit is ", kMaxBytes >> 20, " MB. Is it one word?");
  }
}

std::vector<double> log_posteriors(const Network& network, const Rules& rules, Span<float> priors,
                                   Frames& frames, Host& host) {
  std::vector<LogProb> sums(network.num_paths());  // By PPH, of all its paths.
  const auto add_path = [&](int32_t pph, double log) {
    sums[pph].log == -kInfinity ? sums[pph] = {log} : sums[pph] += {log};
  };

  std::vector<int32_t> need_logs;  // The PPHs whose sums left the safe range of doubles.
  {
    Forward<double> forward(network, rules, frames, host);
    const double lowest = kLowestSafeLog + forward.log_gap_growth();
    forward.walk([](int32_t, int32_t) { return true; },
                 [&](int32_t pph, double log, double weight) {
                   if (lowest < log && log < kHighestSafeLog) return add_path(pph, log + weight);
                   need_logs.push_back(pph);
                 });
  }
  if (!need_logs.empty()) {
    std::ranges::sort(need_logs);
    for (const int32_t pph : need_logs) sums[pph] = {};
    const auto wanted = [&](int32_t first, int32_t count) {
      const auto next = std::ranges::lower_bound(need_logs, first);
      return next != need_logs.end() && *next < first + count;
    };
    Forward<LogProb>(network, rules, frames, host)
        .walk(wanted, [&](int32_t pph, double log, double weight) {
          if (wanted(pph, 1)) add_path(pph, log + weight);
        });
  }

  std::vector<LogProb> words(priors.size());
  for (int32_t pph = 0; pph < network.num_paths(); ++pph) {
    if (sums[pph].log == -kInfinity) continue;
    for (const Reading& reading : network.readings_of(pph))
      words[reading.word] += {sums[pph].log + reading.weight + priors[reading.word]};
  }
  const LogProb total = std::accumulate(words.begin(), words.end(), LogProb{});
  std::vector<double> result;
  result.reserve(words.size());
  for (const LogProb word : words)
    result.push_back(word.log == -kInfinity ? word.log : word.log - total.log);
  return result;
}

}  // namespace flcva
