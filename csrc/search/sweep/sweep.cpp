#include "search/sweep/sweep.h"

#include <bit>
#include <deque>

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

void Sweep::run(Span<SweepItem> items, const Kernels& kernels) {
  task_ = &items.front().task;
  width_ = width_of(*task_);
  fields_ = fields_of(*task_);
  lanes_ = kernels.lanes;
  clear_slots();

  std::deque<Lane> lanes;
  int32_t longest = 0;
  for (const SweepItem& item : items) {
    Lane& lane = lanes.emplace_back(emissions_);
    lane.reader.prepare(item.task);
    lane.frontier.begin(item.task, {});
    lane.frontier.leave_out_main();
    row_.reserve(lane.reader.row_size());
    raise(longest, emissions_.lengths[item.item]);
  }

  for (int32_t frame = 0;; ++frame) {
    host_.poll();
    for (int index = 0; index < std::ssize(items); ++index) {
      const SweepItem& item = items[index];
      Lane& lane = lanes[index];
      const int32_t length = emissions_.lengths[item.item];
      if (frame > length) continue;
      for (const Port& output : program_.outputs) collect(lane, index, output);
      if (frame < length) {
        start_frame(lane, index, item.item, frame);
        continue;
      }
      *item.answer = {lane.frontier.finish(), lane.frontier.highest_cut() == -kInfinity};
      for (Hypothesis& hypothesis : item.answer->hypotheses) hypothesis.score += lane.offset;
      for (size_t term = 0; term < program_.terms.size(); ++term) {
        terms_[term * lanes_ + index] = kImpossible;
      }
    }
    if (frame == longest) return;
    kernels.sweep({program_.steps.data(), static_cast<int32_t>(program_.steps.size()),
                   program_.sources.data(), terms_.data(), slots_.data(),
                   static_cast<int32_t>(width_), fields_, leaders_.data()});
  }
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

void Sweep::start_frame(Lane& lane, int index, int32_t item, int32_t frame) {
  Peaks peaks;
  lane.offset += lane.reader.read(item, frame, row_.data(), peaks);
  lane.frontier.step(row_.data(), peaks);
  // With no token in the slots, they can take any base: that of the tokens that are coming in.
  const float leader = leaders_[index];
  const Span<Token> starts = lane.frontier.starts();
  if (leader == kImpossible && !starts.empty()) lane.base = starts.front().score;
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
  for (const Token& token : lane.frontier.starts()) {
    if (rank == width_) break;
    if (task_->rules.ctc() && token.unit == input.label) continue;
    const int32_t identity = lane.frontier.identity(token);
    bool repeated = false;
    for (int64_t better = 0; better < rank; ++better) {
      repeated |= fields_ <= kIdentity || cell(input.slot, better, kIdentity, index) == identity;
    }
    if (repeated) continue;
    const auto score = static_cast<float>(token.score + task_->scoring.word_score - lane.base);
    const int32_t values[] = {std::bit_cast<int32_t>(score), 0, token.link, identity};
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
    lane.frontier.add_word_end({.score = score + lane.base,
                                .path = {cell(output.slot, rank, kPph, index), 0},
                                .link = fields_ > kLink ? cell(output.slot, rank, kLink, index) : 0,
                                .unit = task_->rules.last_unit(output.label)});
  }
}

}  // namespace flcva
