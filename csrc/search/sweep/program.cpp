#include "search/sweep/program.h"

#include <map>
#include <numeric>

#include "search/tables/network.h"

namespace flcva {
namespace {

constexpr int32_t kNone = -1;
constexpr int64_t kMaxSlots = int64_t{1} << 28;

// Each junction gets, in this order: a blank slot, its nodes' states (last first) and an exit slot.
//
// The exit slot holds the best tokens of the junction's nodes and of its blank. Under CTC the blank
// is simply the exit of a frame ago, so it needs a slot of its own only where an arc repeats a
// label, and so cannot be taken by all that the exit holds.
class Compiler {
 public:
  Compiler(const GraphView& graph, const Rules& rules)
      : graph_(graph),
        rules_(rules),
        junction_of_(junctions_of_nodes(graph)),
        groups_(junction_of_.back() + 1),
        entries_(graph.num_nodes()),
        last_slots_(graph.num_nodes()),
        letter_terms_(rules.units.size(), kNone) {
    for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
      groups_[junction_of_[node]].nodes.push_back(node);
    }
    for (int32_t junction = 0; junction < std::ssize(groups_); ++junction) survey(junction);
  }

  BasicProgram<Vector> compile() && {
    const std::vector<int32_t> order = sweep_order();
    for (const int32_t junction : order) assign_slots(groups_[junction]);
    first_input_ = num_slots_ + static_cast<int32_t>(finals_.size());
    for (const int32_t junction : order) add_steps(groups_[junction]);
    for (const auto& [label, ends] : finals_) add_output(label, ends);
    for (const auto& [label, slot] : input_slots_) program_.inputs.push_back({label, slot});
    program_.sources.resize(program_.sources.size() + kSourcesAhead);
    return std::move(program_);
  }

 private:
  struct Group {
    std::vector<int32_t> nodes;
    bool has_successors = false, repeats = false;
    int32_t height = 0;
    int32_t blank_slot = kNone, exit_slot = kNone;
  };
  // An arc, with its source's junction or node.
  struct Entry {
    int32_t from, arc;
  };

  bool has_label(const Group& group, Label label) const {
    return std::ranges::any_of(group.nodes, [&](int32_t n) { return graph_.labels[n] == label; });
  }

  void survey(int32_t junction) {
    Group& group = groups_[junction];
    const int32_t first = group.nodes.front();
    for (int32_t arc = graph_.arc_offsets[first]; arc < graph_.arc_offsets[first + 1]; ++arc) {
      const int32_t target = graph_.arc_targets[arc];
      if (target == kSink) {
        for (const int32_t node : group.nodes) finals_[graph_.labels[node]].push_back({node, arc});
        continue;
      }
      entries_[target].push_back({junction, arc});
      group.has_successors = true;
      group.repeats |= rules_.ctc() && has_label(group, graph_.labels[target]);
      raise(group.height, groups_[junction_of_[target]].height + 1);
    }
  }

