// Every set of kernels that this processor runs must give the bits that the scalar set gives.
// It needs neither Python nor torch, so that it can run under an emulator.
#include <algorithm>
#include <bit>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "buffer.h"
#include "common.h"
#include "simd/kernels.h"

namespace flcva {
namespace {

constexpr int kSeeds = 200;
constexpr int kItems = 16;  // The most lanes that any kernels have.

class Random {
 public:
  explicit Random(int seed) : engine_(seed) {}

  int32_t below(int32_t end) { return engine_() % end; }

  // Scores are few and coarse, so that ties are common.
  float score() { return -0.25f * below(12); }
  float score_or_impossible() { return below(8) ? score() : kImpossible; }

  std::vector<float> scores(size_t count) {
    std::vector<float> values(count);
    for (float& value : values) value = score_or_impossible();
    return values;
  }

 private:
  std::mt19937 engine_;
};

// Each `run_` function gives one kernel a random problem, and returns all that it wrote.
using Output = std::vector<int32_t>;

void append(Output& output, Span<float> values) {
  for (const float value : values) output.push_back(std::bit_cast<int32_t>(value));
}

Output run_normalise(const Kernels& kernels, Random random) {
  const int32_t columns = kBlock + random.below(100);
  std::vector<float> frame = random.scores(columns), row(columns);
  for (float& value : frame) value = value * 3.3f + 1e-4f * random.below(10'000);
  if (!random.below(20)) std::ranges::fill(frame, kImpossible);
  if (!random.below(10)) frame[random.below(columns)] = random.below(2) ? NAN : INFINITY;
  std::vector<int32_t> roles(columns), blocks{columns - kBlock};
  for (int32_t& role : roles) role = random.below(1 << kNumRoles);
  for (int32_t first = 0; first + kBlock < columns; first += kBlock) {
    if (random.below(4)) blocks.push_back(first);
  }
  const FrameLayout layout{columns, roles.data(), blocks.data(), int32_t(blocks.size())};
  Peaks peaks{};
  const float top = kernels.normalise(frame.data(), layout, row.data(), peaks);
  Output output{std::bit_cast<int32_t>(top)};
  if (top == INFINITY) return output;  // The frame is refused, and the rest is not read.
  append(output, row);
  append(output, peaks.of);
  return output;
}

Output run_select(const Kernels& kernels, Random random) {
  const int32_t columns = kBlock + random.below(200);
  const std::vector<float> row = random.scores(columns);
  std::vector<int32_t> blocks;
  for (int32_t first = random.below(9); first + kBlock < columns; first += kBlock + random.below(9))
    blocks.push_back(first);
  blocks.push_back(columns - kBlock);
  Selection selection{};
  kernels.select(row.data(), {columns, nullptr, blocks.data(), int32_t(blocks.size())},
                 random.score(), selection);
  Output output(selection.labels, selection.labels + selection.count);
  output.insert(output.end(), {int32_t(selection.bits), int32_t(selection.bits >> 32)});
  return output;
}

Output run_widen_float16(const Kernels& kernels, Random random) {
  std::vector<uint16_t> bits(random.below(4000));
  std::iota(bits.begin(), bits.end(), random.below(1 << 16));
  std::vector<float> values(bits.size());
  kernels.widen_float16(bits.data(), bits.size(), values.data());
  Output output;
  append(output, values);
  return output;
}

Peaks random_peaks(Random& random) {
  Peaks peaks;
  for (float& peak : peaks.of) peak = random.score_or_impossible();
  peaks.blank = random.score_or_impossible();
  return peaks;
}

Output run_bound_words(const Kernels& kernels, Random random) {
  const std::vector<float> next = random.scores(kNumStages);
  std::vector<float> now = random.scores(kNumStages);
  kernels.bound_words(next.data(), random_peaks(random), now.data());
  Output output;
  append(output, now);
  return output;
}

// A random network, swept backwards for the same `kItems` items, as many at a time as there are
// lanes.
Output run_sweep_back(const Kernels& kernels, Random random) {
  constexpr int32_t kJunctions = 12, kLabels = 4, kFrames = 6;
  std::vector<Junction> junctions(kJunctions);
  std::vector<Arc> arcs;
  std::vector<int32_t> doubles;
  for (int32_t index = 0; index < kJunctions; ++index) {
    junctions[index].first_arc = arcs.size();
    for (int32_t count = index ? random.below(4) : 0; count > 0; --count) {
      if (random.below(2)) doubles.push_back(arcs.size());
      arcs.push_back(
          {1 + random.below(kLabels - 1), random.below(index), 0, random.score(), 0, 0, {}});
    }
    junctions[index].end_arc = arcs.size();
    junctions[index].final_weight = random.score_or_impossible();
  }
  const std::vector<float> inputs = random.scores(kItems * kFrames * (kLabels + 1));
  const int32_t lanes = kernels.lanes;
  enum { kValues, kLetter, kBlank, kLeaving, kScratch, kNumBuffers };
  std::vector<Output> by_item(kItems);
  for (int32_t first = 0; first < kItems; first += lanes) {
    Buffer<float> buffers[kNumBuffers];
    for (Buffer<float>& buffer : buffers) {
      buffer.reserve(4 * kJunctions * lanes);
      std::fill_n(buffer.data(), 4 * kJunctions * lanes, kImpossible);
    }
    std::vector<float> highest(lanes);
    for (int32_t frame = 0; frame < kFrames; ++frame) {
      for (int32_t at = 0; at < (kLabels + 1) * lanes; ++at) {
        buffers[kValues][at] =
            inputs[((first + at % lanes) * kFrames + frame) * (kLabels + 1) + at / lanes];
      }
      kernels.sweep_back({junctions.data(), kJunctions, arcs.data(), doubles.data(),
                          int32_t(doubles.size()), buffers[kValues].data(), 0,
                          &buffers[kValues][kLabels * lanes], buffers[kLetter].data(),
                          buffers[kBlank].data(), buffers[kLeaving].data(),
                          buffers[kScratch].data(), highest.data()});
      for (int32_t at = 0; at < kJunctions * lanes; ++at)
        append(by_item[first + at % lanes], {&buffers[kLeaving][at], 1});
      for (int32_t lane = 0; lane < lanes; ++lane)
        append(by_item[first + lane], {&highest[lane], 1});
    }
  }
  Output output;
  for (const Output& item : by_item) output.insert(output.end(), item.begin(), item.end());
  return output;
}

Output run_bound_children(const Kernels& kernels, Random random) {
  const int32_t labels = 5, stride = kItems * (1 + random.below(3));
  std::vector<Arc> arcs(1 + random.below(8));
  for (Arc& arc : arcs) {
    const int32_t fewest = random.below(10);
    arc = {.label = random.below(labels),
           .target = 0,
           .increment = 0,
           .weight = random.score(),
           .number = 0,
           .onward = 0,
           .reach = Reach::between(fewest, fewest + random.below(30))};
  }
  std::vector<int32_t> offsets;
  for (int32_t label = 0; label < labels; ++label) offsets.push_back(label * stride);
  const std::vector<float> entering = random.scores(2 * stride),
                           columns = random.scores(labels * stride),
                           bounds = random.scores(Reach::kLengths * stride);
  std::vector<float> prospects(arcs.size());
  kernels.bound_children({arcs.data(), int32_t(arcs.size()), random.below(labels), entering.data(),
                          columns.data(), offsets.data(), bounds.data(), stride, prospects.data()});
  Output output;
  append(output, prospects);
  return output;
}

// A random graph in reverse topological order, with a token entering its last slot in each frame.
// The same `kItems` items are swept, as many at a time as the kernels have lanes.
Output run_sweep(const Kernels& kernels, Random random) {
  constexpr int32_t kSteps = 24, kTerms = 6, kFrames = 10;
  const int32_t lanes = kernels.lanes, width = random.below(2) ? 1 : 2 + random.below(6);
  const int32_t fields = random.below(2) ? kPph + 1 : width == 1 ? kLink + 1 : kIdentity + 1;
  std::vector<Step> steps;
  std::vector<Source> sources;
  for (int32_t slot = 0; slot < kSteps; ++slot) {
    for (int32_t count = 1 + random.below(3); count > 0; --count) {
      sources.push_back({slot + 1 + random.below(kSteps - slot), random.below(4), random.score()});
    }
    steps.push_back({random.below(kTerms), random.below(kTerms), int32_t(sources.size())});
  }
  sources.resize(sources.size() + kSourcesAhead);
  const std::vector<float> all_terms = random.scores(kItems * kFrames * kTerms);

  const int32_t tokens = (kSteps + 1) * width;
  Buffer<int32_t> slots;
  Buffer<float> terms, leaders;
  slots.reserve(tokens * fields * lanes);
  terms.reserve(kTerms * lanes);
  leaders.reserve(lanes);
  const auto cell = [&](int32_t token, int32_t field, int32_t lane) -> int32_t& {
    return slots[(token * fields + field) * lanes + lane];
  };
  constexpr auto kEmpty = std::bit_cast<int32_t>(kImpossible);

  std::vector<Output> by_item(kItems);
  for (int32_t first = 0; first < kItems; first += lanes) {
    std::fill_n(slots.data(), tokens * fields * lanes, kEmpty);
    for (int32_t frame = 0; frame < kFrames; ++frame) {
      for (int32_t lane = 0; lane < lanes; ++lane) {
        const int32_t item = first + lane;
        for (int32_t term = 0; term < kTerms; ++term) {
          terms[term * lanes + lane] = all_terms[(item * kFrames + frame) * kTerms + term];
        }
        const int32_t entering[] = {std::bit_cast<int32_t>(-0.5f * frame), 0, frame, frame % 3};
        for (int32_t field = 0; field < fields; ++field) {
          cell(kSteps * width, field, lane) = entering[field];
        }
      }
      kernels.sweep({steps.data(), kSteps, sources.data(), terms.data(), slots.data(), width,
                     fields, leaders.data()});
      for (int32_t lane = 0; lane < lanes; ++lane) {
        Output& output = by_item[first + lane];
        append(output, {&leaders[lane], 1});
        for (int32_t token = 0; token < tokens; ++token) {
          // The other fields of an empty token mean nothing.
          const int32_t used = cell(token, kScore, lane) == kEmpty ? 1 : fields;
          for (int32_t field = 0; field < used; ++field) output.push_back(cell(token, field, lane));
        }
      }
    }
  }
  Output output;
  for (const Output& item : by_item) output.insert(output.end(), item.begin(), item.end());
  return output;
}

Output run_exponentiate(const Kernels& kernels, Random random) {
  std::vector<float> values = random.scores(kBlock + random.below(100));
  for (float& value : values) value = value * random.below(100) - 1e-4f * random.below(10'000);
  std::vector<double> powers(values.size() + 1);
  powers.back() = kernels.exponentiate(values.data(), values.size(), powers.data());
  Output output(2 * powers.size());
  std::memcpy(output.data(), powers.data(), powers.size() * sizeof(double));
  return output;
}

Output run_climb(const Kernels& kernels, Random random) {
  const int32_t size = 2 + random.below(60);
  const std::vector<float> row = random.scores(kBlock), scores = random.scores(4 * size);
  const std::vector<double> wide(scores.begin(), scores.end());
  std::vector<int32_t> columns(size);
  for (int32_t& column : columns) column = random.below(kBlock);
  std::vector<double> next(size);
  kernels.climb({{&wide[size], &wide[2 * size], &wide[3 * size]}, columns.data()},
                2 + random.below(size - 1), size, wide.data(), row.data(), next.data());
  Output output;
  append(output, std::vector<float>(next.begin(), next.end()));
  return output;
}

bool agrees_with_scalar(const Kernels& kernels) {
  // This stops compiling when `Kernels` gains a member. Give the new kernel a `run_` function.
  [[maybe_unused]] const auto& [name, lanes, normalise, widen_float16, select, bound_words,
                                bound_children, sweep, sweep_back, exponentiate, climb] = kernels;
  const auto agrees = [&](const char* kernel, Output (*run)(const Kernels&, Random)) {
    for (int seed = 0; seed < kSeeds; ++seed) {
      if (run(kernels, Random(seed)) == run(scalar_kernels, Random(seed))) continue;
      std::printf("%s: %s differs from the scalar one, with seed %d\n", kernels.name, kernel, seed);
      return false;
    }
    std::printf("%s: %s agrees\n", kernels.name, kernel);
    return true;
  };
  return agrees("normalise", run_normalise) && agrees("widen_float16", run_widen_float16) &&
         agrees("bound_words", run_bound_words) && agrees("bound_children", run_bound_children) &&
         agrees("sweep_back", run_sweep_back) && agrees("select", run_select) &&
         agrees("sweep", run_sweep) && agrees("exponentiate", run_exponentiate) &&
         agrees("climb", run_climb);
}

}  // namespace
}  // namespace flcva

int main() {
  bool passed = flcva::agrees_with_scalar(flcva::baseline_kernels);
  for (const char* name : {"avx2", "avx512"}) {
    if (flcva::limit_kernels(name)) passed &= flcva::agrees_with_scalar(flcva::widest_kernels());
  }
  return passed ? 0 : 1;
}
