// Operators that turn a lexicon and a decoder's options into the blobs that the searches read.
#include "graph/pph.h"
#include "search/scorers/grammar_tables.h"
#include "search/scorers/look_ahead.h"
#include "search/sweep/program.h"
#include "search/tables/blob.h"
#include "search/tables/network.h"
#include "torch/library.h"
#include "torch/tables.h"

namespace flcva {
namespace {

// `transitions` is (labels, states, 3): stay, advance and skip. `columns` is (labels, states).
Tensor compile_rules(const Tensor& columns, const Tensor& transitions, int64_t num_columns,
                     int64_t blank, bool sequence, bool needs_gap, const Tensor& gaps,
                     const Tensor& mute, const Tensor& breaks, const Tensor& patterns,
                     const Tensor& unknown, const Tensor& texts) {
  const Span<int32_t> unit_columns = columns.flat<int32_t>();
  const Span<double> moves = transitions.flat<double>();
  require(
      columns.sizes.size() == 2 && !unit_columns.empty() && moves.size() == 3 * unit_columns.size(),
      "the topology is malformed");
  BasicRules<Vector> rules;
  rules.states = static_cast<int32_t>(columns.sizes[1]);
  rules.num_columns = static_cast<int32_t>(num_columns);
  rules.blank = static_cast<Label>(blank);
  rules.sequence = sequence;
  rules.needs_gap = needs_gap;
  rules.transition_bias = std::ranges::max(moves);
  for (size_t unit = 0; unit < unit_columns.size(); ++unit) {
    require(0 <= unit_columns[unit] && unit_columns[unit] < num_columns,
            "a column is out of range");
    const auto move = [&](int kind) {
      return static_cast<float>(on_grid(moves[3 * unit + kind] - rules.transition_bias));
    };
    rules.units.push_back({unit_columns[unit], move(0), move(1), move(2)});
  }
  for (const Label label : gaps.flat<Label>()) {
    require(0 <= label && label < rules.num_labels() && label != blank, "a label is out of range");
    rules.gaps.push_back(label);
  }
  rules.mute.assign(mute.flat<int32_t>().begin(), mute.flat<int32_t>().end());
  for (const int32_t column : rules.mute)
    require(0 <= column && column < num_columns, "a column is out of range");
  rules.breaks.assign(breaks.flat<Label>().begin(), breaks.flat<Label>().end());
  require(std::ranges::is_sorted(rules.gaps) && std::ranges::is_sorted(rules.mute) &&
              std::ranges::is_sorted(rules.breaks),
          "the labels are out of order");
  const auto view = []<class T>(const Tensor& blob, T& value) {
    if (!blob.flat<uint8_t>().empty()) value = unpack<T>(blob.flat<uint8_t>());
  };
  view(patterns, rules.patterns);
  view(unknown, rules.unknown);
  view(texts, rules.texts);
  require((rules.patterns.empty() && rules.unknown.empty()) ||
              std::ssize(rules.texts.offsets) == rules.num_labels() + 1,
          "the patterns are for another alphabet");
  return pack(rules);
}

Tensor compile_network(const Tensor& rules_blob, const Tensor& labels, const Tensor& arc_offsets,
                       const Tensor& arc_targets, const Tensor& arc_increments,
                       const Tensor& arc_weights, const Tensor& pphs, const Tensor& words,
                       const Tensor& forms, const Tensor& weights, const Tensor& lm_words,
                       const Tensor& phrase_words) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const GraphView graph{labels.flat<Label>(), arc_offsets.flat<int32_t>(),
                        arc_targets.flat<int32_t>(), arc_increments.flat<int32_t>(),
                        arc_weights.flat<float>()};
  check_graph(graph, rules.num_labels(), true);
  require(!rules.ctc() || std::ranges::count(graph.labels, rules.blank) == 0,
          "a word is spelled with the blank");
  return pack(
      build_network(graph,
                    {pphs.flat<int32_t>(), words.flat<int32_t>(), forms.flat<int32_t>(),
                     weights.flat<float>(), lm_words.flat<int32_t>(), phrase_words.flat<int32_t>()},
                    rules));
}

Tensor empty_network(const Tensor&) { return pack(BasicNetwork<Vector>{}); }

Tensor order_lists(const Tensor& by_item) {
  return pack(BasicListsOrder<Span>{by_item.flat<int32_t>()});
}

Tensor compile_lists_head(const Tensor& replaced, int64_t num_automata) {
  return pack(
      BasicListsHead<Span>{replaced.flat<int32_t>(), {}, static_cast<int32_t>(num_automata)});
}

// The head of some lists, and their network with its symbols. A reading's form tells its term.
auto compile_grammar(const Tensor& network_blob, const Tensor& roots, const Tensor& final_weights,
                     const Tensor& edges, const Tensor& calls, const Tensor& terms_by_form,
                     const Tensor& terms_by_pattern, bool is_open, double bonus) {
  auto network = unpack<Network>(network_blob.flat<uint8_t>());
  Vector<Reading> readings(network.readings.begin(), network.readings.end());
  const Span<int32_t> by_form = terms_by_form.flat<int32_t>(),
                      by_pattern = terms_by_pattern.flat<int32_t>();
  Vector<int32_t> terms;
  for (const Reading& reading : readings) {
    require(0 <= reading.form && reading.form < std::ssize(by_form), "the grammar is malformed");
    terms.push_back(by_form[reading.form]);
  }
  terms.insert(terms.end(), by_pattern.begin(), by_pattern.end());
  const GrammarSource source{roots.flat<int32_t>(),
                             final_weights.flat<float>(),
                             edges.rows<GrammarEdge>(),
                             calls.rows<GrammarEdge>(),
                             terms,
                             is_open,
                             static_cast<float>(bonus)};
  const BasicListsHead<Vector> head{
      {}, build_grammar(source, readings), static_cast<int32_t>(by_pattern.size())};
  network.readings = readings;
  return std::tuple(pack(head), pack(network));
}

Tensor compile_program(const Tensor& rules, const Tensor& network) {
  return pack(build_program(unpack<Network>(network.flat<uint8_t>()).graph,
                            unpack<Rules>(rules.flat<uint8_t>())));
}

Tensor compile_model_tables(const Tensor& lm) { return pack(build_model_tables(model_of(lm))); }

Tensor add_look_ahead(const Tensor& network_blob, const Tensor& lm, const Tensor& model_tables) {
  auto network = unpack<Network>(network_blob.flat<uint8_t>());
  const Vector<LookAhead> look_ahead =
      build_look_ahead(network, model_of(lm), unpack<ModelTables>(model_tables.flat<uint8_t>()));
  network.look_ahead = look_ahead;
  return pack(network);
}

// `words` are by label. Only the separator's may be -1.
Tensor compile_token_tables(const Tensor& lm, const Tensor& words, int64_t separator) {
  const ModelBytes model = model_of(lm);
  const Span<int32_t> ids = words.flat<int32_t>();
  const int32_t num_words = model.visit([](const auto& either) { return either.num_words(); });
  for (int64_t label = 0; label < std::ssize(ids); ++label) {
    require(-(label == separator) <= ids[label] && ids[label] < num_words,
            "a token is not in the model");
  }
  return pack(BasicTokenTables<Vector>{
      build_model_tables(model), {ids.begin(), ids.end()}, static_cast<Label>(separator)});
}

// The labels of these paths, end to end, and the length of each.
auto spell(const Tensor& network_blob, const Tensor& pphs) {
  const auto network = unpack<Network>(network_blob.flat<uint8_t>());
  require(!network.is_composed(), "a PPH of this graph has many spellings");
  std::vector<Label> labels;
  std::vector<int64_t> lengths;
  for (const int32_t pph : pphs.flat<int32_t>()) {
    require(0 <= pph && pph < network.num_paths(), "a PPH is not in the graph");
    const int64_t first = std::ssize(labels);
    spell_pph(network.graph, pph, labels);
    lengths.push_back(std::ssize(labels) - first);
  }
  return std::tuple(Tensor::copy_of(labels), Tensor::copy_of(lengths));
}

const Operator kRules(
    "compile_rules(Tensor columns, Tensor transitions, int num_columns, int blank, bool sequence,"
    " bool needs_gap, Tensor gaps, Tensor mute, Tensor breaks,"
    " Tensor patterns, Tensor unknown, Tensor texts) -> Tensor",
    boxed<compile_rules>);

const Operator kNetwork(
    "compile_network(Tensor rules, Tensor labels, Tensor arc_offsets, Tensor arc_targets,"
    " Tensor arc_increments, Tensor arc_weights, Tensor pphs, Tensor word_ids, Tensor forms,"
    " Tensor weights, Tensor lm_words, Tensor phrase_words) -> Tensor",
    boxed<compile_network>);

const Operator kEmptyNetwork("empty_network(Tensor rules) -> Tensor", boxed<empty_network>);

const Operator kOrderLists("order_lists(Tensor by_item) -> Tensor", boxed<order_lists>);

const Operator kListsHead("compile_lists_head(Tensor replaced, int num_automata) -> Tensor",
                          boxed<compile_lists_head>);

const Operator kGrammar(
    "compile_grammar(Tensor network, Tensor roots, Tensor final_weights, Tensor edges,"
    " Tensor calls, Tensor terms_by_form, Tensor terms_by_pattern, bool is_open, float bonus)"
    " -> (Tensor, Tensor)",
    boxed<compile_grammar>);

const Operator kProgram("compile_program(Tensor rules, Tensor network) -> Tensor",
                        boxed<compile_program>);

const Operator kModelTables("compile_model_tables(Tensor lm) -> Tensor",
                            boxed<compile_model_tables>);

const Operator kLookAhead(
    "add_look_ahead(Tensor network, Tensor lm, Tensor model_tables) -> Tensor",
    boxed<add_look_ahead>);

const Operator kTokenTables(
    "compile_token_tables(Tensor lm, Tensor words, int separator) -> Tensor",
    boxed<compile_token_tables>);

const Operator kSpell("spell(Tensor network, Tensor pphs) -> (Tensor, Tensor)", boxed<spell>);

}  // namespace
}  // namespace flcva
