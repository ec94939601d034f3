// The search that visits only the states that can still matter, and proves that the rest could not.
//
// It moves forward with a narrow beam, and the stand-in follows for all that the beam dropped. When
// a marked token takes the lead, something that was dropped may have been better. The search then
// goes back to where that happened, and does those frames again, more widely and with hindsight.
#pragma once

#include <optional>

#include "search/bounded/frontier.h"
#include "search/bounded/widening.h"

namespace flcva {

struct Effort {
  // The work that may be done, in tokens moved on by a frame: this much at once, and for each
  // frame.
  double fixed = 0, per_frame = 0;
  double beam = kInfinity;  // No pass is wider.
  // Whether the sweep takes over when the work runs out. If not, the proof is given up instead, and
  // the rest goes into the best answer.
  bool has_fallback = false;
};

class BoundedSearch {
 public:
  BoundedSearch(Frames& frames, const Language& language, Host& host)
      : frames_(frames), language_(language), host_(host) {}

  void begin(const Task& task, const Effort& effort);

  // Reads the frames that are new. False if the sweep must take over.
  bool advance();

  // The answer if the item ends here, or nothing if the sweep must take over. The search can go on
  // afterwards, as if it had not been asked; say so with `goes_on`. Scores are relative to the
  // rows.
  std::optional<Answer> finish(bool goes_on = false, History::Head known = {});

  // The last word that all paths share, as far back as the search may still go.
  int32_t settled_link();
  const History& history() const { return frontier_.history(); }

 private:
  static constexpr int32_t kBlockFrames = 16;

  // A place to go back to, and the best score with which a word could start at each frame after it.
  struct Block {
    Frontier::Snapshot snapshot;
    std::array<double, kBlockFrames> starts;
    double work;  // That its frames took, the last time.
  };

  // What a `redo` has overwritten.
  struct Backup {
    Frontier::Snapshot frontier;
    int32_t first_block;
    std::vector<Block> blocks;
  };

  struct Outcome {
    bool is_complete = false, was_crowded = false;
  };

  // All that `finish` must put back, besides the blocks and the frontier.
  struct Progress {
    double work = 0, redone = 0;  // All of it, and the part that went back.
    int32_t doubted_at = -1;      // The frame since when a doubt has been waiting.
    int32_t settled_block = 0;
    bool nothing_fits = false;
    double nbest_gap = 0;  // What the first pass adds to its beam for the runners-up.
  };

  bool review();
  Standing standing_within(int32_t wanted);
  Standing standing_at_end(int32_t wanted);
  Standing judge(int32_t wanted, bool at_end);
  void add_stand_in(Standing& standing, double score, bool at_end);
  bool resolve(int32_t wanted, bool at_end);
  int32_t look_back(const Standing& standing, bool at_end, double floor, int32_t earliest);
  Outcome redo(int32_t block, int32_t best_link, Pruning pruning, double top_floor,
               double allowance);

  void undo();
  void start(Heuristic& heuristic, bool at_end, double open_bound) const;
  double allowance_for(const Standing& standing, int32_t block, bool at_end,
                       bool is_for_proof) const;
  // With no bounds and no limits, the only way to be exact is to drop nothing.
  bool must_keep_all() const {
    return !language_.scorer().has_bounds() && !has_budget() && effort_.beam == kInfinity;
  }
  bool has_budget() const { return !effort_.has_fallback && effort_.per_frame < kInfinity; }

  void step(const Pruning& pruning);
  void save_block();
  Pruning first_pruning(int32_t wanted) const;
  // The first pass of an exact search seeks only the best, whose score then narrows the next.
  int32_t first_wanted() const { return effort_.has_fallback ? 1 : task_->nbest; }
  double work_left() const;
  bool is_sparse() const;

  Frames& frames_;
  const Language& language_;
  Host& host_;
  const Task* task_ = nullptr;
  Effort effort_;
  double optimism_ = 0;

  Frontier frontier_;
  Heuristic ranking_, hindsight_;
  std::vector<Block> blocks_;  // May hold spare ones past the frontier.
  Progress progress_;
  Pruning pruning_;  // Of the first pass over the present block.
  double polled_at_ = 0;
  std::vector<int32_t> path_;  // Links of the best path, for `redo`.

  bool is_finishing_ = false;
  std::vector<Backup> backups_;  // Of the last `redo`, or of all since `finish` began.
  Frontier::Snapshot before_finish_;
  Span<Token> finals_;
};

}  // namespace flcva
