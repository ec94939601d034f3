#include "search/bounded/history.h"

#include "graph/pph.h"

namespace flcva {
namespace {

constexpr size_t kMaxRecords = size_t{1} << 26;

void check_room(size_t records) {
  require(records < kMaxRecords, "the search needs more than ", kMaxRecords,
          " word histories. Use a smaller nbest, or split the item.");
}

}  // namespace

void History::begin(const Task& task, bool distinct) {
  task_ = &task;
  distinct_ = distinct;
  extra_base_ = task.main ? task.main->num_paths() : 0;
  unknown_base_ = extra_base_ + (task.extra ? task.extra->num_paths() : 0);
  const NGram::State start = task.scoring.lm ? task.scoring.lm->start() : 0;
  links_.assign(1, {0, {}, 0, 0, start, distinct ? 0 : start});
  strings_.assign(1, {});
  contexts_.clear();
  prefixes_.clear();
}

// Ids of strings depend on what a search has met, so strings are compared by their labels.
bool History::precedes(Path a, Path b) const {
  while (is_unknown(a) && is_unknown(b)) {
    if (a.last != b.last) return a.last < b.last;
    if (a.pph == empty_prefix() || b.pph == empty_prefix()) break;
    a = string(a.pph).path;
    b = string(b.pph).path;
  }
  return a.pph < b.pph;
}

Span<Reading> History::readings(Path path) const {
  static constexpr Reading kUnknownReading{kUnknownWord, 0, NGram::kUnknown, 0};
  if (is_unknown(path)) return {&kUnknownReading, 1};
  return path.pph < extra_base_ ? task_->main->readings_of(path.pph)
                                : task_->extra->readings_of(path.pph - extra_base_);
}

int32_t History::prefix(Path path) {
  const uint32_t id =
      prefixes_.intern(mix(mix(0, path.pph), path.last), strings_.size(),
                       [&](uint32_t known) { return strings_[known].path == path; });
  if (id == strings_.size()) {
    check_room(id);
    strings_.push_back({path, string(path.pph).length + 1});
  }
  return unknown_base_ + id;
}

void History::spell_unknown(Path path, std::vector<Label>& labels) const {
  labels.resize(labels.size() + string(path.pph).length + 1);
  for (auto label = labels.rbegin();; path = string(path.pph).path) {
    *label++ = path.last;
    if (path.pph == empty_prefix()) return;
  }
}

bool History::is_listed(Path path) {
  scratch_.clear();
  for (const Network* network : {task_->main, task_->extra}) {
    if (!network || string(path.pph).length >= network->longest) continue;
    if (scratch_.empty()) spell_unknown(path, scratch_);
    if (find_pph(network->graph, scratch_) >= 0) return true;
  }
  return false;
}

int32_t History::add(Link link) {
  const auto index = static_cast<int32_t>(links_.size());
  check_room(index);
  link.context = link.lm_state;
  if (distinct_) {
    const auto key = [&](const Link& of) { return identity(of.parent, of.path, of.reading); };
    const auto wanted = key(link);
    link.context = contexts_.intern(std::apply(hash_of, wanted), index,
                                    [&](uint32_t known) { return key(links_[known]) == wanted; });
  }
  links_.push_back(link);
  return index;
}

Hypothesis History::trace(double score, int32_t last) const {
  Hypothesis hypothesis{score, {}, {}};
  // Words are met last first, so the labels of each are reversed, and then everything is.
  std::vector<Label>& labels = hypothesis.labels;
  for (int32_t at = last; at != 0; at = links_[at].parent) {
    const Link& link = links_[at];
    const size_t first = labels.size();
    if (is_unknown(link.path)) {
      spell_unknown(link.path, labels);
    } else if (task_->spell) {
      const bool is_main = link.path.pph < extra_base_;
      spell_pph((is_main ? task_->main : task_->extra)->graph,
                link.path.pph - (is_main ? 0 : extra_base_), labels);
    }
    std::reverse(labels.begin() + first, labels.end());
    const Reading& reading = readings(link.path)[link.reading];
    hypothesis.words.push_back(
        {reading.word, reading.form, link.end, static_cast<int32_t>(labels.size() - first)});
  }
  std::ranges::reverse(labels);
  std::ranges::reverse(hypothesis.words);
  return hypothesis;
}

}  // namespace flcva
