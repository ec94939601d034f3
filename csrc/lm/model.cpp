#include "lm/model.h"

#include <algorithm>
#include <random>

namespace flcva {
namespace {

constexpr size_t kArcsInFilterCell = 6;  // About one word in 40 then gets past it in vain.

// Where an arc lies in a filter of `size` cells.
struct FilterBits {
  FilterBits(NGram::State state, int32_t word, size_t size) {
    const uint64_t hash = mix(0, hash_of(state, word) >> 16 ^ word);
    cell = (hash >> 32) * size >> 32;
    bits = uint64_t{1} << (hash >> 26 & 63) | uint64_t{1} << (hash >> 20 & 63) |
           uint64_t{1} << (hash >> 14 & 63);
  }

  size_t cell;
  uint64_t bits;
};

std::vector<uint64_t> build_filter(const NGram& model) {
  std::vector<uint64_t> filter(model.first_arc(model.num_states()) / kArcsInFilterCell + 1);
  for (NGram::State state = NGram::kRoot + 1; state < model.num_states(); ++state) {
    for (int32_t arc = model.first_arc(state); arc < model.first_arc(state + 1); ++arc) {
      const FilterBits place(state, model.arc_word(arc), filter.size());
      filter[place.cell] |= place.bits;
    }
  }
  return filter;
}

}  // namespace

BasicModelTables<Vector> build_model_tables(const ModelBytes& bytes) {
  BasicModelTables<Vector> tables;
  std::random_device random;
  tables.serial = uint64_t{random()} << 32 | random();
  int32_t num_words;
  if (bytes.probing.empty()) {
    const NGram automaton(bytes.automaton);
    require(automaton.num_states() < Model::kMostStates / 2, "the model has more than ",
            Model::kMostStates / 2, " histories");
    tables.optimism = build_optimism(automaton);
    tables.filter = build_filter(automaton);
    num_words = automaton.num_words();
  } else {
    const ProbingModel probing(bytes.probing);
    tables.ceilings = probing.ceilings();
    num_words = probing.num_words();
  }
  const auto& [states, log_probs, forks] = tables.optimism;
  Model model(bytes, {0, {states, log_probs, forks}, tables.filter, tables.ceilings, 0});
  tables.highest_log_prob = model.step(model.any_history(), NGram::kUnknown).log_prob;
  for (int32_t word = NGram::kFirstRealWord; word < num_words; ++word) {
    raise(tables.highest_log_prob, model.step(model.any_history(), word).log_prob);
    model.trim();
  }
  return tables;
}

Model::Model(const ModelBytes& bytes, const ModelTables& tables) : bytes_(bytes), tables_(tables) {
  if (bytes.probing.empty()) {
    start_ = automaton_.emplace(bytes.automaton).start();
    any_history_ = tables.optimism.partial(*automaton_, NGram::kRoot);
  } else {
    probing_.emplace(bytes.probing);
    number_first_histories();
  }
}

bool Model::is_view_of(const ModelBytes& bytes, const ModelTables& tables) const {
  return tables.serial == tables_.serial && tables.filter.data() == tables_.filter.data() &&
         bytes.automaton.data() == bytes_.automaton.data() &&
         bytes.probing.data() == bytes_.probing.data();
}

NGram::Step Model::ask(int32_t state, int32_t word) {
  if (probing_) {
    const auto [log_prob, next] = probing_->step(histories_[state], word, &tables_.ceilings);
    return {log_prob, number(next)};
  }
  const NGram& model = *automaton_;
  const auto may_list = [&](NGram::State history) {
    const FilterBits place(history, word, tables_.filter.size());
    return (tables_.filter[place.cell] & place.bits) == place.bits;
  };
  if (state >= model.num_states()) return tables_.optimism.step(model, state, word, may_list);
  const NGram::Step step = model.step(state, word, may_list);
  model.prefetch_state(step.next);
  return step;
}

void Model::prefetch(int32_t state, int32_t word) const {
  __builtin_prefetch(&known_[hash_of(state, word) >> (64 - kKnownBits)]);
  if (!automaton_) return;
  automaton_->prefetch_word(word);
  if (state >= automaton_->num_states()) state -= automaton_->num_states();
  for (const int32_t history : {state, automaton_->backoff_state(state)})
    __builtin_prefetch(&tables_.filter[FilterBits(history, word, tables_.filter.size()).cell]);
}

void Model::trim() {
  if (histories_.size() < kKeptHistories) return;
  histories_.clear();
  known_histories_.clear();
  std::ranges::fill(known_, Known{});
  number_first_histories();
}

void Model::number_first_histories() {
  number({});
  start_ = number(probing_->start());
  any_history_ = number({.is_partial = probing_->order() > 1});
}

int32_t Model::number(const ProbingModel::State& history) {
  const uint32_t id =
      known_histories_.intern(history.hash(), histories_.size(),
                              [&](uint32_t known) { return histories_[known] == history; });
  require(id < kMostStates, "the search needs more than ", kMostStates, " states of the model");
  if (id == histories_.size()) histories_.push_back(history);
  return static_cast<int32_t>(id);
}

}  // namespace flcva
