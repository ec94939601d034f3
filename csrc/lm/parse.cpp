// Parses the n-gram lines of an ARPA file. Python reads the file and finds its sections.
#include <algorithm>
#include <array>

#include "lm/arpa.h"

namespace flcva {
namespace {

// IRSTLM's rounding leaves some log probabilities just above zero.
constexpr double kRoundingLog10 = 0.01;
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

// Any other byte can be part of a word.
constexpr auto divides = [](char byte) { return byte == ' ' || byte == '\t'; };

// The index of the first space or tab among 8 bytes, or 8.
size_t first_divider(uint64_t bytes) {
  constexpr uint64_t kOnes = 0x0101010101010101;
  // The lowest bit of the result is in the first byte that is zero.
  const auto zeros = [](uint64_t value) { return (value - kOnes) & ~value & 0x80 * kOnes; };
  return std::countr_zero(zeros(bytes ^ ' ' * kOnes) | zeros(bytes ^ '\t' * kOnes)) / 8;
}

// Empty at the end of the line.
[[gnu::always_inline]] inline std::string_view take_field(std::string_view& line) {
  size_t begin = 0;
  while (begin < line.size() && divides(line[begin])) ++begin;
  size_t end = begin, step = 8;
  while (step == 8 && end + 8 <= line.size())
    end += step = first_divider(load<uint64_t>(&line[end]));
  while (end < line.size() && !divides(line[end])) ++end;
  const std::string_view field(line.data() + begin, end - begin);
  line.remove_prefix(std::min(end + 1, line.size()));
  return field;
}

bool take(std::string_view& text, char wanted) {
  const bool found = text.starts_with(wanted);
  text.remove_prefix(found);
  return found;
}

double take_sign(std::string_view& text) {
  if (take(text, '-')) return -1;
  take(text, '+');
  return 1;
}

// Appends the leading digits of `text` to `value`, and returns how many there were.
size_t take_digits(std::string_view& text, double& value) {
  size_t count = 0;
  for (; count < text.size() && '0' <= text[count] && text[count] <= '9'; ++count) {
    value = 10 * value + (text[count] - '0');
  }
  text.remove_prefix(count);
  return count;
}

constexpr std::array kPowers{1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12};

// NaN for what is not a number. strtod follows the locale, and Apple's from_chars lacks floats.
double parse_any_number(std::string_view text) {
  const double sign = take_sign(text);
  double digits = 0, exponent = 0;
  const size_t whole = take_digits(text, digits);
  const size_t decimals = take(text, '.') ? take_digits(text, digits) : 0;
  if (whole + decimals == 0) {
    constexpr std::string_view kInfinity = "infinity";
    const auto same = [](char given, char lower) { return (given | 0x20) == lower; };
    const bool infinite = std::ranges::equal(text, kInfinity, same) ||
                          std::ranges::equal(text, kInfinity.substr(0, 3), same);
    return infinite ? sign * HUGE_VAL : kNotANumber;
  }
  if (take(text, 'e') || take(text, 'E')) {
    const double exponent_sign = take_sign(text);
    if (take_digits(text, exponent) == 0) return kNotANumber;
    exponent *= exponent_sign;
  }
  if (!text.empty() || std::isinf(digits)) return kNotANumber;
  if (digits == 0) return 0;
  const double shift = decimals - exponent;
  const bool is_listed = 0 <= shift && shift < kPowers.size();
  return sign * digits / (is_listed ? kPowers[static_cast<size_t>(shift)] : std::pow(10.0, shift));
}

// Nearly all numbers are like -1.234567, and integers read those faster, to the same result.
double parse_number(std::string_view text) {
  if (text.size() < 4 || text.size() - 3 >= kPowers.size() || text[0] != '-' || text[2] != '.') {
    return parse_any_number(text);
  }
  const auto digit = [&](size_t at) { return static_cast<uint8_t>(text[at] - '0'); };
  int64_t digits = digit(1);
  uint8_t highest = digit(1);
  for (size_t at = 3; at < text.size(); ++at) {
    digits = 10 * digits + digit(at);
    raise(highest, digit(at));
  }
  return highest > 9 ? parse_any_number(text) : -digits / kPowers[text.size() - 3];
}

int32_t natural_log_bits(double log10) { return std::bit_cast<int32_t>(natural_log(log10)); }

// A line's words with their keys. They are looked up some lines later, once their slots have come
// from memory.
struct Line {
  std::array<std::string_view, kMaxOrder> words;
  std::array<uint64_t, kMaxOrder> keys;
  std::array<int32_t, 2> weights;
};

ParseError parse_line(std::string_view text, int32_t n, const WordIndex& index, Line& line) {
  const std::string_view first = take_field(text);
  for (int32_t at = 0; at < n; ++at) {
    line.words[at] = take_field(text);
    index.prefetch(line.keys[at] = WordIndex::key_of(line.words[at]));
  }
  const std::string_view last = take_field(text);
  if (line.words[n - 1].empty() || !take_field(text).empty()) return ParseError::kFieldCount;

  const double log_prob = parse_number(first);
  if (std::isnan(log_prob)) return ParseError::kProbability;
  if (log_prob > kRoundingLog10) return ParseError::kPositive;
  const double backoff = last.empty() ? 0 : parse_number(last);
  if (std::isnan(backoff) || backoff > -kLowestLog10) return ParseError::kBackoff;
  line.weights = {natural_log_bits(std::min(log_prob, 0.0)), natural_log_bits(backoff)};
  return ParseError::kNone;
}

// Appends nothing, and returns false, if a word is not in the index.
bool append_row(const Line& line, int32_t n, size_t size, const WordIndex& index,
                std::vector<int32_t>& rows) {
  std::array<int32_t, kMaxOrder + 2> row;
  for (int32_t at = 0; at < n; ++at) {
    row[at] = index.find(line.words[at], line.keys[at]);
    if (row[at] == WordIndex::kAbsent) return false;
  }
  std::ranges::copy(line.weights, row.begin() + n);
  rows.insert(rows.end(), row.begin(), row.begin() + size);
  return true;
}

}  // namespace

ParsedLines parse_ngrams(std::string_view text, int32_t n, int32_t order, const WordIndex& index) {
  require(1 <= n && n <= order && order <= kMaxOrder, "the order is out of range");
  ParsedLines parsed;
  std::array<Line, 16> batch;
  while (!text.empty() && parsed.error == ParseError::kNone) {
    size_t size = 0;
    while (size < batch.size() && !text.empty() && parsed.error == ParseError::kNone) {
      const std::string_view line = take_line(text);
      if (std::ranges::all_of(line, divides)) continue;
      parsed.error = parse_line(line, n, index, batch[size]);
      size += parsed.error == ParseError::kNone;
    }
    for (const Line& line : std::span(batch).first(size)) {
      if (append_row(line, n, row_size(n, order), index, parsed.rows)) continue;
      parsed.error = ParseError::kWord;
      break;
    }
  }
  return parsed;
}

}  // namespace flcva
