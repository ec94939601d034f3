#include "search/scorers/successors.h"

#include <numeric>

namespace flcva {
namespace {

constexpr size_t kFanOut = 16;

// Visits the words' spellings by rising PPH, but for the unknown word's, which it returns. Phrases
// are left out.
std::vector<int32_t> for_each_spelling(const Network& network, auto visit) {
  std::vector<int32_t> unknown;
  for (int32_t pph = 0; pph < network.num_paths(); ++pph) {
    for (const Reading& reading : network.readings_of(pph)) {
      if (!network.words_of(reading.word).empty()) continue;
      reading.lm_word == NGram::kUnknown ? unknown.push_back(pph) : visit(reading.lm_word, pph);
    }
  }
  return unknown;
}

void for_each_arc(const OptimisticNGram& model, NGram::State of, auto visit) {
  const auto [table, state] = model.place(of);
  for (int32_t arc = table.first_arc(state); arc < table.first_arc(state + 1); ++arc) {
    visit(table.arc_word(arc), table.follow(arc));
  }
}

// The most that a phrase's later words add to the log probability of its first, after any history.
float best_of_rest(const Scoring& scoring, Span<PhraseWord> phrase) {
  if (scoring.lm_weight == 0) return 0;
  const OptimisticNGram& model = scoring.lm->states;
  const auto scaled = [&](float log_prob) { return scoring.scaled(log_prob); };
  const NGram::State state = model.step(model.any_history(), phrase[0].lm_word, scaled).second;
  const double total = step_through(model, state, phrase.subspan(1), scaled).first;
  return static_cast<float>((total + kMargin) / scoring.lm_weight);  // The margin covers rounding.
}

void sort_by_pph(std::span<Successor> successors) {
  if (!std::ranges::is_sorted(successors, {}, &Successor::pph))
    std::ranges::sort(successors, {}, &Successor::pph);
}

std::vector<int32_t> unigram_automaton(const ProbingModel& model) {
  using Table = NGramTable<int32_t>;
  std::vector<int32_t> cells(Table::size_for(1, model.num_words()));
  cells[Table::kOrder] = cells[Table::kNumStates] = 1;
  cells[Table::kNumWords] = cells[Table::kNumArcs] = model.num_words();
  const Table table(cells);
  table.arc_offsets[1] = model.num_words();
  for (int32_t word = 0; word < model.num_words(); ++word) {
    table.arc_words[word] = word;
    table.arc_log_probs[word] = std::bit_cast<int32_t>(model.unigram(word));
  }
  return cells;
}

std::vector<float> block_maxima(Span<Successor> successors) {
  std::vector<float> maxima(successors.size() / kFanOut, kImpossible);
  for (size_t at = 0; at < maxima.size() * kFanOut; ++at) {
    raise(maxima[at / kFanOut], successors[at].log_prob);
  }
  for (size_t first = 0, size = maxima.size(); size >= kFanOut; first += size, size /= kFanOut) {
    for (size_t block = 0; block < size / kFanOut; ++block) {
      maxima.push_back(
          std::ranges::max(Span<float>(maxima).subspan(first + block * kFanOut, kFanOut)));
    }
  }
  return maxima;
}

}  // namespace

BasicModelTables<Vector> build_model_tables(const ModelBytes& bytes, const Network& network) {
  BasicModelTables<Vector> tables;
  if (!bytes.probing.empty()) tables.unigrams = unigram_automaton(ProbingModel(bytes.probing));
  const NGram real(bytes.probing.empty() ? bytes.automaton : Span<int32_t>(tables.unigrams));
  tables.twins = build_optimism(real);
  const OptimisticNGram model(real, tables.twins);
  tables.highest_log_prob = model.highest_log_prob();

  // The PPHs of word `w` are pphs[firsts[w], firsts[w + 1]).
  std::vector<int32_t> firsts(model.num_words() + 2), pphs(network.readings.size());
  for_each_spelling(network, [&](int32_t word, int32_t) {
    require(0 <= word && word < model.num_words(), "a word is not in the model");
    ++firsts[word + 2];
  });
  std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
  tables.unknown_pphs = for_each_spelling(
      network, [&](int32_t word, int32_t pph) { pphs[firsts[word + 1]++] = pph; });

  tables.offsets.assign(model.num_states() + 1, 0);
  for (NGram::State state = 0; state < model.num_states(); ++state) {
    int64_t& end = tables.offsets[state + 1] = tables.offsets[state];
    for_each_arc(model, state,
                 [&](int32_t word, NGram::Step) { end += firsts[word + 1] - firsts[word]; });
  }
  tables.successors.reserve(tables.offsets.back());
  for (NGram::State state = 0; state < model.num_states(); ++state) {
    for_each_arc(model, state, [&](int32_t word, NGram::Step step) {
      for (int32_t at = firsts[word]; at < firsts[word + 1]; ++at) {
        tables.successors.push_back({pphs[at], step.log_prob, step.next});
      }
    });
    sort_by_pph(std::span(tables.successors).subspan(tables.offsets[state]));
  }
  tables.maxima = block_maxima(tables.successors);
  for (size_t at = 0; at < tables.successors.size(); at += kFanOut) {
    tables.block_pphs.push_back(tables.successors[at].pph);
  }
  return tables;
}

Successors::Successors(const Scoring& scoring, const Network& network, bool is_main)
    : model_(*scoring.lm), is_main_(is_main) {
  if (is_main) return;
  unknown_pphs_ = for_each_spelling(
      network, [&](int32_t word, int32_t pph) { spellings_.push_back({word, pph, 0}); });
  for (int32_t pph = 0; pph < network.num_paths(); ++pph) {
    for (const Reading& reading : network.readings_of(pph)) {
      const Span<PhraseWord> phrase = network.words_of(reading.word);
      if (phrase.empty()) continue;
      spellings_.push_back({phrase[0].lm_word, pph, best_of_rest(scoring, phrase)});
      raise(highest_rest_, spellings_.back().rest);
    }
  }
  std::ranges::stable_sort(spellings_, {}, &Spelling::word);
}

Span<Successor> Successors::of(NGram::State of) {
  if (is_main_) {
    const Span<int64_t> offsets = model_.tables.offsets;
    return model_.tables.successors.subspan(offsets[of], offsets[of + 1] - offsets[of]);
  }
  const uint32_t id = known_.intern(hash_of(of), found_.size(),
                                    [&](uint32_t other) { return found_[other].first == of; });
  if (id < found_.size()) return found_[id].second;

  std::vector<Successor> successors;
  const auto [table, state] = model_.states.place(of);
  if (table.first_arc(state + 1) - table.first_arc(state) < std::ssize(spellings_)) {
    for_each_arc(model_.states, of, [&](int32_t word, NGram::Step step) {
      for (const Spelling& same : std::ranges::equal_range(spellings_, word, {}, &Spelling::word))
        successors.push_back({same.pph, step.log_prob + same.rest, step.next});
    });
  } else {
    for (const auto [word, pph, rest] : spellings_) {
      const int32_t arc = table.find_arc(state, word);
      if (arc != NGram::kNoArc)
        successors.push_back({pph, table.follow(arc).log_prob + rest, table.follow(arc).next});
    }
  }
  sort_by_pph(successors);
  return found_.emplace_back(of, std::move(successors)).second;
}

float Successors::highest(Span<Successor> range) const {
  float best = kImpossible;
  if (!is_main_ || range.size() < 2 * kFanOut) {
    for (const Successor& successor : range) raise(best, successor.log_prob);
    return best;
  }
  // Takes the ragged ends of the range, and leaves the whole blocks to the next level.
  size_t first = range.data() - model_.tables.successors.data(), end = first + range.size();
  const auto trim = [&](auto value_at) {
    for (; first < end && first % kFanOut != 0; ++first) raise(best, value_at(first));
    for (; first < end && end % kFanOut != 0; --end) raise(best, value_at(end - 1));
    first /= kFanOut;
    end /= kFanOut;
  };
  trim([&](size_t at) { return model_.tables.successors[at].log_prob; });
  const float* level = model_.tables.maxima.data();
  for (size_t size = model_.tables.successors.size() / kFanOut; first < end;
       level += size, size /= kFanOut) {
    trim([&](size_t at) { return level[at]; });
  }
  return best;
}

size_t Successors::skip_below(Span<Successor> range, int32_t pph) const {
  if (!is_main_) return std::ranges::lower_bound(range, pph, {}, &Successor::pph) - range.begin();
  // A binary search of the blocks that start within the range touches little memory.
  const size_t first = range.data() - model_.tables.successors.data();
  size_t block = first / kFanOut, count = (first + range.size() - 1) / kFanOut - block + 1;
  while (count > 1) {
    const size_t half = count / 2;
    block = model_.tables.block_pphs[block + half] < pph ? block + half : block;
    count -= half;
  }
  return std::max(block * kFanOut, first) - first;
}

bool Successors::has_unknown(int32_t first, int32_t end) const {
  const Span<int32_t> pphs = unknown_pphs();
  const auto found = std::ranges::lower_bound(pphs, first);
  return found != pphs.end() && *found < end;
}

}  // namespace flcva
