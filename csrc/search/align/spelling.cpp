#include "search/align/spelling.h"

#include <map>
#include <optional>

#include "search/align/rows.h"

namespace flcva {
namespace {

constexpr size_t kMaxArcs = size_t{1} << 22;

// Under a model over tokens, a state keeps the best path of each of this many histories.
constexpr int kMostContexts = 16;

// The best path through a word's chain, by the frames' values and what the scorer adds for labels.
class Chooser {
 public:
  Chooser(const Task& task, Scorer* scorer, const Emissions& emissions, int32_t item, Host& host)
      : rules_(task.rules),
        scorer_(scorer),
        reader_(emissions),
        host_(host),
        item_(item),
        length_(emissions.lengths[item]),
        width_(scorer ? kMostContexts : 1),
        chain_(task.rules) {
    if (task.scoring.cut.applies())
      cut_rows_.emplace(emissions, item, 1, host, task.scoring.cut, rules_.mute);
  }

  std::vector<Label> choose(const UnspelledWord& word) {
    const std::vector<LetterArc> arcs = spellings_of(*word.network, word.pph);
    std::vector<Label> labels;
    if (std::ranges::adjacent_find(arcs, [](const LetterArc& a, const LetterArc& b) {
          return a.to != b.from;
        }) == arcs.end()) {
      for (const LetterArc& arc : arcs) labels.push_back(arc.label);
      return labels;
    }
    const bool is_first = word.before.frame == 0;
    const int32_t end = rules_.sequence ? word.after.frame : length_;
    chain_.restart(is_first ? kNoLabel : word.before.unit / rules_.states, word.may_wait);
    chain_.add_gap(!is_first && rules_.needs_gap);
    chain_.add_word(arcs, 0);
    if (!rules_.sequence) chain_.add_gap(false);

    now_.assign(chain_.size() * width_, {});
    now_[Chain::kStart] = {0, is_first && scorer_ ? scorer_->start() : word.before.context,
                           kNothing};
    trails_.clear();
    for (int32_t frame = word.before.frame; frame < end; ++frame) step(frame);
    for (int32_t at = best_end(word, end == length_); at != kNothing; at = trails_[at].before)
      labels.push_back(trails_[at].label);
    std::ranges::reverse(labels);
    return labels;
  }

 private:
  static constexpr int32_t kNothing = -1;

  struct Path {
    double score = -kInfinity;
    int32_t context = 0;
    int32_t trail = kNothing;
    bool has_entered = false;  // Its state's letter is not on its trail yet.
  };
  // The word's labels so far, as a linked list.
  struct Trail {
    Label label;
    int32_t before;
  };

  std::span<Path> paths(std::vector<Path>& all, int32_t state) const {
    return {all.data() + static_cast<size_t>(state) * width_, static_cast<size_t>(width_)};
  }

  void step(int32_t frame) {
    if (frame % 1024 == 1023) host_.poll();
    double shift;
    const float* values = cut_rows_ ? (*cut_rows_)[frame] : reader_.values(item_, frame, shift);
    next_.assign(now_.size(), {});
    auto far = chain_.far.begin();
    for (int32_t at = Chain::kFirstState; at < chain_.size(); ++at) {
      const Chain::State& state = chain_.states[at];
      for (int slot = 0; slot < Chain::kNear; ++slot)
        pass(state.from[slot], at, state.weight[slot], slot > 0);
      for (; far != chain_.far.end() && far->to == at; ++far)
        pass(far->from, at, far->weight, true);
      for (Path& path : paths(next_, at)) {
        if (path.score == -kInfinity) break;
        path.score += values[state.column];
        if (!std::exchange(path.has_entered, false)) continue;
        require(trails_.size() < INT32_MAX / 16, "a word is too long to find its tokens");
        trails_.push_back({chain_.meanings[at].label, path.trail});
        path.trail = static_cast<int32_t>(trails_.size()) - 1;
      }
    }
    now_.swap(next_);
  }

  // A state's paths are sorted, best first, and have different contexts.
  void pass(int32_t from, int32_t to, double weight, bool moves) {
    const Chain::Meaning& meaning = chain_.meanings[to];
    const bool reads = moves && meaning.starts_letter && meaning.label != rules_.blank;
    const std::span<Path> held = paths(next_, to);
    for (Path path : paths(now_, from)) {
      if (path.score == -kInfinity) return;
      path.score += weight;
      path.has_entered = reads && meaning.word >= 0;
      if (reads && scorer_) path.score += scorer_->read(path.context, {meaning.label});
      auto place = std::ranges::find(held.first(width_ - 1), path.context, &Path::context);
      if (!(path.score > place->score)) continue;
      for (; place != held.begin() && path.score > place[-1].score; --place) *place = place[-1];
      *place = path;
    }
  }

