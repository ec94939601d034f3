#include "search/sweep/sweep.h"

#include <bit>

namespace flcva {
namespace {

constexpr auto kNoScore = std::bit_cast<int32_t>(kImpossible);

int fields_of(const Task& task) {
  return 1 + (!task.rules.sequence ? kPph : task.nbest == 1 ? kLink : kIdentity);
}

// The slots hold the main network's words alone.
int64_t width_of(Task task) {
  task.extra = nullptr;
  return task.width();
}

}  // namespace

int64_t sweep_bytes(const Program& program, const Task& task) {
  return program.num_slots() * width_of(task) * fields_of(task) * sizeof(float);
}

int64_t checked_sweep_bytes(const Program& program, const Task& task) {
  const int64_t bytes = sweep_bytes(program, task);
  require(bytes <= kMaxSweepBytes, "sweeping this lexicon for nbest=", task.nbest, " needs ",
          bytes >> 20, " MB, and the limit is ", kMaxSweepBytes >> 20, " MB. Use a smaller nbest.");
  return bytes;
}

void Sweep::begin(Span<SweepItem> items, const Kernels& kernels) {
  task_ = &items.front().task;
  kernels_ = &kernels;
  width_ = width_of(*task_);
  fields_ = fields_of(*task_);
  lanes_ = kernels.lanes;
  frame_ = 0;
  clear_slots();
  items_.clear();
  for (const SweepItem& item : items) {
    Lane& lane = items_.emplace_back(emissions_, item.item);
    lane.reader.prepare(item.task);
    lane.language.prepare(item.task);
    lane.frontier.begin(item.task, lane.language, lane.reader);
    if (item.task.main) lane.frontier.leave_out_main();
    row_.reserve(lane.reader.row_size());
  }
}

void Sweep::advance(int32_t frames) {
  for (; frame_ < frames; ++frame_) {
    host_.poll();
    for (int index = 0; index < std::ssize(items_); ++index) {
      if (frame_ < emissions_.lengths[items_[index].item]) {
        start_frame(items_[index], index);
        continue;
      }
      for (size_t term = 0; term < program_.terms.size(); ++term) {
        terms_[term * lanes_ + index] = kImpossible;
      }
    }
    kernels_->sweep({program_.steps.data(), static_cast<int32_t>(program_.steps.size()),
                     program_.sources.data(), terms_.data(), slots_.data(),
                     static_cast<int32_t>(width_), fields_, leaders_.data()});
  }
}

Finals Sweep::finish(int index) {
  Lane& lane = items_[index];
  for (const Port& output : program_.outputs) collect(lane, index, output);
  Finals finals = lane.frontier.finish({.nbest = task_->nbest});
  finals.exact = lane.frontier.is_complete();
  return finals;
}

int32_t Sweep::settled_link(int index) {
  if (fields_ <= kLink) return 0;
  const Frontier& frontier = items_[index].frontier;
  std::vector<int32_t> links;
  if (frontier.size() > 0) links.push_back(frontier.shared_link());
  for (int32_t slot = 0; slot < std::ssize(program_.steps); ++slot) {
    const int32_t link = cell(slot, 0, kLink, index);
    if (cell(slot, 0, kScore, index) == kNoScore) continue;
    if (std::ranges::find(links, link) == links.end()) links.push_back(link);
  }
  int32_t shared = links.empty() ? 0 : links[0];
  for (const int32_t link : links) shared = frontier.links().common_ancestor(shared, link);
  return shared;
}

void Sweep::clear_slots() {
  const size_t cells = program_.num_slots() * width_ * fields_ * lanes_;
  slots_.reserve(cells);
  std::fill_n(slots_.data(), cells, kNoScore);  // An empty token's other fields do not matter.
  terms_.reserve(program_.terms.size() * lanes_);
  std::fill_n(terms_.data(), program_.terms.size() * lanes_, kImpossible);
  leaders_.reserve(lanes_);
  std::fill_n(leaders_.data(), lanes_, kImpossible);
}

void Sweep::start_frame(Lane& lane, int index) {
  for (const Port& output : program_.outputs) collect(lane, index, output);
  Peaks peaks;
  lane.offset += lane.reader.read(lane.item, frame_, row_.data(), peaks);
  lane.frontier.step(row_.data(), peaks, {.nbest = task_->nbest});
  // With no token in the slots, they can take any base: that of the tokens that are coming in.
  const float leader = leaders_[index];
  starts_.clear();
  lane.frontier.for_each_start([&](const History& start) { starts_.push_back(start); });
  if (leader == kImpossible && !starts_.empty()) lane.base = starts_.front().score;
  for (const Port& input : program_.inputs) feed(lane, index, input);

  // Every path takes one emission in a frame, so shifting those shifts all slots for free.
  const float shift = leader == kImpossible ? 0 : leader;
  lane.base += shift;
  for (size_t at = 0; at < program_.terms.size(); ++at) {
    const Term& term = program_.terms[at];
    terms_[at * lanes_ + index] = term.column < 0 ? term.constant : row_[term.column] - shift;
  }
}

void Sweep::feed(const Lane& lane, int index, const Port& input) {
  int64_t rank = 0;
  for (const History& start : starts_) {
    if (rank == width_) break;
    if (start.bar == input.label) continue;
    const int32_t identity = lane.frontier.links()[start.link].identity;
    bool repeated = false;
    for (int64_t better = 0; better < rank; ++better) {
      repeated |= fields_ <= kIdentity || cell(input.slot, better, kIdentity, index) == identity;
    }
    if (repeated) continue;
    const auto score = static_cast<float>(start.score + task_->scoring.word_score - lane.base);
    const int32_t values[] = {std::bit_cast<int32_t>(score), 0, start.link, identity};
    for (int field = 0; field < fields_; ++field) {
      cell(input.slot, rank, static_cast<Field>(field), index) = values[field];
    }
    ++rank;
  }
  for (; rank < width_; ++rank) cell(input.slot, rank, kScore, index) = kNoScore;
}

void Sweep::collect(Lane& lane, int index, const Port& output) {
  for (int64_t rank = 0; rank < width_; ++rank) {
    const auto score = std::bit_cast<float>(cell(output.slot, rank, kScore, index));
    if (score == kImpossible) return;
    lane.frontier.add_word_end(
        score + lane.base, fields_ > kLink ? cell(output.slot, rank, kLink, index) : 0,
        cell(output.slot, rank, kPph, index), task_->rules.last_unit(output.label));
  }
}

}  // namespace flcva
