// The numbers that a decoder passes with each call.
//
// To add one, add a line here. Python asks for these names and takes each from the decoder's option
// of that name, or else from what flcva_torch/decoder/search.py derives. It fails if there is none.
#pragma once

#include <cstring>
#include <string_view>

#include "common.h"

#define FLCVA_SETTINGS(X)  \
  X(sweep)                 \
  X(beam)                  \
  X(budget)                \
  X(word_score)            \
  X(lightest_weight)       \
  X(unknown_word_penalty)  \
  X(unknown_token_penalty) \
  X(lm_weight)             \
  X(token_lm_weight)       \
  X(lm_sentence_marks)     \
  X(token_margin)          \
  X(token_floor)           \
  X(num_words)

namespace flcva {

struct Settings {
#define FLCVA_FIELD(name) double name;
  FLCVA_SETTINGS(FLCVA_FIELD)
#undef FLCVA_FIELD

#define FLCVA_NAME(name) #name " "
  static constexpr std::string_view kNames = FLCVA_SETTINGS(FLCVA_NAME);
#undef FLCVA_NAME

  // Changes with the names and their order, and fits a double.
  static int64_t fingerprint() {
    uint64_t hash = 0;
    for (const char letter : kNames) hash = mix(hash, letter);
    return hash >> 16;
  }

  // `packed` is the fingerprint, then a value for each name.
  static Settings unpack(Span<double> packed) {
    require(packed.size_bytes() == sizeof(double) + sizeof(Settings) && packed[0] == fingerprint(),
            "this program was exported with another version of flcva_torch");
    Settings settings;
    std::memcpy(&settings, &packed[1], sizeof settings);
    return settings;
  }
};

}  // namespace flcva
