// The search that visits only the states that can still matter, and proves that the rest could not.
//
// The scout finds the answer, and the proof follows a few words behind it, a window at a time. The
// windows lie at fixed frames, so a stream gets the same result however it is cut.
#pragma once

#include <optional>

#include "search/bounded/proof.h"
#include "search/bounded/scout.h"

namespace flcva {

class BoundedSearch {
 public:
  BoundedSearch() = default;
  BoundedSearch(const BoundedSearch&) = delete;

  // All but the effort must last until the search is done with the item.
  void begin(const Task& task, const Language& language, Frames& frames, Host& host,
             const Effort& effort);

  // Reads the frames that are new. False if the sweep must take over.
  bool advance();

  // The hypotheses if the item ends here, or nothing if the sweep must take over.
  std::optional<Finals> finish();
  // The same for a stream, which goes on afterwards as if it had not been asked.
  std::optional<Finals> preview();
  // An exact result is the same wherever the windows lie. So such a search can end a window here,
  // which settles words sooner and leaves less for each preview. False if the sweep must take over.
  bool catch_up();

  // The last word that all paths share, as far back as the search may still go.
  int32_t settled_link() const;
  Frontier& frontier() { return trail_.frontier; }

 private:
  bool review();

  Trail trail_;
  Scout scout_{trail_};
  Proof proof_{trail_};
  bool is_proving_ = false;
  int32_t window_ = 0, reviewed_at_ = 0;
  Frontier::Snapshot front_;  // The scout's, while the frontier does something else.
};

}  // namespace flcva
