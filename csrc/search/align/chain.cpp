#include "search/align/chain.h"

namespace flcva {

void Chain::restart(Label previous) {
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

inline Chain::Exit Chain::add_letter(Label label, int32_t word) {
  for (int32_t state = 0; state < rules_.states; ++state) {
    const int32_t unit = rules_.first_unit(label) + state, self = size();
    states.emplace_back() = {
        rules_.units[unit].column, {self, kNowhere, kNowhere}, {rules_.units[unit].stay, 0, 0}};
    meanings.emplace_back() = {unit, word, state == 0};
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
  far.push_back({to, from, weight});
}

inline void Chain::enter(Span<Exit> from, const Exit& letter) {
  for (const Exit& exit : from) {
    if (rules_.ctc() && exit.label == letter.label) continue;
    add_edge(letter.state + 1 - rules_.states, exit.state,
             exit.state == kStart ? 0 : rules_.units[meanings[exit.state].unit].advance);
  }
}

}  // namespace flcva
