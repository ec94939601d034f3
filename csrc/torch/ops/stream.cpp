// Operators for streams. A stream's search lives here between calls, and Python holds its number.
#include <map>
#include <mutex>

#include "search/stream.h"
#include "torch/emissions.h"
#include "torch/host.h"
#include "torch/library.h"
#include "torch/tables.h"

namespace flcva {
namespace {

struct OpenStream {
  std::vector<Tensor> tables;  // Keeps alive what the request points into.
  std::optional<Request> request;
  Emissions emissions;
  std::optional<TorchHost> host;  // A new one for each call, in the same place.
  std::optional<Stream> stream;
  std::mutex in_use;
};

// Never destroyed: at exit, torch may be gone before the tensors are released.
struct Registry {
  std::mutex mutex;
  std::map<int64_t, std::shared_ptr<OpenStream>> streams;
  int64_t last_id = 0;
}& registry = *new Registry;

// `words` and `labels` are what the two models have read before.
int64_t open_stream(Tensor rules, Tensor network, Tensor derived, Tensor extras, Tensor lm,
                    Tensor token_lm, Tensor token_tables, const Tensor& settings, int64_t nbest,
                    Tensor words, Tensor labels) {
  const auto open = std::make_shared<OpenStream>();
  open->request.emplace(tables_of(rules, network, derived, extras, lm, token_lm, token_tables),
                        Settings::unpack(settings.flat<double>()), nbest, true);
  open->request->continue_from(words.flat<int32_t>(), labels.flat<Label>());
  for (Tensor* table :
       {&words, &labels, &rules, &network, &derived, &extras, &lm, &token_lm, &token_tables})
    open->tables.push_back(std::move(*table));
  const std::lock_guard lock(registry.mutex);
  registry.streams[++registry.last_id] = open;
  return registry.last_id;
}

std::shared_ptr<OpenStream> find(int64_t id) {
  const std::lock_guard lock(registry.mutex);
  const auto found = registry.streams.find(id);
  require(found != registry.streams.end(), "the stream is closed");
  return found->second;
}

// Whether the answer is exact, and its `num_unchanged`. Then for each hypothesis: its score's bits,
// its `Overlap`, its numbers of omitted words, of other words and of labels, those words' fields,
// and their labels.
Tensor pack(const Stream::Result& result) {
  std::vector<int32_t> cells{result.answer.exact, result.num_unchanged};
  const Stream::Overlap* overlap = result.overlaps.data();
  for (const Hypothesis& hypothesis : result.answer.hypotheses) {
    const auto [source, num_settled] = *overlap++;
    cells.insert(cells.end(),
                 {std::bit_cast<int32_t>(static_cast<float>(hypothesis.score)), source, num_settled,
                  hypothesis.num_omitted, static_cast<int32_t>(hypothesis.words.size()),
                  static_cast<int32_t>(hypothesis.labels.size())});
    for (const Word& word : hypothesis.words)
      cells.insert(cells.end(), {word.id, word.form, word.end, word.num_labels});
    cells.insert(cells.end(), hypothesis.labels.begin(), hypothesis.labels.end());
  }
  return Tensor::copy_of(cells);
}

// `frames` is one item, of which the first `length` frames count. After an error, close the stream.
Tensor advance_stream(const Tensor& frames, int64_t id, int64_t length, bool wants_result) {
  const std::shared_ptr<OpenStream> open = find(id);
  const std::unique_lock lock(open->in_use, std::try_to_lock);
  require(lock.owns_lock(), "a stream belongs to one thread at a time");
  Emissions given = emissions_of(frames, Span<int64_t>(&length, 1), open->request->rules());
  const Emissions& known = open->emissions;
  require(
      !open->stream || (given.dtype == known.dtype && given.num_columns == known.num_columns &&
                        given.column_stride == known.column_stride && length >= known.lengths[0]),
      "a stream's frames may only grow");
  open->emissions = std::move(given);
  open->host.emplace();
  if (!open->stream) open->stream.emplace(*open->request, open->emissions, *open->host);
  if (wants_result) return pack(open->stream->result());
  open->stream->advance();
  return Tensor::empty<int32_t>({0});
}

const Operator kOpen(
    "open_stream(Tensor rules, Tensor network, Tensor derived, Tensor extras, Tensor lm, Tensor "
    "token_lm, Tensor token_tables,"
    " Tensor settings, int nbest, Tensor words, Tensor labels) -> int",
    boxed<open_stream>);
const Operator kAdvance(
    "advance_stream(Tensor frames, int id, int length, bool wants_result) -> Tensor",
    boxed<advance_stream>);

}  // namespace

// It is no operator, because the garbage collector may call it while torch traces with fake
// tensors.
FLCVA_EXPORT void flcva_close_stream(int64_t id) {
  const std::lock_guard lock(registry.mutex);
  registry.streams.erase(id);
}

}  // namespace flcva
