#include "search/frames/frames.h"

#include <bit>
#include <numeric>

namespace flcva {
namespace {

constexpr int64_t kWindowValues = 1 << 22;

}  // namespace

void reject_probabilities(const Emissions& emissions) {
  FrameReader reader(emissions);
  int64_t frames = 0;
  for (int32_t item = 0; item < emissions.num_items(); ++item) {
    for (int32_t frame = 0; frame < emissions.lengths[item]; ++frame, ++frames) {
      double shift, sum = 0;
      const Span<float> values(reader.values(item, frame, shift), emissions.num_columns);
      for (const float value : values) {
        if (!(value + shift >= -1e-6)) return;
        sum += value + shift;
      }
      if (std::abs(sum - 1) > 0.01) return;
    }
  }
  require(frames == 0, "log_probs holds probabilities: all ", frames,
          " frames are non-negative and sum to 1. Pass log_softmax(logits), or the logits.");
}

void FrameReader::bind(const Emissions& emissions) {
  emissions_ = &emissions;
  is_plain_ = emissions.dtype == Dtype::kFloat32 && emissions.column_stride == 1 &&
              emissions.num_columns >= kBlock;
  kernels_ = &widest_kernels();
  scratch_.clear();
}

void FrameReader::select_blocks(auto is_needed) {
  blocks_.clear();
  for (int32_t column = 0; column < emissions_->num_columns; ++column) {
    if (!is_needed(column)) continue;
    blocks_.push_back(std::min(column, row_size() - kBlock));
    column += kBlock - 1;
  }
}

void FrameReader::prepare(const Task& task) {
  const Rules& rules = task.rules;
  blank_ = rules.blank;
  label_ceiling_ = static_cast<float>(task.scoring.label_ceiling);
  cut_ = task.scoring.cut;
  mute_ = rules.mute;
  roles_.assign(row_size(), 0);
  const auto mark = [&](Span<Label> labels, Role role) {
    for (const Label label : labels) {
      for (const Unit& unit : rules.units.subspan(rules.first_unit(label), rules.states)) {
        roles_[unit.column] |= 1 << role;
      }
    }
  };
  mark(rules.gaps, kGap);
  for (const Network* network : {task.main, task.extra}) {
    if (!network) continue;
    mark(network->first_labels, kFirst);
    mark(network->inner_labels, kInner);
    for (const Label& label : network->break_labels) {
      if (!std::ranges::binary_search(rules.gaps, label)) mark({&label, 1}, kFirst);
    }
  }
  task.for_each_automaton([&](const Automaton& automaton, int32_t) {
    mark(automaton.first_labels, kFirst);
    mark(automaton.inner_labels, kInner);
  });
  mark(rules.unknown.first_labels, kFirst);
  mark(rules.unknown.inner_labels, kLoose);
  select_blocks([&](int32_t column) { return roles_[column] != 0 || column == blank_; });
}

void FrameReader::prepare_all(TokenCut cut, Span<int32_t> mute) {
  cut_ = cut;
  mute_ = mute;
  roles_.assign(row_size(), 0);
  select_blocks([](int32_t) { return true; });
}

const float* FrameReader::convert(int64_t first, double& shift) {
  const int64_t stride = emissions_->column_stride;
  const int32_t columns = emissions_->num_columns;
  scratch_.resize(row_size(), kImpossible);
  float* out = scratch_.data();
  if (emissions_->dtype == Dtype::kFloat32) {
    const auto* in = static_cast<const float*>(emissions_->data) + first;
    for (int32_t c = 0; c < columns; ++c) out[c] = in[c * stride];
  } else if (emissions_->dtype == Dtype::kFloat64) {
    // The highest value is taken off first, while the doubles still have all their digits.
    const auto* in = static_cast<const double*>(emissions_->data) + first;
    double top = -kInfinity;
    for (int32_t c = 0; c < columns; ++c) raise(top, in[c * stride]);
    shift = std::isfinite(top) ? top : 0;
    for (int32_t c = 0; c < columns; ++c) out[c] = static_cast<float>(in[c * stride] - shift);
  } else {
    const auto* in = static_cast<const uint16_t*>(emissions_->data) + first;
    if (emissions_->dtype == Dtype::kBfloat16) {
      for (int32_t c = 0; c < columns; ++c) {
        out[c] = std::bit_cast<float>(uint32_t{in[c * stride]} << 16);
      }
    } else if (stride == 1) {
      kernels_->widen_float16(in, columns, out);
    } else {
      for (int32_t c = 0; c < columns; ++c) kernels_->widen_float16(in + c * stride, 1, out + c);
    }
  }
  return out;
}

// The first of the highest that is not mute.
int32_t FrameReader::best_column(const float* values) const {
  int32_t best = 0;
  float highest = kImpossible;
  auto mute = mute_.begin();
  for (int32_t column = 0; column < emissions_->num_columns; ++column) {
    if (mute != mute_.end() && *mute == column) {
      ++mute;
    } else if (values[column] > highest) {
      highest = values[best = column];
    }
  }
  return best;
}

// The order of the values stays, so the peaks are still their highest.
void FrameReader::apply_cut(const float* values, double shift, float top, float* row,
                            Peaks& peaks) const {
  const bool rules_out = cut_.has_floor();
  const auto lowest =
      static_cast<float>(rules_out ? on_grid(cut_.floor - shift - top) : -cut_.margin);
  const float loss = rules_out ? -kImpossible : TokenCut::kUnheard;
  const auto apply = [=](float& value) { value -= value < lowest ? loss : 0; };
  // Only if the highest value is ruled out, or is mute, can the best column be at risk.
  const auto leads = [&](int32_t column) { return values[column] == top; };
  const bool at_risk = rules_out && (lowest > 0 || std::ranges::any_of(mute_, leads));
  const int32_t spared = at_risk ? best_column(values) : 0;
  const float kept = at_risk ? row[spared] : 0;

  int32_t done = 0;  // The last block may overlap the one before it.
  for (const int32_t block : blocks_) {
    for (int32_t column = std::max(block, done); column < block + kBlock; ++column)
      apply(row[column]);
    done = block + kBlock;
  }
  for (float& peak : peaks.of) apply(peak);
  if (!at_risk) return;
  row[spared] = kept;
  for (int role = 0; role < kNumRoles; ++role) {
    if (has_any_role(spared, 1 << role)) raise(peaks.of[role], kept);
  }
}

double FrameReader::read(int32_t item, int32_t frame, float* row, Peaks& peaks) {
  double shift;
  const float* in = values(item, frame, shift);
  const float top = kernels_->normalise(in, layout(), row, peaks);
  if (top == kInfinity) [[unlikely]] {
    const float* bad = std::find_if(in, in + row_size(), [](float x) { return !(x < kInfinity); });
    fail("log_probs has ", std::isnan(*bad) ? "NaN" : "+inf", " at item ", item, ", frame ", frame,
         ", class ", bad - in,
         ". Has the network diverged, or is this padding that lengths counts?");
  }
  if (cut_.applies()) apply_cut(in, shift, top, row, peaks);
  if (label_ceiling_ > 0) {
    for (float& peak : peaks.of) peak += label_ceiling_;
  }
  peaks.blank = blank_ == kNoLabel ? kImpossible : row[blank_];
  return shift + top;
}

void Frames::open(int32_t item, Host& host, int32_t coming) {
  item_ = item;
  const size_t row_size = reader_.row_size();
  const size_t slots = std::min(std::bit_ceil<size_t>(reader_.emissions().lengths[item] + coming),
                                std::bit_floor<size_t>(kWindowValues / row_size + 1));
  rows_.reserve(slots * row_size);
  held_.assign(slots, -1);
  mask_ = static_cast<int32_t>(slots) - 1;
  peaks_.clear();
  offsets_.assign(1, 0);
  catch_up(host);
}

void Frames::catch_up(Host& host) {
  const int32_t first = size();
  peaks_.resize(reader_.emissions().lengths[item_]);
  for (int32_t frame = first; frame < size(); ++frame) {
    if (frame % 1024 == 1023) host.poll();
    offsets_.push_back(offsets_.back() + read(frame));
  }
}

double Frames::read(int32_t frame) {
  held_[frame & mask_] = frame;
  return reader_.read(item_, frame, slot(frame), peaks_[frame]);
}

}  // namespace flcva
