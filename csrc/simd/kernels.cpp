// Compiled once for each instruction set, with FLCVA_ISA and FLCVA_LANES set by the build.
#include "simd/kernels.h"

#include "simd/back_frame.h"
#include "simd/lanes.h"
#include "simd/sweep_frame.h"

namespace flcva {
namespace {

constexpr float kInvalid = __builtin_inff();

float highest_value(const float* frame, int32_t columns) {
  const auto checked = [&](int32_t column) {
    const auto values = load<Floats>(frame + column);
    return values < kInvalid ? values : splat(kInvalid);
  };
  Floats even = checked(columns - kLanes), odd = even;
  int32_t column = 0;
  for (; column + 2 * kLanes < columns; column += 2 * kLanes) {
    even = highest(even, checked(column));
    odd = highest(odd, checked(column + kLanes));
  }
  if (column + kLanes < columns) even = highest(even, checked(column));
  return highest_lane(highest(even, odd));
}

float normalise(const float* frame, const FrameLayout& layout, float* row, Peaks& peaks) {
  float top = highest_value(frame, layout.num_columns);
  if (top == kNothing) top = 0;
  Floats best[kNumRoles];
  for (Floats& lanes : best) lanes = splat(kNothing);
  for (int32_t block = 0; block < layout.num_blocks; ++block) {
    for (int32_t lane = 0; lane < kBlock; lane += kLanes) {
      const int32_t column = layout.blocks[block] + lane;
      // Floats from 128 to 256 are 2^-16 apart, so the detour rounds to the grid.
      const Floats values = load<Floats>(frame + column) - top - 128.0f + 128.0f;
      store(row + column, values);
      const auto roles = load<Ints>(layout.roles + column);
      for (int role = 0; role < kNumRoles; ++role) {
        best[role] = (roles & 1 << role) != 0 ? highest(best[role], values) : best[role];
      }
    }
  }
  for (int role = 0; role < kNumRoles; ++role) peaks.of[role] = highest_lane(best[role]);
  return top;
}

// Plain enough for the compiler to vectorise.
void widen_float16(const uint16_t* __restrict bits, size_t count, float* __restrict values) {
  for (size_t i = 0; i < count; ++i) {
    const uint32_t magnitude = bits[i] & 0x7FFF, sign = uint32_t{bits[i]} >> 15 << 31;
    const uint32_t normal = (magnitude << 13) + (magnitude >= 0x7C00 ? 0x70000000 : 0x38000000);
    const float subnormal = static_cast<int32_t>(magnitude) * 0x1p-24f;
    const uint32_t is_subnormal = magnitude < 0x400 ? ~0u : 0;
    store(values + i,
          sign | (load<uint32_t>(&subnormal) & is_subnormal) | (normal & ~is_subnormal));
  }
}

void select(const float* values, const FrameLayout& layout, float lowest, Selection& selection) {
  static constexpr int32_t kBits[kBlock] = {1,   2,   4,    8,    16,   32,   64,    128,
                                            256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
  uint64_t all = 0;
  int32_t listed = 0;
  for (int32_t at = 0, done = 0; at < layout.num_blocks; ++at) {
    const int32_t start = layout.blocks[at], first = start > done ? start : done;
    done = start + kBlock;
    Ints bits{};
    for (int lane = 0; lane < kBlock; lane += kLanes)
      bits |= load<Floats>(values + start + lane) >= lowest ? load<Ints>(kBits + lane) : Ints{};
    uint64_t block = reduce<int32_t>(bits, [](auto a, auto b) { return a | b; }) >> (first - start);
    all |= block << first % 64 | block >> 1 >> (63 - first % 64);
    if (layout.num_columns <= 64 || listed > Selection::kMostListed) continue;
    for (; block != 0; block &= block - 1)
      selection.labels[listed++] = first + __builtin_ctzll(block);
  }
  selection.bits = all;
  selection.count = listed;
}

// By stage of a `Reach`: 0 where a word may end, or take one more letter, and else impossible.
struct Allowed {
  constexpr Allowed() {
    for (int stage = 1; stage < Reach::kAtMostZero; ++stage) to_end[stage] = kNothing;
    to_advance[Reach::kAtMostZero] = kNothing;
  }
  float to_end[Reach::kLengths] = {}, to_advance[Reach::kLengths] = {};
};
constexpr Allowed kAllowed;

void bound_words(const float* next, const Peaks& peaks, float* now) {
  const float inner = peaks.of[kInner], blank = peaks.blank, ended = now[kWordEnd],
              stay = highest(peaks.of[kFirst], inner);
  for (int stage = 0; stage < Reach::kLengths; stage += kLanes) {
    const Floats advance = inner + load<Floats>(kAllowed.to_advance + stage) +
                           load<Floats>(next + kLetters + stage - 1);
    const Floats end = ended + load<Floats>(kAllowed.to_end + stage);
    const Floats onward =
        highest(highest(advance, end), blank + load<Floats>(next + kBlanks + stage));
    store(now + kBlanks + stage, onward);
    store(now + kLetters + stage, highest(stay + load<Floats>(next + kLetters + stage), onward));
  }
  now[kLetters - 1] = now[kLetters];
}

void bound_children(const Children& children) {
  const int64_t stride = children.stride;
  for (int32_t at = 0; at < children.num_arcs; ++at) {
    const Arc& arc = children.arcs[at];
    const float* entering = children.entering + (arc.label == children.last_label ? stride : 0);
    const float* values = children.columns + children.column_offsets[arc.label];
    const float* at_least = children.bounds + arc.reach.at_least * stride;
    const float* at_most = children.bounds + arc.reach.at_most * stride;
    Floats best = splat(kNothing);
    for (int64_t frame = 0; frame < stride; frame += kLanes) {
      const auto a = load<Floats>(at_least + frame), b = load<Floats>(at_most + frame);
      best = highest(
          best, load<Floats>(entering + frame) + load<Floats>(values + frame) + (a < b ? a : b));
    }
    children.prospects[at] = arc.weight + highest_lane(best);
  }
}

double exponentiate(const float* values, size_t count, double* powers) {
  const auto power = [&](size_t at) {
    // e^x = 2^n e^r with a whole n and a small r. ln 2 is split so that n times its head is exact.
    constexpr float kRound = 0x1.8p23f, kLn2Head = 0.693359375f, kLn2Rest = -2.12194440e-4f;
    const Floats x = highest(load<Floats>(values + at), splat(-170));
    const Floats rounded = x * 1.44269504f + kRound, n = rounded - kRound;
    const Floats r = x - n * kLn2Head - n * kLn2Rest, r2 = r * r;
    const Floats high = r * (1.0f / 120) + 1.0f / 24 + r2 * (r * (1.0f / 5040) + 1.0f / 720);
    const Floats mantissa = r + r2 * (r * (1.0f / 6) + 0.5f + r2 * high) + 1;
    // 2^n may be too small for a float, so it is applied in two halves.
    const Ints whole = load<Ints>(&rounded) - load<int32_t>(&kRound), half = whole >> 1;
    const Ints first = (half + 127) << 23, second = (whole - half + 127) << 23;
    float factors[2][kLanes];
    store(factors[0], mantissa * load<Floats>(&first));
    store(factors[1], second);
    for (int lane = 0; lane < kLanes; ++lane)
      powers[at + lane] = double{factors[0][lane]} * factors[1][lane];
  };
  for (size_t at = 0; at < count; at += kLanes) power(at + kLanes <= count ? at : count - kLanes);
  // Four sums whatever the vector's width, so that the rounding is the same.
  using Four = VectorOf<double, 4>::type;
  Four sums = {};
  size_t at = 0;
  for (Four four; at + 4 <= count; at += 4) {
    std::memcpy(&four, powers + at, sizeof four);
    sums += four;
  }
  double rest = 0;
  for (; at < count; ++at) rest += powers[at];
  return sums[0] + sums[2] + (sums[1] + sums[3]) + rest;
}

// Goes `lanes` states at a time, and returns the first that is left.
template <int lanes>
int64_t climb_by(const Ladder ladder, int64_t at, int64_t end, const double* now, const float* row,
                 double* next) {
  using Doubles = typename VectorOf<double, lanes>::type;
  for (; at + lanes <= end; at += lanes) {
    const auto from = [&](int back) {
      return load<Doubles>(now + at - back) + load<Doubles>(ladder.weights[back] + at);
    };
    double values[lanes];
    for (int lane = 0; lane < lanes; ++lane) values[lane] = row[ladder.columns[at + lane]];
    store(next + at, highest(highest(from(0), from(1)), from(2)) + load<Doubles>(values));
  }
  return at;
}

void climb(const Ladder& ladder, int32_t first, int32_t end, const double* now, const float* row,
           double* next) {
  const int64_t rest = climb_by<(kLanes + 1) / 2>(ladder, first, end, now, row, next);
  climb_by<1>(ladder, rest, end, now, row, next);
}

}  // namespace

#define FLCVA_DEFINE(isa)                                                              \
  const Kernels isa##_kernels{#isa,       kLanes,       normalise,      widen_float16, \
                              select,     bound_words,  bound_children, sweep_frame,   \
                              sweep_back, exponentiate, climb};
#define FLCVA_EXPAND(macro, argument) macro(argument)
FLCVA_EXPAND(FLCVA_DEFINE, FLCVA_ISA)

}  // namespace flcva