  // What follows a word may depend on its last label and its context, so those are kept.
  int32_t best_end(const UnspelledWord& word, bool is_last) {
    std::tuple best(false, -kInfinity);
    int32_t trail = kNothing;
    for (const Chain::Exit& exit : chain_.exits) {
      if (!is_last && exit.label != word.after.unit / rules_.states) continue;
      for (const Path& path : paths(now_, exit.state)) {
        if (path.score == -kInfinity) break;
        const std::tuple rank(
            is_last || path.context == word.after.context,
            path.score + (is_last && scorer_ ? scorer_->finish(path.context) : 0));
        if (trail == kNothing || rank > best) best = rank, trail = path.trail;
      }
    }
    require(trail != kNothing, "the hypothesis does not fit the frames");
    return trail;
  }

  const Rules& rules_;
  Scorer* scorer_;
  FrameReader reader_;
  std::optional<Rows> cut_rows_;  // A row costs more than reading the few values that are needed.
  Host& host_;
  const int32_t item_, length_;
  const int width_;
  Chain chain_;
  std::vector<Path> now_, next_;  // `width_` for each state.
  std::vector<Trail> trails_;
};

}  // namespace

std::vector<LetterArc> spellings_of(const Network& network, int32_t pph) {
  // A place is a junction, and what the rest of a path must add to the PPH. Arcs lead to lower
  // junctions, so this order is topological.
  using Place = std::pair<int32_t, int32_t>;
  struct Step {
    int32_t from, to;
    Label label;
  };
  std::map<Place, int32_t, std::greater<>> places{{{std::ssize(network.junctions) - 1, pph}, 0}};
  std::vector<Step> steps;
  constexpr int32_t kEnd = 1;
  int32_t num_places = 2;
  for (const auto& [place, id] : places) {
    const Junction& junction = network.junctions[place.first];
    for (int32_t at = junction.first_arc; at < junction.end_arc; ++at) {
      const Arc& arc = network.arcs[at];
      if (arc.increment > place.second) break;
      if (place.second >= network.end_increment(junction, at)) continue;
      const Junction& target = network.junctions[arc.target];
      const int32_t rest = place.second - arc.increment;
      if (target.is_final() && rest == target.suffix_count - 1) {
        steps.push_back({id, kEnd, arc.label});
      } else {
        const auto [known, is_new] = places.try_emplace({arc.target, rest}, num_places);
        num_places += is_new;
        steps.push_back({id, known->second, arc.label});
      }
    }
    require(steps.size() <= kMaxArcs, "a word's spellings have more than ", kMaxArcs, " arcs");
  }

  // An arc's range may hold PPHs that none of its paths has, so some places are dead ends.
  constexpr int32_t kDead = -1;
  std::vector<int32_t> nodes(num_places, kDead);
  nodes[kEnd] = kEnd;
  std::vector<LetterArc> arcs;
  int32_t num_nodes = 2;
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    if (nodes[step->to] == kDead) continue;
    if (nodes[step->from] == kDead) nodes[step->from] = step->from == 0 ? 0 : num_nodes++;
    arcs.push_back({nodes[step->from], nodes[step->to], step->label});
  }
  require(!arcs.empty(), "a PPH is not in the graph");
  std::ranges::reverse(arcs);
  return arcs;
}

void choose_spellings(std::span<Hypothesis> hypotheses, const Task& task, Scorer* scorer,
                      const Emissions& emissions, int32_t item, Host& host) {
  const auto is_spelled = [](const Hypothesis& each) { return each.unspelled.empty(); };
  if (std::ranges::all_of(hypotheses, is_spelled)) return;
  Chooser chooser(task, scorer, emissions, item, host);
  std::map<UnspelledWord, std::vector<Label>> chosen;  // The n best share most of their words.
  for (Hypothesis& hypothesis : hypotheses) {
    std::vector<Label> labels;
    auto known = hypothesis.labels.begin();
    for (Word& word : hypothesis.words) {
      if (word.num_labels > 0 || word.id == kNoWord) {
        labels.insert(labels.end(), known, known + word.num_labels);
        known += word.num_labels;
        continue;
      }
      const auto [own, is_new] = chosen.try_emplace(hypothesis.unspelled.back());
      hypothesis.unspelled.pop_back();
      if (is_new) own->second = chooser.choose(own->first);
      labels.insert(labels.end(), own->second.begin(), own->second.end());
      word.num_labels = static_cast<int32_t>(own->second.size());
    }
    hypothesis.labels = std::move(labels);
  }
}

}  // namespace flcva
