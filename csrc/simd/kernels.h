// The loops that are compiled once for each instruction set. They all give the same bits.
#pragma once

#include <cstddef>
#include <cstdint>

#include "simd/arc.h"

namespace flcva {

// Columns are read in blocks of this many.
inline constexpr int kBlock = 16;

// What a column can be used for, as the numbers of bits and the indices of `Peaks`.
enum Role { kFirst, kInner, kGap, kLoose, kNumRoles };

// A frame's best value for a word's first letter, a later one, a gap and an unknown word's later
// one.
struct Peaks {
  float of[kNumRoles];
  float blank;
};

struct FrameLayout {
  int32_t num_columns;    // At least kBlock.
  const int32_t* roles;   // By column.
  const int32_t* blocks;  // The first columns of the blocks that are needed, in order.
  int32_t num_blocks;
};

// One slot's update in a sweep: add term `before` to its tokens, merge its sources' tokens into
// them, and add term `after`.
struct Step {
  int32_t before, after;
  int32_t end_source;
};

struct Source {
  int32_t slot;
  int32_t increment;
  float weight;
};

// The sweep prefetches this far ahead, so a program has this many sources after its last.
inline constexpr int kSourcesAhead = 24;

// A token in a sweep is the first 2, 3 or 4 of these, each a vector with a lane for each item.
enum Field { kScore, kPph, kLink, kIdentity };

struct SweepFrame {
  const Step* steps;  // Step i updates slot i.
  int32_t num_steps;
  const Source* sources;
  const float* terms;  // [term][lane]
  void* slots;         // [slot][rank][field][lane]
  int32_t width;       // Ranks a slot.
  int32_t fields;
  float* leaders;  // [lane], receives the best score of all slots.
};

// The states of the relaxed lexicon, in which a word is any run of letters of a possible length.
// Stage 0 repeats `kLetters`, so that a vector load can shift the letters' stages by one.
enum Stage : uint8_t {
  kLetters = 1,                      // Plus a stage of a `Reach`: on a letter.
  kBlanks = kLetters + Reach::kAll,  // The same: on the blank after it.
  kWordEnd = kBlanks + Reach::kAll,  // At the very end of a word.
  kNumStages
};

// The arcs that leave one prefix of a word search. A series has `stride` values, by frame.
struct Children {
  const Arc* arcs;
  int32_t num_arcs;
  int32_t last_label;
  const float* entering;  // A series for the other labels, then one for `last_label`.
  const float* columns;   // A label's series is at its offset.
  const int32_t* column_offsets;
  const float* bounds;  // A series for each stage of a `Reach`.
  int32_t stride;
  float* prospects;  // By arc: receives the most that a word through it can score.
};

// The part of a Viterbi recurrence in which a state is entered from itself and the two before it.
// The arrays are by state.
struct Ladder {
  const double* weights[3];  // From itself, the state before, and the one before that.
  const int32_t* columns;
};

// One frame of the backward sweep. Each value is a vector with a lane for each item, and is the
// most that a path can still gain. Those of the next frame are replaced with those of this one.
struct BackFrame {
  const Junction* junctions;  // The root's is last.
  int32_t num_junctions;
  const Arc* arcs;
  const int32_t* doubles;  // The arcs whose target has an arc with the same label.
  int32_t num_doubles;
  const float* values;  // By label: the frame's.
  int32_t blank;
  const float* ended;  // For ending a word before the frame.

  float* letters;  // By arc: on its letter.
  float* blanks;   // By junction: on its blank.
  float* leaving;  // By junction: receives the value for leaving a letter that leads there.
  float* scratch;  // By double.
  float* highest;  // Receives the highest of `letters`.
};

// The labels whose values reach some limit.
struct Selection {
  static constexpr int kMostListed = 48;

  uint64_t bits;  // Bit k stands for all labels that are k modulo 64.
  // With more than 64 labels: the first that were selected. Past `kMostListed`, not all are listed.
  int32_t count;
  int32_t labels[kMostListed + kBlock];
};

struct Kernels {
  const char* name;
  int lanes;

  // Writes the needed blocks of a frame, less its highest value and on the grid. Returns that
  // value: +inf if the frame holds NaN or +inf, and 0 if it holds nothing but -inf.
  float (*normalise)(const float* frame, const FrameLayout& layout, float* row, Peaks& peaks);
  void (*widen_float16)(const uint16_t* bits, size_t count, float* values);
  // Reads only the needed blocks.
  void (*select)(const float* row, const FrameLayout& layout, float lowest, Selection& selection);
  // One frame of the backward pass, for the stages of listed words. It reads `now[kWordEnd]`.
  void (*bound_words)(const float* next, const Peaks& peaks, float* now);
  void (*bound_children)(const Children& children);
  void (*sweep)(const SweepFrame& frame);
  void (*sweep_back)(const BackFrame& frame);
  // Writes e to the power of each of at least kBlock values, which are at most 0, and returns the
  // sum. Each is right to seven digits, but none is below e^-170.
  double (*exponentiate)(const float* values, size_t count, double* powers);
  // Scores states [first, end) after one more frame. `first` is at least 2.
  void (*climb)(const Ladder& ladder, int32_t first, int32_t end, const double* now,
                const float* row, double* next);
};

extern const Kernels scalar_kernels, baseline_kernels, avx2_kernels, avx512_kernels;

// The widest kernels that this processor runs and that are not ruled out.
const Kernels& widest_kernels();

// The narrowest usable kernels with at least `lanes` lanes, or else the widest.
const Kernels& kernels_for(int64_t lanes);

// Rules out all kernels wider than the named ones. False if this processor cannot run those.
bool limit_kernels(const char* name);

}  // namespace flcva
