#include "search/align/chain.h"

namespace flcva {

void Chain::restart(Label previous, bool may_wait) {
  may_wait_ = may_wait;
  states.resize(kFirstState);
  meanings.resize(kFirstState);
  far.clear();
  exits.assign({{kStart, previous}});
}

void Chain::add_gap(bool required) {
  if (required) add_blank();
  letters_.clear();
  for (const Label label : rules_.gaps) letters_.push_back(add_letter(label, -1));
  before_.swap(exits);
  exits = letters_;
  if (!required) exits.insert(exits.end(), before_.begin(), before_.end());
  add_blank();
  // A wildcard loses ties, so it stays the last exit.
  if (exits.size() > 1 && exits.end()[-2].label == kWildcard)
    std::swap(exits.end()[-2], exits.back());
  for (const Exit& letter : letters_) {
    if (required) enter(before_, letter);
    enter(exits, letter);
  }
}

void Chain::add_word(Span<Label> labels, int32_t word) {
  for (size_t at = 0; at < labels.size(); ++at) {
    if (at > 0) add_blank();
    const Exit letter = add_letter(labels[at], word);
    enter(exits, letter);
    exits.clear();
    exits.push_back(letter);
  }
}

void Chain::add_word(Span<LetterArc> spellings, int32_t word) {
  const size_t nodes = spellings.size() + 1;  // At most.
  if (arrivals_.size() < nodes) arrivals_.resize(nodes);
  for (size_t node = 0; node < nodes; ++node) arrivals_[node].clear();
  arrivals_[0].swap(exits);
  for (const auto [from, to, label] : spellings) {
    require(0 <= from && from != 1 && 0 < to && static_cast<size_t>(std::max(from, to)) < nodes &&
                !arrivals_[from].empty() && 0 <= label && label < rules_.num_labels() &&
                (arrivals_[to].empty() || arrivals_[to].back().label != rules_.blank),
            "a word's spellings are malformed");
    exits.swap(arrivals_[from]);
    if (from != 0 && exits.back().label != rules_.blank) add_blank();  // Once for each node.
    const Exit letter = add_letter(label, word);
    enter(exits, letter);
    exits.swap(arrivals_[from]);
    arrivals_[to].push_back(letter);
  }
  exits.swap(arrivals_[1]);
}

void Chain::add_wildcard(int32_t column, int32_t word) {
  const int32_t self = size();
  states.push_back({column, {self, kNowhere, kNowhere}, {}});
  meanings.push_back({kWildcard, word, true});
  for (const Exit& exit : exits) add_edge(self, exit.state, leaving(exit));
  exits.push_back({self, kWildcard});
}

void Chain::step(const double* now, const float* row, double* next) const {
  next[kStart] = next[kNowhere] = -kInfinity;
  const State* all = states.data();
  for (size_t at = kFirstState, end = states.size(); at < end; ++at) {
    const State& state = all[at];
    double best = now[at] + state.weight[0];
    raise(best, now[state.from[1]] + state.weight[1]);
    raise(best, now[state.from[2]] + state.weight[2]);
    next[at] = best + row[state.column];
  }
  for (const Edge& edge : far)
    raise(next[edge.to], now[edge.from] + edge.weight + row[all[edge.to].column]);
}

inline Chain::Exit Chain::add_letter(Label label, int32_t word) {
  for (int32_t state = 0; state < rules_.states; ++state) {
    const int32_t unit = rules_.first_unit(label) + state, self = size();
    states.emplace_back() = {
        rules_.units[unit].column, {self, kNowhere, kNowhere}, {rules_.units[unit].stay, 0, 0}};
    meanings.emplace_back() = {label, word, state == 0};
    if (state >= 1) add_edge(self, self - 1, rules_.units[unit - 1].advance);
    if (state >= 2) add_edge(self, self - 2, rules_.units[unit - 2].skip);
  }
  return {size() - 1, label};
}

inline void Chain::add_blank() {
  if (!rules_.ctc()) return;
  const Exit blank = add_letter(rules_.blank, -1);
  enter(exits, blank);
  exits.push_back(blank);
}

inline void Chain::add_edge(int32_t to, int32_t from, double weight) {
  State& state = states[to];
  for (int slot = 1; slot < kNear; ++slot) {
    if (state.from[slot] != kNowhere) continue;
    state.from[slot] = from;
    state.weight[slot] = weight;
    return;
  }
  auto place = far.end();
  while (place != far.begin() && place[-1].to > to) --place;
  far.insert(place, {to, from, weight});
}

inline void Chain::enter(Span<Exit> from, const Exit& letter) {
  for (const Exit& exit : from) {
    if (rules_.ctc() && exit.label == letter.label) continue;
    if (exit.state == kStart && letter.label == rules_.blank && !may_wait_) continue;
    add_edge(letter.state + 1 - rules_.states, exit.state, leaving(exit));
  }
}

inline double Chain::leaving(const Exit& exit) const {
  if (exit.state == kStart || exit.label == kWildcard) return 0;
  return rules_.units[rules_.last_unit(exit.label)].advance;
}

}  // namespace flcva
