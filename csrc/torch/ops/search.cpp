// Operators that read emissions.
#include <atomic>

#include "search/decode.h"
#include "search/posteriors/posteriors.h"
#include "search/tables/blob.h"
#include "search/task/settings.h"
#include "torch/emissions.h"
#include "torch/host.h"
#include "torch/library.h"
#include "torch/ops/lattice.h"
#include "torch/tables.h"

namespace flcva {
namespace {

constexpr int64_t kMaxHypotheses = 1 << 24;
constexpr int64_t kMaxResultValues = 1 << 30;

Settings settings_of(const Tensor& tensor) { return Settings::unpack(tensor.flat<double>()); }

// The argument is there only for the dispatcher to choose a device by.
auto setting_names(const Tensor&) {
  const std::vector<uint8_t> names(Settings::kNames.begin(), Settings::kNames.end());
  return std::tuple(Settings::fingerprint(), Tensor::copy_of(names));
}

// A sequence can have as many words as frames.
void check_result_size(const Tensor& log_probs, const Rules& rules, int64_t nbest) {
  const int64_t items = log_probs.sizes[0], frames = log_probs.sizes[1];
  require(nbest >= 1 && items <= kMaxHypotheses / nbest, "nbest=", nbest, " for ", items,
          " items is more than the limit of ", kMaxHypotheses,
          " hypotheses in one call. Use a smaller batch or nbest.");
  require(!rules.sequence || items * nbest * frames <= kMaxResultValues, "nbest=", nbest, " times ",
          items, " items times ", frames, " frames is more than the limit of ", kMaxResultValues,
          " for sequences. Use a smaller batch or nbest.");
}

std::vector<Answer> search(const Tensor& log_probs, const Tensor& lengths, const Request& request,
                           int64_t nbest) {
  const Emissions emissions = emissions_of(log_probs, lengths.flat<int64_t>(), request.rules());
  check_result_size(log_probs, request.rules(), nbest);
  TorchHost host;
  return decode(request, emissions, host);
}

std::pair<Tensor, Tensor> scores_and_exact(Span<Answer> answers, int64_t nbest) {
  std::pair tensors(Tensor::empty<float>({std::ssize(answers), nbest}),
                    Tensor::empty<bool>({std::ssize(answers)}));
  const std::span<float> scores = tensors.first.flat<float>();
  const std::span<bool> exact = tensors.second.flat<bool>();
  std::ranges::fill(scores, kImpossible);
  for (size_t item = 0; item < answers.size(); ++item) {
    exact[item] = answers[item].exact;
    std::ranges::transform(answers[item].hypotheses, &scores[item * nbest], &Hypothesis::score);
  }
  return tensors;
}

auto decode_ids(const Tensor& log_probs, const Tensor& lengths, const Tensor& rules,
                const Tensor& network, const Tensor& derived, const Tensor& extras,
                const Tensor& lm, const Tensor& token_lm, const Tensor& token_tables,
                const Tensor& settings_tensor, int64_t nbest,
                bool /* sequence, which only shapes need */) {
  const Settings settings = settings_of(settings_tensor);
  const Request request(tables_of(rules, network, derived, extras, lm, token_lm, token_tables),
                        settings, nbest, false);
  const std::vector<Answer> answers = search(log_probs, lengths, request, nbest);
  int64_t longest = 1;
  for (const Answer& answer : answers) {
    for (const Hypothesis& hypothesis : answer.hypotheses)
      raise(longest, std::ssize(hypothesis.words));
  }
  Tensor word_ids = Tensor::empty<int64_t>({std::ssize(answers), nbest, longest});
  const std::span<int64_t> ids = word_ids.flat<int64_t>();
  std::ranges::fill(ids, -1);
  for (size_t item = 0; item < answers.size(); ++item) {
    size_t row = item * nbest;
    for (const Hypothesis& hypothesis : answers[item].hypotheses) {
      std::ranges::transform(hypothesis.words, &ids[row++ * longest], [&](const Word& word) {
        return word.id < settings.num_words ? word.id : kUnknownWord;
      });
    }
  }
  auto [scores, exact] = scores_and_exact(answers, nbest);
  return std::tuple(std::move(scores), std::move(word_ids), std::move(exact));
}

// Besides scores and proofs: for each item its number of hypotheses, then for each of those its
// number of words; all the words' fields; and all their labels.
auto words_of(Span<Answer> answers, int64_t nbest) {
  std::vector<int32_t> counts, words, labels;
  for (const Answer& answer : answers) {
    counts.push_back(static_cast<int32_t>(answer.hypotheses.size()));
    for (const Hypothesis& hypothesis : answer.hypotheses) {
      counts.push_back(static_cast<int32_t>(hypothesis.words.size()));
      for (const Word& word : hypothesis.words)
        words.insert(words.end(), {word.id, word.form, word.end, word.num_labels});
      labels.insert(labels.end(), hypothesis.labels.begin(), hypothesis.labels.end());
    }
  }
  auto [scores, exact] = scores_and_exact(answers, nbest);
  return std::tuple(std::move(scores), std::move(exact), Tensor::copy_of(counts),
                    Tensor::copy_of(words), Tensor::copy_of(labels));
}

auto decode_words(const Tensor& log_probs, const Tensor& lengths, const Tensor& rules,
                  const Tensor& network, const Tensor& derived, const Tensor& extras,
                  const Tensor& lm, const Tensor& token_lm, const Tensor& token_tables,
                  const Tensor& settings, int64_t nbest) {
  const Request request(tables_of(rules, network, derived, extras, lm, token_lm, token_tables),
                        settings_of(settings), nbest, true);
  return words_of(search(log_probs, lengths, request, nbest), nbest);
}

// The outputs of `decode_words` for each item's best hypothesis, and then those of `pack_lattices`.
auto decode_lattices(const Tensor& log_probs, const Tensor& lengths, const Tensor& rules,
                     const Tensor& network, const Tensor& derived, const Tensor& extras,
                     const Tensor& lm, const Tensor& token_lm, const Tensor& token_tables,
                     const Tensor& settings, int64_t nbest, double width, bool spelled) {
  Request request(tables_of(rules, network, derived, extras, lm, token_lm, token_tables),
                  settings_of(settings), nbest, true);
  require(width >= 0, "width must be 0 or more");
  request.want_lattices(width, spelled);
  std::vector<Answer> answers = search(log_probs, lengths, request, nbest);
  for (Answer& answer : answers) {
    if (answer.hypotheses.size() > 1) answer.hypotheses.resize(1);
  }
  return std::tuple_cat(words_of(answers, 1), pack_lattices(answers));
}

// `word_ids` is (items, wanted) and may hold negative ids, or is a vector if all words are wanted.
Tensor posteriors(const Tensor& log_probs, const Tensor& lengths, const Tensor& rules_blob,
                  const Tensor& network_blob, const Tensor& lm_table, const Tensor& word_ids,
                  double lm_weight, int64_t num_words) {
  const auto rules = unpack<Rules>(rules_blob.flat<uint8_t>());
  const auto network = unpack<Network>(network_blob.flat<uint8_t>());
  const Emissions emissions = emissions_of(log_probs, lengths.flat<int64_t>(), rules);
  reject_probabilities(emissions);
  const std::vector<float> priors = word_priors(network, model_of(lm_table), lm_weight);
  const Span<int64_t> ids = word_ids.flat<int64_t>();
  const bool all = word_ids.sizes.size() != 2;
  const int64_t items = emissions.num_items(),
                wanted = all ? std::ssize(priors) : word_ids.sizes[1];
  require((all || word_ids.sizes[0] == items) && num_words == std::ssize(priors),
          "word_ids has the wrong shape, or the number of words is wrong");
  require(items * wanted <= kMaxResultValues, "the posteriors of ", wanted, " words for ", items,
          " items are more than the limit of ", kMaxResultValues,
          " values. Use a smaller batch, or ask for some words with word_ids.");
  check_posterior_memory(network, rules, emissions);
  for (const int64_t id : ids) {
    require(kUnknownWord <= id && id < std::ssize(priors), "word_ids has ", id,
            " but the lexicon has ", priors.size(), " words");
  }
  Tensor result = Tensor::empty<float>({items, wanted});
  const std::span<float> out = result.flat<float>();
  TorchHost host;
  std::atomic<int32_t> next = 0;
  host.run(std::min<int64_t>(host.num_threads(), items), [&] {
    Frames frames(emissions);
    frames.reader().prepare_all();
    for (int32_t item; (item = next++) < items;) {
      frames.open(item, host);
      const std::vector<double> words = log_posteriors(network, rules, priors, frames, host);
      for (int64_t at = item * wanted; at < (item + 1) * wanted; ++at) {
        const int64_t id = all ? at - item * wanted : ids[at];
        out[at] = id < 0 ? kImpossible : static_cast<float>(words[id]);
      }
    }
  });
  return result;
}

const Operator kSettingNames("setting_names(Tensor any) -> (int, Tensor)", boxed<setting_names>);

const Operator kDecodeIds(
    "decode_ids(Tensor log_probs, Tensor lengths, Tensor rules, Tensor network, Tensor derived,"
    " Tensor extras, Tensor lm, Tensor token_lm, Tensor token_tables, Tensor settings, int nbest, "
    "bool sequence) -> (Tensor, Tensor, "
    "Tensor)",
    boxed<decode_ids>);

const Operator kDecodeWords(
    "decode_words(Tensor log_probs, Tensor lengths, Tensor rules, Tensor network, Tensor derived,"
    " Tensor extras, Tensor lm, Tensor token_lm, Tensor token_tables, Tensor settings, int nbest) "
    "-> (Tensor, Tensor, Tensor, Tensor, "
    "Tensor)",
    boxed<decode_words>);

const Operator kDecodeLattices(
    "decode_lattices(Tensor log_probs, Tensor lengths, Tensor rules, Tensor network,"
    " Tensor derived, Tensor extras, Tensor lm, Tensor token_lm, Tensor token_tables,"
    " Tensor settings, int nbest, float width, bool spelled)"
    " -> (Tensor, Tensor, Tensor, Tensor, Tensor, Tensor, Tensor, Tensor)",
    boxed<decode_lattices>);

const Operator kPosteriors(
    "log_posteriors(Tensor log_probs, Tensor lengths, Tensor rules, Tensor network, Tensor lm,"
    " Tensor word_ids, float lm_weight, int num_words) -> Tensor",
    boxed<posteriors>);

}  // namespace

}  // namespace flcva
