#include "search/best_first/word_search.h"

namespace flcva {
namespace {

// Each prefix costs all frames, so on long items passing tokens frame by frame is cheaper.
constexpr int32_t kMostFrames = 256;
constexpr int64_t kMostValues = 1 << 22;
constexpr size_t kMostBytes = size_t{1} << 28;

}  // namespace

bool WordSearch::suits(const Task& task, const Frames& frames) {
  const Rules& rules = task.rules;
  return rules.ctc() && !rules.sequence && task.only_listed() && !task.has_scorer() &&
         0 < frames.size() && frames.size() <= kMostFrames &&
         int64_t{frames.size()} * rules.num_columns <= kMostValues;
}

Answer WordSearch::run(const Task& task, Frames& frames, const Ceilings& ceilings, double budget,
                       Host& host) {
  task_ = &task;
  kernels_ = &widest_kernels();
  heuristic_.start_at_end(task.rules, ceilings, frames.size());
  for (int32_t frame = frames.size() - 1; frame > 0; --frame)
    heuristic_.extend(frames.peaks()[frame]);
  transpose(frames);
  series_.clear();
  children_.clear();
  spare_series_ = series_.allocate(2 * stride_);
  prefixes_.clear();
  queue_.clear();
  found_.clear();
  best_scores_.clear();
  seen_.clear();
  floor_ = std::numeric_limits<double>::lowest();
  for (const Network* network : {task.main, task.extra}) {
    if (network) add_root(*network, frames.peaks());
  }

  const double most_prefixes = budget / (1 + length_ / 16.0);
  for (int64_t taken = 1; !queue_.empty() && queue_.front().prospect >= floor_; ++taken) {
    if (taken > most_prefixes || bytes() > kMostBytes) return {};
    if (taken % 16384 == 0) host.poll();
    std::ranges::pop_heap(queue_, std::less{});
    const Candidate best = queue_.back();
    queue_.pop_back();
    offer_best_child(best.prefix);
    add_child(best.prefix, best.arc);
  }

  Answer answer{best_words(), true};
  if (!answer.hypotheses.empty()) answer.exact = answer.hypotheses.back().score > -2 * kWidestExact;
  return answer;
}

void WordSearch::transpose(Frames& frames) {
  length_ = frames.size();
  stride_ = (length_ + kBlock - 1) / kBlock * kBlock;
  for (const Label label : labels_) column_offsets_[label] = -1;
  column_offsets_.resize(task_->rules.num_columns, -1);
  labels_.clear();
  const auto add_labels = [&](Span<Label> labels) {
    for (const Label label : labels) {
      if (column_offsets_[label] >= 0) continue;
      column_offsets_[label] = static_cast<int32_t>(labels_.size()) * stride_;
      labels_.push_back(label);
    }
  };
  add_labels({&task_->rules.blank, 1});
  for (const Network* network : {task_->main, task_->extra}) {
    if (!network) continue;
    add_labels(network->first_labels);
    add_labels(network->inner_labels);
  }

  const size_t stride = stride_;
  columns_.reserve(labels_.size() * stride);
  bounds_.reserve(Reach::kLengths * stride);
  ends_.reserve(stride);
  std::fill_n(columns_.data(), labels_.size() * stride, kImpossible);
  std::fill_n(bounds_.data(), Reach::kLengths * stride, kImpossible);
  for (int32_t frame = 0; frame < length_; ++frame) {
    const float* row = frames.row(frame);
    for (size_t at = 0; at < labels_.size(); ++at) columns_[at * stride + frame] = row[labels_[at]];
    const Bounds& bounds = heuristic_[frame + 1];
    const auto base = static_cast<float>(bounds.base);
    for (int stage = 0; stage < Reach::kLengths; ++stage)
      bounds_[stage * stride + frame] = base + bounds.of[kLetters + stage];
    ends_[frame] = base + bounds.of[kWordEnd];
  }
}

// A gap label that runs into the same first or last letter merely makes that letter longer, so the
// gaps need not bar any label here.
void WordSearch::add_root(const Network& network, Span<Peaks> peaks) {
  float* entering = series_.allocate(2 * stride_);
  std::fill_n(entering, 2 * stride_, kImpossible);
  float gap = 0;
  for (int32_t frame = 0; frame < length_; ++frame) {
    entering[frame] = gap;
    gap += std::max(peaks[frame].blank, peaks[frame].of[kGap]);
  }
  add_prefix(network, network.root(), 0, kNoLabel, task_->scoring.word_score, entering);
  offer_best_child(prefixes_.size() - 1);
}

inline void WordSearch::add_child(int32_t parent_index, int32_t arc_index) {
  const Prefix& parent = prefixes_[parent_index];
  const Network& network = *parent.network;
  const Arc& arc = parent.arcs[arc_index];
  const Junction& junction = network.junctions[arc.target];
  __builtin_prefetch(network.arcs.data() + junction.first_arc);

  const float* entering = parent.entering + (arc.label == parent.label ? stride_ : 0);
  const float *values = column(arc.label), *blanks = column(task_->rules.blank),
              *ends = ends_.data();
  float *exits = spare_series_, *waits = exits + stride_;
  for (float* series : {exits, waits}) std::fill_n(series + stride_ - kBlock, kBlock, kImpossible);
  float letter = kImpossible, blank = kImpossible, whole = kImpossible;
  for (int32_t frame = 0, length = length_; frame < length; ++frame) {
    waits[frame] = blank;
    raise(blank, letter);
    exits[frame] = blank;
    blank += blanks[frame];
    raise(letter, entering[frame]);
    letter += values[frame];
    raise(whole, letter + ends[frame]);
  }

  const int32_t pph = parent.pph + arc.increment;
  const double weight = parent.weight + arc.weight, score = weight + junction.final_weight + whole;
  if (score >= floor_) accept(network, pph + junction.suffix_count - 1, score);
  if (!junction.has_arcs()) return;
  add_prefix(network, junction, pph, arc.label, weight, exits);
  if (offer_best_child(prefixes_.size() - 1)) {
    spare_series_ = series_.allocate(2 * stride_);
  } else {
    prefixes_.pop_back();
  }
}

inline void WordSearch::add_prefix(const Network& network, const Junction& junction, int32_t pph,
                                   Label label, double weight, const float* entering) {
  const Span<Arc> arcs = network.arcs_of(junction);
  float* children = children_.allocate(arcs.size());
  kernels_->bound_children({arcs.data(), static_cast<int32_t>(arcs.size()), label, entering,
                            columns_.data(), column_offsets_.data(), bounds_.data(), stride_,
                            children});
  prefixes_.push_back({&network, arcs, pph, label, weight, entering, children});
}

// False if no child is left above the floor.
inline bool WordSearch::offer_best_child(int32_t index) {
  const Prefix& prefix = prefixes_[index];
  float best = kImpossible;
  int32_t best_arc = 0;
  for (int32_t arc = 0; arc < std::ssize(prefix.arcs); ++arc) {
    best_arc += (prefix.children[arc] > best) * (arc - best_arc);
    raise(best, prefix.children[arc]);
  }
  if (prefix.weight + best < floor_) return false;
  prefix.children[best_arc] = kImpossible;
  __builtin_prefetch(&prefix.network->junctions[prefix.arcs[best_arc].target]);
  queue_.push_back({prefix.weight + best, index, best_arc});
  std::ranges::push_heap(queue_, std::less{});
  return true;
}

// The floor is the n-th best score of different words. Each counts with the first score it is
// found with, which may be too low, but never too high.
void WordSearch::accept(const Network& network, int32_t pph, double score) {
  const Span<Reading> readings = network.readings_of(pph);
  for (const Reading& reading : readings.first(std::min<size_t>(readings.size(), task_->nbest))) {
    const uint32_t index = found_.size();
    found_.push_back({score + reading.weight, &network, pph, reading});
    const auto same = [&](uint32_t other) { return found_[other].reading.word == reading.word; };
    if (task_->nbest > 1 && seen_.intern(hash_of(reading.word), index, same) != index) continue;
    best_scores_.push_back(found_.back().score);
    std::ranges::push_heap(best_scores_, std::greater{});
    if (std::ssize(best_scores_) > task_->nbest) {
      std::ranges::pop_heap(best_scores_, std::greater{});
      best_scores_.pop_back();
    }
    if (std::ssize(best_scores_) == task_->nbest) floor_ = best_scores_.front() - kMargin;
  }
}

std::vector<Hypothesis> WordSearch::best_words() {
  std::erase_if(found_, [&](const Found& word) { return word.score < floor_; });
  std::ranges::sort(found_, {}, [&](const Found& word) {
    return std::tuple(-word.score, word.network != task_->main, word.pph, word.reading.word);
  });
  std::vector<Hypothesis> hypotheses;
  seen_.clear();
  for (uint32_t at = 0; at < found_.size() && std::ssize(hypotheses) < task_->nbest; ++at) {
    const auto& [score, network, pph, reading] = found_[at];
    const int32_t id = reading.word;
    const auto same = [&](uint32_t other) { return found_[other].reading.word == id; };
    if (task_->nbest > 1 && seen_.intern(hash_of(id), at, same) != at) continue;
    Hypothesis& found = hypotheses.emplace_back(Hypothesis{score, 0, {}, {}});
    if (task_->spell) found.spell({network, pph, {}, {}});
    found.words.push_back({id, reading.form, length_, static_cast<int32_t>(found.labels.size())});
    if (!task_->wants_lattice()) continue;
    const Span<Reading> all = network->readings_of(pph);
    const auto own = std::ranges::find_if(all, [&, form = reading.form](const Reading& each) {
      return each.word == id && each.form == form;
    });
    const int32_t first_pph = network != task_->main && task_->main ? task_->main->num_paths() : 0;
    found.links.push_back({.score = score,
                           .path = {first_pph + pph},
                           .reading = static_cast<int32_t>(own - all.begin()),
                           .frame = length_});
  }
  return hypotheses;
}

}  // namespace flcva
