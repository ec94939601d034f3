// Operators that read a lattice. `edges` has the fields of each `Lattice::Edge`.
#include "torch/ops/lattice.h"

#include <cstring>

#include "search/lattice/paths.h"
#include "torch/host.h"
#include "torch/library.h"

namespace flcva {

std::tuple<Tensor, Tensor, Tensor> pack_lattices(Span<Answer> answers) {
  std::vector<double> heads, scores;
  std::vector<int32_t> cells;
  const auto append = [&]<class T>(const std::vector<T>& rows) {
    const size_t count = rows.size() * sizeof(T) / sizeof(int32_t);
    heads.push_back(count);
    cells.resize(cells.size() + count);
    if (count > 0) std::memcpy(&cells.back() + 1 - count, rows.data(), count * sizeof(int32_t));
  };
  for (const Answer& answer : answers) {
    const Lattice& lattice = answer.lattice;
    heads.insert(heads.end(), {lattice.width, static_cast<double>(lattice.is_narrowed)});
    append(lattice.nodes);
    append(lattice.edges);
    append(lattice.words.words);
    append(lattice.words.labels);
    append(lattice.best);
    append(lattice.names.words);
    append(lattice.names.labels);
    scores.insert(scores.end(), lattice.scores.begin(), lattice.scores.end());
  }
  return {Tensor::copy_of(heads), Tensor::copy_of(cells), Tensor::copy_of(scores)};
}

namespace {

Paths paths_of(const Tensor& edges, const Tensor& scores) {
  return {edges.rows<Lattice::Edge>(), scores.flat<double>()};
}

Tensor lattice_shares(const Tensor& edges, const Tensor& scores, double scale) {
  return Tensor::copy_of(paths_of(edges, scores).shares(scale));
}

// The fields of `Readings` in flcva_torch/lattice/graph.py, for the frames of these edges.
auto lattice_readings(const Tensor& edges, const Tensor& scores, double scale, const Tensor& path) {
  const Paths paths = paths_of(edges, scores);
  const Span<Lattice::Edge> all = edges.rows<Lattice::Edge>();
  const std::vector<double> by_edge = paths.shares(scale);
  int32_t next_name = std::ranges::max(all, {}, &Lattice::Edge::name).name + 1;
  std::vector<int32_t> counts, names, phrases;
  std::vector<double> shares;
  TorchHost host;
  for (const int32_t edge : path.flat<int32_t>()) {
    require(0 <= edge && edge < std::ssize(all), "the lattice is malformed");
    host.poll();
    const std::vector<Paths::Reading> found =
        paths.readings(by_edge, all[edge].start, all[edge].end);
    counts.push_back(static_cast<int32_t>(found.size()));
    for (const auto& [share, words] : found) {
      shares.push_back(share);
      names.push_back(words.empty() ? -1 : words.size() == 1 ? words[0] : next_name++);
      if (words.size() < 2) continue;
      phrases.push_back(static_cast<int32_t>(words.size()));
      phrases.insert(phrases.end(), words.begin(), words.end());
    }
  }
  return std::tuple(Tensor::copy_of(counts), Tensor::copy_of(shares), Tensor::copy_of(names),
                    Tensor::copy_of(phrases));
}

// The edges of the best paths, end to end, and where each path ends.
auto lattice_best(const Tensor& edges, const Tensor& scores, const Tensor& texts,
                  const Tensor& first, int64_t count) {
  TorchHost host;
  std::vector<int32_t> cells, ends;
  for (const auto& path :
       paths_of(edges, scores).best(texts.flat<int32_t>(), first.flat<int32_t>(), count, host)) {
    cells.insert(cells.end(), path.begin(), path.end());
    ends.push_back(static_cast<int32_t>(cells.size()));
  }
  return std::tuple(Tensor::copy_of(cells), Tensor::copy_of(ends));
}

const Operator kShares("lattice_shares(Tensor edges, Tensor scores, float scale) -> Tensor",
                       boxed<lattice_shares>);
const Operator kReadings(
    "lattice_readings(Tensor edges, Tensor scores, float scale, Tensor path)"
    " -> (Tensor, Tensor, Tensor, Tensor)",
    boxed<lattice_readings>);
const Operator kBest(
    "lattice_best(Tensor edges, Tensor scores, Tensor texts, Tensor first, int count) -> (Tensor, "
    "Tensor)",
    boxed<lattice_best>);

}  // namespace
}  // namespace flcva
