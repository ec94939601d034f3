// The bounded search in its simplest case, one listed word under CTC, where it can go best first.
//
// With no word before it, a prefix's scores at all frames follow from its parent's. So instead of
// passing every token on by one frame, this passes one token on through all frames, with the frames
// in the lanes of a vector. Prefixes are taken in order of their prospects, each once, and the
// search ends when the best that is left falls below the n-th word.
#pragma once

#include "interner.h"
#include "search/frames/heuristic.h"

namespace flcva {

class WordSearch {
 public:
  static bool suits(const Task& task, const Frames& frames);

  // Scores are relative to the rows. Gives up, with an answer that is not exact, past `budget`.
  Answer run(const Task& task, Frames& frames, const Ceilings& ceilings, double budget, Host& host);

  size_t bytes() const { return series_.bytes() + children_.bytes(); }

 private:
  struct Prefix {
    const Network* network;
    Span<Arc> arcs;
    int32_t pph;
    Label label;
    double weight;
    const float* entering;  // By frame: its scores for entering another label, then its own again.
    float* children;  // By arc: the child's prospect less `weight`, until the child is offered.
  };

  // A prefix's best child that is not yet taken.
  struct Candidate {
    double prospect;
    int32_t prefix, arc;
    bool operator<(const Candidate& other) const { return prospect < other.prospect; }
  };

  struct Found {
    double score;
    const Network* network;
    int32_t pph;
    Reading reading;
  };

  void transpose(Frames& frames);
  void add_root(const Network& network, Span<Peaks> peaks);
  void add_child(int32_t parent, int32_t arc);
  void add_prefix(const Network& network, const Junction& junction, int32_t pph, Label label,
                  double weight, const float* entering);
  bool offer_best_child(int32_t prefix);
  void accept(const Network& network, int32_t pph, double score);
  std::vector<Hypothesis> best_words();

  const float* column(Label label) const { return &columns_[column_offsets_[label]]; }

  const Task* task_ = nullptr;
  Heuristic heuristic_;
  const Kernels* kernels_ = nullptr;
  int32_t length_ = 0, stride_ = 0;  // Frames, and the same rounded up to whole blocks.

  // Series by frame: the values of each label, each stage of the bounds, and the bound of a word's
  // end.
  Buffer<float> columns_, bounds_, ends_;
  std::vector<int32_t> column_offsets_;  // By label.
  std::vector<Label> labels_;

  Arena<float> series_, children_;
  float* spare_series_ = nullptr;
  std::vector<Prefix> prefixes_;
  std::vector<Candidate> queue_;  // A heap.
  double floor_ = 0;

  std::vector<Found> found_;
  std::vector<double> best_scores_;  // A heap of the n best words' scores so far, lowest first.
  Interner seen_;
};

}  // namespace flcva
