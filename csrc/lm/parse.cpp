// Parses the n-gram lines of an ARPA file. Python reads the file and finds its sections.
#include <algorithm>
#include <array>

#include "interner.h"
#include "lm/arpa.h"

namespace flcva {
namespace {

// IRSTLM's rounding leaves some log probabilities just above zero.
constexpr double kRoundingLog10 = 0.01;
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

// Empty at the end of the line. Only spaces and tabs divide: any other byte can be part of a word.
std::string_view take_field(std::string_view& line) {
  const auto divides = [&](size_t at) { return line[at] == ' ' || line[at] == '\t'; };
  size_t begin = 0;
  while (begin < line.size() && divides(begin)) ++begin;
  size_t end = begin;
  while (end < line.size() && !divides(end)) ++end;
  const std::string_view field = line.substr(begin, end - begin);
  line.remove_prefix(end);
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

// NaN for what is not a number. strtod follows the locale, and Apple's from_chars lacks floats.
double parse_number(std::string_view text) {
  static constexpr std::array kPowers{1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10};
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

int32_t natural_log_bits(double log10) { return std::bit_cast<int32_t>(natural_log(log10)); }

class Vocabulary {
 public:
  static constexpr uint32_t kAbsent = ~0u;

  explicit Vocabulary(std::string_view lines) {
    while (!lines.empty()) {
      words_.push_back(take_line(lines));
      intern(words_.back(), words_.size() - 1);
    }
  }

  size_t size() const { return words_.size(); }

  // The line that holds `word`. `kAbsent` is the id of an empty slot, so a miss stores nothing.
  uint32_t find(std::string_view word) { return intern(word, kAbsent); }

 private:
  uint32_t intern(std::string_view word, uint32_t fresh) {
    return index_.intern(mix(0, std::hash<std::string_view>{}(word)), fresh,
                         [&](uint32_t line) { return words_[line] == word; });
  }

  std::vector<std::string_view> words_;
  Interner index_;
};

// Fills all n + 2 cells of `row`.
ParseError parse_line(std::string_view line, Vocabulary& vocabulary, Span<int32_t> ids,
                      std::span<int32_t> row) {
  const size_t n = row.size() - 2;
  std::array<std::string_view, kMaxOrder + 2> fields;
  for (size_t index = 0; index < n + 2; ++index) fields[index] = take_field(line);
  if (fields[n].empty() || !take_field(line).empty()) return ParseError::kFieldCount;

  const double log_prob = parse_number(fields[0]);
  if (std::isnan(log_prob)) return ParseError::kProbability;
  if (log_prob > kRoundingLog10) return ParseError::kPositive;
  const double backoff = fields[n + 1].empty() ? 0 : parse_number(fields[n + 1]);
  if (std::isnan(backoff) || backoff > -kLowestLog10) return ParseError::kBackoff;
  for (size_t index = 0; index < n; ++index) {
    const uint32_t found = vocabulary.find(fields[index + 1]);
    if (found == Vocabulary::kAbsent) return ParseError::kWord;
    row[index] = ids[found];
  }
  row[n] = natural_log_bits(std::min(log_prob, 0.0));
  row[n + 1] = natural_log_bits(backoff);
  return ParseError::kNone;
}

}  // namespace

ParsedLines parse_ngrams(std::string_view text, int32_t n, int32_t order,
                         std::string_view word_lines, Span<int32_t> ids) {
  require(1 <= n && n <= order && order <= kMaxOrder, "the order is out of range");
  Vocabulary vocabulary(word_lines);
  require(vocabulary.size() == ids.size(), "each spelling needs one id");
  ParsedLines parsed;
  std::vector<int32_t> row(n + 2);
  while (!text.empty()) {
    const std::string_view line = take_line(text);
    if (line.find_first_not_of(" \t") == line.npos) continue;
    parsed.error = parse_line(line, vocabulary, ids, row);
    if (parsed.error != ParseError::kNone) break;
    parsed.rows.insert(parsed.rows.end(), row.begin(), row.begin() + row_size(n, order));
  }
  return parsed;
}

}  // namespace flcva
