#include "search/patterns/pattern_search.h"

namespace flcva {
namespace {

// Frames times what one of them costs. Past this, it is cheaper to pass tokens without such bounds.
constexpr int64_t kMostWork = 1 << 21;

constexpr int32_t kRoot = Automaton::kRoot;

}  // namespace

bool PatternSearch::suits(const Task& task, const Frames& frames) {
  const Rules& rules = task.rules;
  const Automaton& automaton = rules.patterns;
  const int64_t work = automaton.bundles.size() + automaton.set_labels.size() / 4;
  return !automaton.empty() && rules.unknown.empty() && !task.main && !task.extra && rules.ctc() &&
         !rules.sequence && task.nbest == 1 && (frames.size() + 1) * work <= kMostWork;
}

Answer PatternSearch::run(const Task& task, Frames& frames, Host& host) {
  task_ = &task;
  automaton_ = &task.rules.patterns;
  sweep_back(frames);
  history_.begin(task);
  next_.begin(false);
  leaders_.assign(automaton_->junctions.size(), {});

  const double highest = gains(0)[kRoot].leaving;
  Token best{.score = -kInfinity};
  for (double gap = 0; highest > -kInfinity && best.score == -kInfinity; gap = 2 * gap + 1) {
    const bool is_last = gap > kWidestExact || highest < -1 / kGrid;
    best = pass(frames, is_last ? std::numeric_limits<double>::lowest() : highest - gap, host);
    if (is_last) break;
  }
  Answer answer{{}, true};
  if (best.score == -kInfinity) return answer;
  const int32_t link =
      history_.add({best.score, 0, best.path, automaton_->patterns[best.junction], frames.size()});
  answer.hypotheses.push_back(history_.trace(best.score + task.scoring.word_score, link, {}));
  return answer;
}

// A gap label that runs into the same first or last letter merely makes that letter longer, so the
// gaps need not bar any label here.
void PatternSearch::sweep_back(Frames& frames) {
  const Automaton& automaton = *automaton_;
  const auto junctions = static_cast<int32_t>(automaton.junctions.size());
  gains_.reserve((frames.size() + size_t{1}) * junctions);
  gaps_.assign(frames.size() + 1, 0);
  set_bests_.resize(automaton.set_offsets.size() - 1);
  for (int32_t at = 0; at < junctions; ++at)
    gains(frames.size())[at] = {-kInfinity, automaton.junctions[at].final_weight};

  for (int32_t frame = frames.size() - 1; frame >= 0; --frame) {
    const float* row = frames.row(frame);
    for (size_t set = 0; set < set_bests_.size(); ++set) {
      const Label *label = automaton.set_labels.data() + automaton.set_offsets[set],
                  *end = automaton.set_labels.data() + automaton.set_offsets[set + 1];
      float even = kImpossible, odd = kImpossible;
      for (; end - label >= 2; label += 2) raise(even, row[label[0]]), raise(odd, row[label[1]]);
      if (label != end) raise(even, row[*label]);
      set_bests_[set] = std::max(even, odd);
    }
    const Peaks& peaks = frames.peaks()[frame];
    const double gap = std::max(peaks.blank, peaks.of[kGap]);
    const double rest = gaps_[frame] = gaps_[frame + 1] + gap;
    Gains* now = gains(frame);
    const Gains* next = gains(frame + 1);
    for (int32_t at = 0; at < junctions; ++at)
      now[at].entering = set_bests_[automaton.entry_sets[at]] + next[at].best();
    for (int32_t at = 0; at < junctions; ++at) {
      double best = (at == kRoot ? gap : peaks.blank) + next[at].leaving;
      raise(best, automaton.junctions[at].final_weight + rest);
      for (const Bundle& bundle : automaton.bundles_of(at))
        raise(best, bundle.weight + now[bundle.target].entering);
      now[at].leaving = best;
    }
  }
}

Token PatternSearch::pass(Frames& frames, double floor, Host& host) {
  const Label blank = task_->rules.blank;
  Token best{.score = -kInfinity};
  Token start{.junction = kRoot, .unit = blank, .path = {history_.empty_prefix(), kNoLabel}};
  Span<Token> tokens;
  for (int32_t frame = 0; frame < frames.size(); ++frame) {
    if (tokens.size() > 1024) host.poll();
    const float* row = frames.row(frame);
    const Gains* next = gains(frame + 1);
    for (const Token& token : tokens) {
      add_leader(token);
      Token stays = token;
      stays.score += row[token.unit];
      if (token.unit != blank && stays.score + next[token.junction].best() >= floor)
        next_.add(stays);
    }
    if (start.score + gains(frame)[kRoot].leaving >= floor) leave({&start}, frame, row, floor);
    start.score += std::max(row[blank], frames.peaks()[frame].of[kGap]);
    for (const int32_t junction : held_) {
      const Leaders leaders = std::exchange(leaders_[junction], {});
      Token waits = *leaders.first;
      waits.unit = blank;
      waits.score += row[blank];
      if (automaton_->junctions[junction].has_arcs() &&
          waits.score + next[junction].leaving >= floor)
        next_.add(waits);
      leave(leaders, frame, row, floor);
    }
    held_.clear();
    tokens = next_.take();
    for (Token token : tokens) {
      token.score += automaton_->junctions[token.junction].final_weight + gaps_[frame + 1];
      if (token.score >= floor && token.unit != blank && history_.beats(token, best)) best = token;
    }
  }
  return best;
}

inline void PatternSearch::add_leader(const Token& token) {
  auto& [first, second] = leaders_[token.junction];
  if (!first) held_.push_back(token.junction);
  if (!first || history_.beats(token, *first)) {
    second = std::exchange(first, &token);
  } else if (!second || history_.beats(token, *second)) {
    second = &token;
  }
}

inline void PatternSearch::leave(const Leaders& leaders, int32_t frame, const float* row,
                                 double floor) {
  const Token& first = *leaders.first;
  const Gains *now = gains(frame), *next = gains(frame + 1);
  for (const Bundle& bundle : automaton_->bundles_of(first.junction)) {
    if (first.score + bundle.weight + now[bundle.target].entering < floor) continue;
    const double onward = next[bundle.target].best();
    for (int32_t at = bundle.first_arc; at < bundle.end_arc; ++at) {
      const Label label = automaton_->arcs[at].label;
      const Token* from = label == first.unit ? leaders.second : &first;
      if (!from) continue;
      const double score = from->score + bundle.weight + row[label];
      if (score + onward < floor) continue;
      const int32_t prefix = from->junction == kRoot ? from->path.pph : history_.prefix(from->path);
      next_.add(
          {.score = score, .junction = bundle.target, .unit = label, .path = {prefix, label}});
    }
  }
}

}  // namespace flcva
