#include "search/request.h"

#include "search/tables/blob.h"

namespace flcva {

Request::Request(const Tables& tables, const Settings& settings, int64_t nbest, bool spell)
    : settings_(settings),
      nbest_(static_cast<int32_t>(nbest)),
      spell_(spell),
      rules_(unpack<Rules>(tables.rules)) {
  if (!tables.network.empty()) main_ = unpack<Network>(tables.network);
  BlobReader reader(tables.extras);
  if (!reader.done()) lists_by_item_ = reader.next<BasicListsOrder<Span>>().by_item;
  while (!reader.done()) {
    Lists& lists = lists_.emplace_back(Lists{reader.next<BasicListsHead<Span>>(), {}, {}});
    lists.network = reader.next<Network>();
    for (int32_t at = 0; at < lists.num_automata; ++at)
      lists.automata.push_back(reader.next<Automaton>());
  }
  if (lists_.empty()) lists_.emplace_back();
  for (const int32_t index : lists_by_item_)
    require(0 <= index && index < std::ssize(lists_), "the word lists are malformed");
  if (!tables.lm.empty()) {
    lm_ = {tables.lm, unpack<ModelTables>(tables.derived)};
  } else if (main_ && tables.token_lm.empty()) {
    program_ = unpack<Program>(tables.derived);
  }
  scoring_ = {.word_score = on_grid(settings.word_score) - word_toll(),
              .lightest_weight = settings.lightest_weight,
              .unknown_word = on_grid(settings.lightest_weight - settings.unknown_word_penalty),
              .unknown_token = on_grid(-settings.unknown_token_penalty),
              .lm = lm_ ? &*lm_ : nullptr,
              .lm_weight = settings.lm_weight,
              .lm_sentence_marks = settings.lm_sentence_marks != 0,
              .cut = {settings.token_margin, settings.token_floor}};
  if (!tables.token_lm.empty()) {
    token_lm_ = {tables.token_lm, unpack<BasicTokenTables<Span>>(tables.token_tables)};
    scoring_.token_lm = &*token_lm_;
    scoring_.token_lm_weight = settings.token_lm_weight;
    // A label may bring a separator with it.
    const double highest = settings.token_lm_weight * token_lm_->tables.model.highest_log_prob;
    if (highest > 0) scoring_.label_ceiling = on_grid(2 * highest + kMargin);
  }
  can_sweep_ = must_prove() && std::ranges::none_of(lists_, [&](const Lists& lists) {
                 return task_with(lists).needs_bounded_search();
               });
}

Task Request::task(int32_t item) const {
  return task_with(lists_[lists_by_item_.empty() ? 0 : lists_by_item_[item]]);
}

Task Request::task_with(const Lists& lists) const {
  const Network* extra = lists.network.junctions.empty() ? nullptr : &lists.network;
  return {rules_,         scoring_,       main_ ? &*main_ : nullptr, extra, lists, nbest_, spell_,
          lattice_width_, spell_lattices_};
}

Effort Request::user_effort(const Task& task) const {
  if (settings_.sweep) return {};
  if (!must_prove()) return {settings_.budget, settings_.beam};
  if (!task.lists.grammar.is_closed()) return {};
  return {.most_budget =
              Policy::kGrammarBudget * std::max(settings_.budget, Policy::kDefaultBudget)};
}

double Request::sweep_work(const Task& task, int sharers, double chance, bool guided) const {
  const double width = task.width();
  const double slots = Policy::kWorkPerSlot * program_.num_slots() *
                       (guided ? 1 / width : std::sqrt(width)) / sharers;
  double tokens = rules_.unknown.first_labels.size() + task.lists.network.arcs.size();
  task.for_each_automaton([&](const Automaton& each, int32_t) { tokens += each.arcs.size(); });
  return width * (chance * slots + tokens + 16);
}

void Request::restore_scores(Answer& answer, int32_t frames) const {
  const double bias = rules_.transition_bias * std::max(frames - 1, 0);
  double previous = kInfinity;
  for (Hypothesis& hypothesis : answer.hypotheses) {
    const double words = hypothesis.num_omitted + hypothesis.words.size();
    previous = hypothesis.score = std::min(hypothesis.score + word_toll() * words + bias, previous);
  }
  Lattice& lattice = answer.lattice;
  for (size_t at = 0; at < lattice.edges.size(); ++at) {
    const Lattice::Edge& edge = lattice.edges[at];
    const int32_t first = std::max(lattice.nodes[edge.source].frame, 1);
    lattice.scores[at] +=
        word_toll() * (edge.name >= 0) +
        rules_.transition_bias * std::max(lattice.nodes[edge.target].frame - first, 0);
  }
}

}  // namespace flcva
