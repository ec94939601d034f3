#include "search/patterns/determinise.h"

#include <algorithm>

#include "interner.h"

namespace flcva {
namespace {

// Numbers the sets of nodes that a string can lead to. Forks are passed through, and not held.
class Subsets {
 public:
  Subsets(Span<Expressions::Node> nodes, Allowance& allowance)
      : nodes_(nodes), allowance_(allowance), visits_(nodes.size()) {}

  int32_t size() const { return static_cast<int32_t>(offsets_.size()) - 1; }
  Span<int32_t> operator[](int32_t id) const {
    return Span<int32_t>(members_).subspan(offsets_[id], offsets_[id + 1] - offsets_[id]);
  }

  // Of all that `open` leads to, which it empties. An equal set is reused if `is_shared`.
  int32_t closure(std::vector<int32_t>& open, bool may_end, bool is_shared) {
    const size_t first = members_.size();
    uint64_t hash = 0;
    for (++visit_; !open.empty(); allowance_.spend(1)) {
      const int32_t at = open.back();
      open.pop_back();
      const Expressions::Node& node = nodes_[at];
      if (visits_[at] == visit_ || (node.set == Expressions::kEnd && !may_end)) continue;
      visits_[at] = visit_;
      if (node.set == Expressions::kFork) {
        open.insert(open.end(), {node.next, node.other});
        continue;
      }
      members_.push_back(at);
      hash += hash_of(at, at, at);  // A sum, because the order of the members means nothing.
    }
    const auto same = [&](int32_t other) {
      return (*this)[other].size() == members_.size() - first &&
             std::ranges::all_of((*this)[other], [&](int32_t at) { return visits_[at] == visit_; });
    };
    const int32_t id = is_shared ? known_.intern(hash, size(), same) : size();
    id < size() ? members_.resize(first) : offsets_.push_back(members_.size());
    require(size() <= Dfa::kMaxStates, "the automaton would have more than ", Dfa::kMaxStates,
            " states");
    return id;
  }

 private:
  Span<Expressions::Node> nodes_;
  Allowance& allowance_;
  std::vector<int32_t> members_;
  std::vector<size_t> offsets_{0};
  std::vector<int32_t> visits_;  // By node: the last closure that reached it.
  int32_t visit_ = 0;
  Interner known_;
};

}  // namespace

// Each set splits the groups that it has a part of.
std::vector<std::vector<int32_t>> Dfa::group_characters(const Expressions& expressions) {
  std::vector<Span<int32_t>> sets;
  for (size_t set = 1; set < expressions.set_offsets.size(); ++set) {
    const int32_t first = expressions.set_offsets[set - 1], end = expressions.set_offsets[set];
    sets.push_back(expressions.set_characters.subspan(first, end - first));
  }
  if (expressions.inner_only >= 0) sets.emplace_back(&expressions.inner_only, 1);

  groups_.assign(expressions.num_characters, 0);
  std::vector<int32_t> parts{0};  // By group: the last that was split off it.
  for (const Span<int32_t> set : sets) {
    const int32_t first_new = num_groups_;
    for (const int32_t character : set) {
      int32_t& group = groups_[character];
      if (parts[group] < first_new) {
        parts[group] = num_groups_++;
        parts.push_back(0);
      }
      group = parts[group];
    }
  }

  std::vector<std::vector<int32_t>> groups_of_sets;
  std::vector<size_t> last_set(num_groups_);
  for (const Span<int32_t> set : sets) {
    std::vector<int32_t>& groups = groups_of_sets.emplace_back();
    for (const int32_t character : set) {
      const int32_t group = groups_[character];
      if (std::exchange(last_set[group], groups_of_sets.size()) != groups_of_sets.size())
        groups.push_back(group);
    }
  }
  return groups_of_sets;
}

Dfa::Dfa(const Expressions& expressions, Allowance& allowance) {
  const std::vector<std::vector<int32_t>> groups_of_sets = group_characters(expressions);
  const int32_t inner_only = expressions.inner_only < 0 ? -1 : groups_[expressions.inner_only];
  Subsets subsets(expressions.nodes, allowance);
  std::vector<int32_t> starts(expressions.starts.begin(), expressions.starts.end());
  subsets.closure(starts, inner_only < 0, inner_only < 0);

  std::vector<std::vector<int32_t>> reached(num_groups_);  // By group: the nodes that it leads to.
  std::vector<int32_t> groups;
  for (int32_t id = kStart; id < subsets.size(); ++id) {
    State& state = states_.emplace_back();
    for (const int32_t at : subsets[id]) {
      const Expressions::Node& node = expressions.nodes[at];
      if (node.set == Expressions::kEnd) {
        state.matches.push_back(node.next);
        continue;
      }
      allowance.spend(groups_of_sets[node.set].size());
      for (const int32_t group : groups_of_sets[node.set]) {
        if (id == kStart && group == inner_only) continue;
        if (reached[group].empty()) groups.push_back(group);
        reached[group].push_back(node.next);
      }
    }
    std::ranges::sort(groups);
    for (const int32_t group : groups)
      state.moves.push_back({group, subsets.closure(reached[group], group != inner_only, true)});
    groups.clear();
  }
}

int32_t Dfa::read(int32_t state, Span<int32_t> characters) const {
  for (const int32_t character : characters) {
    const Span<Move> all = moves(state);
    const auto move = std::ranges::lower_bound(all, groups_[character], {}, &Move::group);
    if (move == all.end() || move->group != groups_[character]) return kDead;
    state = move->target;
  }
  return state;
}

}  // namespace flcva
