#include "search/patterns/pattern_search.h"

namespace flcva {
namespace {

// Frames times what one of them costs. Past this, it is cheaper to pass tokens without such bounds.
constexpr int64_t kMostWork = 1 << 23;

constexpr size_t kMostTokens = 1 << 22;

// Loose bounds may take this many tokens in a frame for each word that is wanted.
constexpr int64_t kLooseTokens = 16;

// Where the best of all letters is below this, loose bounds take it for the best of each set.
constexpr float kFaint = -4;

constexpr int32_t kRoot = Automaton::kRoot;

Span<Label> labels_of(const Automaton& automaton, int32_t set) {
  const int32_t first = automaton.set_offsets[set];
  return automaton.set_labels.subspan(first, automaton.set_offsets[set + 1] - first);
}

}  // namespace

bool PatternSearch::suits(const Task& task, const Frames& frames) {
  const Rules& rules = task.rules;
  const Automaton& automaton = rules.patterns;
  const int64_t work = automaton.bundles.size() + automaton.set_labels.size() / 4;
  return !automaton.empty() && rules.unknown.empty() && !task.main && !task.extra && rules.ctc() &&
         !rules.sequence && (frames.size() + 1) * work <= kMostWork;
}

Answer PatternSearch::run(const Task& task, Frames& frames, Host& host) {
  task_ = &task;
  automaton_ = &task.rules.patterns;
  history_.begin(task);
  sweep_back(frames, false);
  allowance_ = kLooseTokens * task.nbest * frames.size();
  if (!widen(frames, host)) {
    sweep_back(frames, true);
    allowance_ = INT64_MAX;
    if (!widen(frames, host)) return {};
  }
  Answer answer{{}, true};
  for (const Token& end : finals_) {
    const int32_t link =
        history_.add({end.score, 0, end.path, automaton_->patterns[end.junction], frames.size()});
    answer.hypotheses.push_back(history_.trace(end.score + task.scoring.word_score, link, {}));
  }
  return answer;
}

// A gap label that runs into the same first or last letter merely makes that letter longer, so the
// gaps need not bar any label here. The bounds let equal letters do without their blank too.
void PatternSearch::sweep_back(Frames& frames, bool is_tight) {
  const Automaton& automaton = *automaton_;
  const auto junctions = static_cast<int32_t>(automaton.junctions.size());
  gains_.reserve((frames.size() + size_t{1}) * junctions);
  gaps_.assign(frames.size() + 1, 0);
  set_bests_.resize(automaton.set_offsets.size() - 1);
  letters_.clear();
  for (int32_t at = 0; at < junctions; ++at) {
    gains(frames.size())[at] = {-kInfinity, automaton.junctions[at].final_weight};
    if (is_tight)
      letters_.insert(letters_.end(), labels_of(automaton, automaton.entry_sets[at]).size(),
                      -kInfinity);
  }
  for (int32_t frame = frames.size() - 1; frame >= 0; --frame) {
    const float* row = frames.row(frame);
    const Peaks& peaks = frames.peaks()[frame];
    is_tight ? enter_tightly(frame, row) : enter_loosely(frame, row, peaks);
    const double gap = std::max(peaks.blank, peaks.of[kGap]);
    const double rest = gaps_[frame] = gaps_[frame + 1] + gap;
    Gains* now = gains(frame);
    const Gains* next = gains(frame + 1);
    for (int32_t at = 0; at < junctions; ++at) {
      double best = (at == kRoot ? gap : peaks.blank) + next[at].leaving;
      raise(best, automaton.junctions[at].final_weight + rest);
      for (const Bundle& bundle : automaton.bundles_of(at))
        raise(best, bundle.weight + now[bundle.target].entering);
      now[at].leaving = best;
    }
  }
}

// A letter may change its label from frame to frame. On a trained network that seldom pays.
inline void PatternSearch::enter_loosely(int32_t frame, const float* row, const Peaks& peaks) {
  const Automaton& automaton = *automaton_;
  const float peak = std::max(peaks.of[kFirst], peaks.of[kInner]);
  std::ranges::fill(set_bests_, peak);
  for (int32_t set = 0; peak > kFaint && set < std::ssize(set_bests_); ++set) {
    const Span<Label> labels = labels_of(automaton, set);
    float even = kImpossible, odd = labels.size() % 2 ? row[labels.back()] : kImpossible;
    for (size_t at = 1; at < labels.size(); at += 2) {
      raise(even, row[labels[at - 1]]);
      raise(odd, row[labels[at]]);
    }
    set_bests_[set] = std::max(even, odd);
  }
  Gains* now = gains(frame);
  const Gains* next = gains(frame + 1);
  for (size_t at = 0; at < automaton.junctions.size(); ++at)
    now[at].entering = set_bests_[automaton.entry_sets[at]] + next[at].best();
}

void PatternSearch::enter_tightly(int32_t frame, const float* row) {
  double* letter = letters_.data();
  for (size_t at = 0; at < automaton_->junctions.size(); ++at) {
    const double leaving = gains(frame + 1)[at].leaving;
    double best = -kInfinity;
    for (const Label label : labels_of(*automaton_, automaton_->entry_sets[at])) {
      *letter = row[label] + std::max(*letter, leaving);
      raise(best, *letter++);
    }
    gains(frame)[at].entering = best;
  }
}

// Lowers the floor until enough words reach it.
bool PatternSearch::widen(Frames& frames, Host& host) {
  finals_.clear();
  const double highest = gains(0)[kRoot].leaving;
  for (double gap = 0; highest > -kInfinity; gap = 1.5 * gap + 0.5) {
    // That far down, sums may round, and differently in the two directions.
    const bool is_last = gap > kWidestExact || highest < -1 / kGrid;
    floor_ = is_last ? std::numeric_limits<double>::lowest() : highest - gap;
    if (!pass(frames, host)) return false;
    if (is_last || std::ssize(finals_) == task_->nbest) break;
  }
  return true;
}

// Follows every path that can reach the floor.
bool PatternSearch::pass(Frames& frames, Host& host) {
  const Label blank = task_->rules.blank;
  next_.begin(task_->nbest > 1);
  finals_.clear();
  Token start{
      .junction = kRoot, .unit = blank, .path = {history_.empty_prefix(), kNoLabel}, .kind = 0};
  std::span<Token> tokens;
  for (int32_t frame = 0; frame < frames.size(); ++frame) {
    const float* row = frames.row(frame);
    const Gains* next = gains(frame + 1);
    for (Token token : tokens) {
      token.score += row[token.unit];
      if (token.unit != blank && token.score + next[token.junction].best() >= floor_)
        next_.add(token);
    }
    if (start.score + gains(frame)[kRoot].leaving >= floor_) leave({&start, 1}, frame, row);
    start.score += std::max(row[blank], frames.peaks()[frame].of[kGap]);

    if (tokens.size() > 1) std::ranges::sort(tokens, {}, &Token::junction);
    for (size_t first = 0, end; first < tokens.size(); first = end) {
      const int32_t junction = tokens[first].junction;
      for (end = first + 1; end < tokens.size() && tokens[end].junction == junction;) ++end;
      if (!automaton_->junctions[junction].has_arcs()) continue;
      const Span<Token> leaders = keep_best(tokens.subspan(first, end - first));
      for (Token token : leaders) {
        token.unit = blank;
        token.score += row[blank];
        if (token.score + next[junction].leaving >= floor_) next_.add(token);
      }
      leave(leaders, frame, row);
    }
    if ((allowance_ -= next_.size()) < 0 || next_.size() >= kMostTokens) return false;
    if (next_.size() > 256) host.poll();

    tokens = next_.take();
    for (Token token : tokens) {
      token.score += automaton_->junctions[token.junction].final_weight + gaps_[frame + 1];
      if (std::exchange(token.unit, blank) != blank && token.score >= floor_)
        finals_.push_back(token);
    }
    if (finals_.size() > 4 * task_->nbest + size_t{64}) finals_.resize(keep_best(finals_).size());
  }
  finals_.resize(keep_best(finals_).size());
  return true;
}

inline Span<Token> PatternSearch::keep_best(std::span<Token> tokens) {
  if (tokens.size() <= 1) return tokens;
  std::ranges::sort(tokens, [&](const Token& a, const Token& b) { return history_.beats(a, b); });
  return tokens.first(nbest_list_.cut(
      tokens, task_->nbest, [&](const Token& token) { return token.unit == task_->rules.blank; },
      [&](const Token& token) { return history_.so_far(token); }));
}

inline void PatternSearch::leave(Span<Token> leaders, int32_t frame, const float* row) {
  const Gains *now = gains(frame), *next = gains(frame + 1);
  for (const Bundle& bundle : automaton_->bundles_of(leaders[0].junction)) {
    const double best = leaders[0].score + bundle.weight;
    if (best + now[bundle.target].entering < floor_) continue;
    const double onward = next[bundle.target].best();
    for (int32_t at = bundle.first_arc; at < bundle.end_arc; ++at) {
      const Label label = automaton_->arcs[at].label;
      if (best + row[label] + onward < floor_) continue;
      for (const Token& from : leaders) {
        const double score = from.score + bundle.weight + row[label];
        if (score + onward < floor_ || next_.size() >= kMostTokens) break;
        if (from.unit == label) continue;
        const int32_t prefix = from.junction == kRoot ? from.path.pph : history_.prefix(from.path);
        next_.add({.score = score,
                   .junction = bundle.target,
                   .unit = label,
                   .path = {prefix, label},
                   .kind = 0});
      }
    }
  }
}

}  // namespace flcva
