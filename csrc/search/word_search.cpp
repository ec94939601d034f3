#include "search/word_search.h"

#include <utility>

#include "graph/pph.h"

namespace flcva {
namespace {

// Each prefix costs all frames, so on long items passing tokens frame by frame is cheaper.
constexpr int32_t kMostFrames = 256;
constexpr int64_t kMostValues = 1 << 22;
constexpr size_t kMostPooled = size_t{1} << 26;

}  // namespace

bool WordSearch::suits(const Task& task, const Frames& frames) {
  const Rules& rules = task.rules;
  return rules.ctc() && !rules.sequence && rules.unknown_starts.empty() && !task.scoring.lm &&
         0 < frames.size() && frames.size() <= kMostFrames &&
         int64_t{frames.size()} * rules.num_columns <= kMostValues;
}

Answer WordSearch::run(const Task& task, Frames& frames, const Outlook& outlook, double budget,
                       Host& host) {
  task_ = &task;
  transpose(frames, outlook);
  pool_size_ = 0;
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
    if (taken > most_prefixes || pool_size_ > kMostPooled) return {};
    if (taken % 16384 == 0) host.poll();
    std::ranges::pop_heap(queue_, std::less{});
    const Candidate best = queue_.back();
    queue_.pop_back();
    add_child(best.prefix, best.arc);
    offer_best_child(best.prefix);
  }
  Answer answer{best_words(), true};
  if (!answer.hypotheses.empty()) answer.exact = answer.hypotheses.back().score > -2 * kWidestExact;
  return answer;
}

void WordSearch::transpose(Frames& frames, const Outlook& outlook) {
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
  bounds_.reserve(Reach::kLanes * stride);
  ends_.reserve(stride);
  std::fill_n(columns_.data(), labels_.size() * stride, kImpossible);
  std::fill_n(bounds_.data(), Reach::kLanes * stride, kImpossible);
  for (int32_t frame = 0; frame < length_; ++frame) {
    const float* row = frames.row(frame);
    for (size_t at = 0; at < labels_.size(); ++at) columns_[at * stride + frame] = row[labels_[at]];
    const Prospect& prospect = outlook[frame + 1];
    const auto base = static_cast<float>(prospect.base);
    for (int lane = 0; lane < Reach::kLanes; ++lane)
      bounds_[lane * stride + frame] = base + prospect.letters[1 + lane];
    ends_[frame] = base + prospect.ended;
  }
}

inline size_t WordSearch::allocate(size_t size) {
  if (pool_size_ + size > pool_.size())
    pool_.resize(std::max(2 * pool_.size(), pool_size_ + size + 1024));
  return std::exchange(pool_size_, pool_size_ + size);
}

// A gap label that runs into the same first or last letter merely makes that letter longer, so the
// gaps need not bar any label here.
void WordSearch::add_root(const Network& network, Span<Peaks> peaks) {
  const size_t series = allocate(2 * stride_);
  std::fill_n(&pool_[series], 2 * stride_, kImpossible);
  float gap = 0;
  for (int32_t frame = 0; frame < length_; ++frame) {
    pool_[series + frame] = gap;
    gap += std::max(peaks[frame].blank, peaks[frame].of[kGap]);
  }
  add_prefix({&network, &network.root(), 0, kNoLabel, task_->scoring.word_score, series, 0});
}

inline void WordSearch::add_child(int32_t parent_index, int32_t arc_index) {
  const size_t series = allocate(2 * stride_);
  const Prefix& parent = prefixes_[parent_index];
  const Arc& arc = parent.network->arcs[parent.junction->first_arc + arc_index];
  const Junction& junction = parent.network->junctions[arc.target];
  __builtin_prefetch(parent.network->arcs.data() + junction.first_arc);
  pool_[parent.children + arc_index] = kImpossible;

  const float* entering = &pool_[parent.series + (arc.label == parent.label ? stride_ : 0)];
  const float *values = column(arc.label), *blanks = column(task_->rules.blank),
              *ends = ends_.data();
  float *exits = &pool_[series], *waits = exits + stride_;
  float letter = kImpossible, blank = kImpossible, whole = kImpossible;
  const auto higher = [](float a, float b) { return a > b ? a : b; };
  for (int32_t frame = 0, length = length_; frame < length; ++frame) {
    const float exit = higher(letter, blank);
    exits[frame] = exit;
    waits[frame] = blank;
    blank = exit + blanks[frame];
    letter = higher(letter, entering[frame]) + values[frame];
    whole = higher(whole, letter + ends[frame]);
  }
  for (int32_t frame = length_; frame < stride_; ++frame) exits[frame] = waits[frame] = kImpossible;

  const Prefix child{
      parent.network, &junction, parent.pph + arc.increment, arc.label, parent.weight + arc.weight,
      series,         0};
  const double score = child.weight + junction.final_weight + whole;
  if (score >= floor_) accept(child, score);
  if (junction.has_arcs()) return add_prefix(child);
  pool_size_ = series;
}

inline void WordSearch::add_prefix(Prefix prefix) {
  const int32_t num_arcs = prefix.junction->end_arc - prefix.junction->first_arc;
  prefix.children = allocate(num_arcs);
  kernels_.bound_children({&prefix.network->arcs[prefix.junction->first_arc], num_arcs,
                           prefix.label, &pool_[prefix.series], columns_.data(),
                           column_offsets_.data(), bounds_.data(), stride_,
                           &pool_[prefix.children]});
  prefixes_.push_back(prefix);
  offer_best_child(static_cast<int32_t>(prefixes_.size()) - 1);
}

inline void WordSearch::offer_best_child(int32_t index) {
  const Prefix& prefix = prefixes_[index];
  const float* children = &pool_[prefix.children];
  float best = kImpossible;
  int32_t best_arc = 0;
  for (int32_t arc = 0; arc < prefix.junction->end_arc - prefix.junction->first_arc; ++arc) {
    best_arc += (children[arc] > best) * (arc - best_arc);
    raise(best, children[arc]);
  }
  if (prefix.weight + best < floor_) return;
  queue_.push_back({prefix.weight + best, index, best_arc});
  std::ranges::push_heap(queue_, std::less{});
}

// The floor is the n-th best score of different words. Each counts with the first score it is
// found with, which may be too low, but never too high.
void WordSearch::accept(const Prefix& word, double score) {
  const int32_t pph = word.pph + word.junction->suffix_count - 1;
  const Span<Reading> readings = word.network->readings_of(pph);
  for (const Reading& reading : readings.first(std::min<size_t>(readings.size(), task_->nbest))) {
    const uint32_t index = found_.size();
    found_.push_back({score + reading.weight, word.network, pph, reading});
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
    std::vector<Label> labels;
    if (task_->spell) spell_pph(network->graph, pph, labels);
    const Word word{id, reading.form, length_, static_cast<int32_t>(labels.size())};
    hypotheses.push_back({score, {word}, std::move(labels)});
  }
  return hypotheses;
}

}  // namespace flcva