  // Junctions of one height are sorted by shape, which makes the sweep's branches predictable.
  std::vector<int32_t> sweep_order() const {
    std::vector<int32_t> order(groups_.size() - 1);  // The root has no slots.
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int32_t junction) {
      const Group& group = groups_[junction];
      return std::tuple(group.height, group.repeats, group.nodes.size(),
                        entries_[group.nodes[0]].size());
    });
    return order;
  }

  void assign_slots(Group& group) {
    if (group.repeats) group.blank_slot = num_slots_++;
    require(num_slots_ + std::ssize(group.nodes) * rules_.states < kMaxSlots,
            "the lexicon has more than ", kMaxSlots, " states under this topology");
    for (const int32_t node : group.nodes) {
      last_slots_[node] = num_slots_;
      num_slots_ += rules_.states;
    }
    if (group.has_successors && (rules_.ctc() || group.nodes.size() > 1))
      group.exit_slot = num_slots_++;
  }

  void add_steps(const Group& group) {
    if (group.blank_slot != kNone) {
      add_source(group.exit_slot, 0, 0);
      add_step(constant(kImpossible), emission(rules_.blank));
    }
    for (const int32_t node : group.nodes) add_states(node);
    if (group.exit_slot != kNone) {
      for (const int32_t node : group.nodes) add_source(last_slots_[node], 0, leaving(node));
      add_step(rules_.ctc() ? emission(rules_.blank) : constant(kImpossible), constant(0));
    }
  }

  void add_states(int32_t node) {
    const Label label = graph_.labels[node];
    for (int32_t state = rules_.states - 1; state >= 0; --state) {
      const int32_t unit = rules_.first_unit(label) + state, slot = next_slot();
      if (state >= 1) add_source(slot + 1, 0, rules_.units[unit - 1].advance);
      if (state >= 2 && rules_.units[unit - 2].skip != kImpossible) {
        add_source(slot + 2, 0, rules_.units[unit - 2].skip);
      }
      if (state == 0) {
        for (const Entry& entry : entries_[node]) add_entry(entry, label);
      }
      add_step(constant(rules_.units[unit].stay), emission(unit));
    }
  }

  void add_entry(const Entry& entry, Label label) {
    const Group& from = groups_[entry.from];
    const int32_t increment = graph_.arc_increments[entry.arc];
    const float weight = graph_.arc_weights[entry.arc];
    if (&from == &groups_.back()) {
      const int32_t fresh = first_input_ + static_cast<int32_t>(input_slots_.size());
      add_source(input_slots_.try_emplace(label, fresh).first->second, increment, weight);
    } else if (from.repeats && has_label(from, label)) {
      add_source(from.blank_slot, increment, weight);
      for (const int32_t node : from.nodes) {
        if (graph_.labels[node] != label) add_source(last_slots_[node], increment, weight);
      }
    } else if (from.exit_slot != kNone) {
      add_source(from.exit_slot, increment, weight);
    } else {
      add_source(last_slots_[from.nodes[0]], increment, weight + leaving(from.nodes[0]));
    }
  }

  void add_output(Label label, Span<Entry> ends) {
    program_.outputs.push_back({label, next_slot()});
    for (const auto [node, arc] : ends) {
      add_source(last_slots_[node], graph_.arc_increments[arc], graph_.arc_weights[arc]);
    }
    add_step(constant(kImpossible), constant(0));
  }

  float leaving(int32_t node) const {
    return rules_.units[rules_.last_unit(graph_.labels[node])].advance;
  }
  int32_t next_slot() const { return static_cast<int32_t>(program_.steps.size()); }

  void add_source(int32_t slot, int32_t increment, float weight) {
    program_.sources.push_back({slot, increment, weight});
  }
  void add_step(int32_t before, int32_t after) {
    program_.steps.push_back({before, after, static_cast<int32_t>(program_.sources.size())});
  }
  int32_t add_term(int32_t column, float value) {
    program_.terms.push_back({column, value});
    return static_cast<int32_t>(program_.terms.size()) - 1;
  }
  int32_t constant(float value) {
    const auto [known, is_new] = constant_terms_.try_emplace(value);
    return is_new ? known->second = add_term(kNone, value) : known->second;
  }
  int32_t emission(int32_t unit) {
    int32_t& term = letter_terms_[unit];
    return term == kNone ? term = add_term(rules_.units[unit].column, 0) : term;
  }

  const GraphView& graph_;
  const Rules& rules_;
  const std::vector<int32_t> junction_of_;
  std::vector<Group> groups_;                   // By junction.
  std::vector<std::vector<Entry>> entries_;     // By node: the arcs into it.
  std::map<Label, std::vector<Entry>> finals_;  // The arcs into the sink.
  std::vector<int32_t> last_slots_;             // By node: the slot of its last state.
  std::vector<int32_t> letter_terms_;           // By unit.
  std::map<float, int32_t> constant_terms_;
  std::map<Label, int32_t> input_slots_;
  int32_t num_slots_ = 0, first_input_ = 0;
  BasicProgram<Vector> program_;
};

}  // namespace

BasicProgram<Vector> build_program(const GraphView& graph, const Rules& rules) {
  return Compiler(graph, rules).compile();
}

}  // namespace flcva
