#include "search/tables/network.h"

#include <numeric>

#include "graph/pph.h"

namespace flcva {
namespace {

using OwnedNetwork = BasicNetwork<Vector>;

template <class T>
Vector<T> copy(Span<T> values) {
  return {values.begin(), values.end()};
}

void add_junctions(const GraphView& graph, const Rules& rules, OwnedNetwork& network) {
  struct Lengths {
    int32_t fewest, most, breaks;
  };
  std::vector<Lengths> remaining;  // By junction.
  const std::vector<int32_t> junction_of = junctions_of_nodes(graph);
  const std::vector<int32_t> counts = suffix_counts(graph);
  const bool is_composed = !has_one_path_each(graph, counts);
  for (int32_t node = kSink + 1; node < graph.num_nodes(); ++node) {
    if (junction_of[node] < std::ssize(network.junctions)) continue;
    Junction junction{};
    junction.first_arc = static_cast<int32_t>(network.arcs.size());
    junction.suffix_count = counts[node];
    junction.final_weight = kImpossible;
    Lengths onward{kMaxSpellingLength, -1, 0};
    int32_t first_branch = 0;  // The most words under an arc that has the first.
    for (int32_t arc = graph.arc_offsets[node]; arc < graph.arc_offsets[node + 1]; ++arc) {
      const int32_t successor = graph.arc_targets[arc];
      if (successor == kSink) {
        junction.final_weight = graph.arc_weights[arc];
        continue;
      }
      const int32_t target = junction_of[successor];
      const int32_t increment = graph.arc_increments[arc];
      const Junction& next = network.junctions[target];
      // A phrase's first label counts as a break where nothing else parts it from the word before.
      int32_t breaks = remaining[target].breaks;
      const bool is_break = std::ranges::binary_search(rules.breaks, graph.labels[successor]);
      breaks += node == graph.root() ? breaks > 0 && (is_break || rules.words_adjoin()) : is_break;
      network.arcs.push_back({graph.labels[successor], target, increment, graph.arc_weights[arc],
                              2 * increment + next.middle, next.first_arc,
                              breaks > 0 ? Reach::in_phrase(breaks) : next.reach});
      if (breaks == 0) raise(network.longest_part, remaining[target].most + 1);
      if (increment == 0 && counts[successor] > first_branch) {
        first_branch = counts[successor];
        junction.middle = first_branch == counts[node] ? next.middle : 2 * first_branch - 1;
      }
      if (is_composed) network.arc_ends.push_back(increment + counts[successor]);
      junction.labels |= label_bit(graph.labels[successor]);
      onward = {std::min(onward.fewest, remaining[target].fewest),
                std::max(onward.most, remaining[target].most), std::max(onward.breaks, breaks)};
    }
    junction.end_arc = static_cast<int32_t>(network.arcs.size());
    remaining.push_back(
        {junction.is_final() ? 0 : onward.fewest + 1, onward.most + 1, onward.breaks});
    junction.reach = Reach::between(remaining.back().fewest, remaining.back().most);
    junction.onward_reach = Reach::between(onward.fewest, onward.most);
    if (onward.breaks > 0) junction.reach = junction.onward_reach = Reach::in_phrase(onward.breaks);
    network.junctions.push_back(junction);
  }
  network.shortest = remaining.back().fewest;
  network.longest = remaining.back().most;
  network.most_breaks = remaining.back().breaks;
}

Vector<Label> distinct_labels(Span<Arc> arcs) {
  std::vector<bool> seen;
  Vector<Label> labels;
  for (const Arc& arc : arcs) {
    if (arc.label >= std::ssize(seen)) seen.resize(arc.label + 1);
    if (!seen[arc.label]) labels.push_back(arc.label);
    seen[arc.label] = true;
  }
  return labels;
}

void add_readings(const ReadingTable& table, OwnedNetwork& network) {
  const size_t rows = table.pphs.size();
  const int32_t paths = network.num_paths();
  const bool has_lm = !table.lm_words.empty();
  require(table.words.size() == rows && table.forms.size() == rows &&
              table.weights.size() == rows && (!has_lm || table.lm_words.size() == rows) &&
              std::ranges::is_sorted(table.words),
          "the table of words is malformed");

  Vector<int32_t>& offsets = network.reading_offsets;
  offsets.assign(paths + 1, 0);
  for (const int32_t pph : table.pphs) {
    require(0 <= pph && pph < paths, "a word's PPH is not in the graph");
    ++offsets[pph];
  }
  require(std::ranges::count(offsets, 0) == 1, "a path of the graph has no word");
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());

  network.readings.resize(rows);
  int32_t spellings = 0;
  for (size_t row = rows; row-- > 0;) {
    const int32_t pph = table.pphs[row];
    network.readings[--offsets[pph]] = {table.words[row], table.forms[row],
                                        has_lm ? table.lm_words[row] : 0,
                                        static_cast<float>(on_grid(table.weights[row]))};
    spellings = row + 1 < rows && table.words[row] == table.words[row + 1] ? spellings + 1 : 1;
    raise(network.most_spellings, spellings);
  }
  for (int32_t pph = 0; pph < paths; ++pph) {
    const std::span readings(&network.readings[offsets[pph]], offsets[pph + 1] - offsets[pph]);
    std::ranges::sort(readings, {}, [](const Reading& r) { return std::pair(-r.weight, r.word); });
    const float heaviest = readings.front().weight;
    for (Reading& reading : readings) reading.weight -= heaviest;
  }
}

void add_phrases(Span<int32_t> fields, OwnedNetwork& network) {
  int32_t length = 0, longest = 1;
  for (size_t at = 0; at + 2 < fields.size(); at += 3) {
    network.phrase_words.push_back({fields[at], fields[at + 1], fields[at + 2]});
    length = at > 0 && fields[at] == fields[at - 3] ? length + 1 : 1;
    if (network.phrase_words.back().lm_word >= 0) raise(longest, length);
  }
  require(std::ranges::is_sorted(network.phrase_words, {}, &PhraseWord::phrase),
          "the table of phrases is malformed");
  // The same words may end in a phrase of any length.
  network.most_spellings *= longest;
}

}  // namespace

OwnedNetwork build_network(const GraphView& graph, const ReadingTable& table, const Rules& rules) {
  OwnedNetwork network;
  network.graph = {copy(graph.labels), copy(graph.arc_offsets), copy(graph.arc_targets),
                   copy(graph.arc_increments), copy(graph.arc_weights)};
  add_junctions(graph, rules, network);
  network.by_label = index_by_label(network.junctions, network.arcs);
  const Span<Arc> arcs = network.arcs, first_arcs = arcs.subspan(network.root().first_arc);
  network.first_labels = distinct_labels(first_arcs);
  for (const Label label : distinct_labels(arcs.first(network.root().first_arc))) {
    const bool is_break = std::ranges::binary_search(rules.breaks, label);
    (is_break ? network.break_labels : network.inner_labels).push_back(label);
  }
  network.highest_weight = std::ranges::max(first_arcs, {}, &Arc::weight).weight;
  add_readings(table, network);
  add_phrases(table.phrase_words, network);
  return network;
}

}  // namespace flcva
