// Every number that steers the bounded search. A poor one costs time, a proof or, where there is no
// proof, a better answer. None can make a proof false.
//
// Scores are in nats. A *weight* is a model's `lm_weight` or `token_lm_weight`. *Work* is counted
// in tokens and histories that are handled.
#pragma once

#include "common.h"

namespace flcva {

struct Policy {
  // Snapshots are this many frames apart. Fewer take more memory, and more are longer to redo.
  static constexpr int32_t kBlockFrames = 16;
  // Wherever work is limited for each frame, an item may spend that of so many frames in advance.
  static constexpr int32_t kFramesOfCredit = 64;
  // What one slot of a sweep costs, as work. More lets the bounded search try for longer.
  static constexpr double kWorkPerSlot = 0.25;

  // The guided sweep first looks for the n-th best this far behind the best. Less takes more
  // passes.
  static constexpr double kFirstGuidedGap = 0.5;
  // It leaves an item to the plain sweep past so many tokens for each that a state needs.
  static constexpr size_t kGuidedTokens = 256;

  // The scout's limits. Higher ones lose the best path less often, and take more time.

  static constexpr double kBeam = 5;
  static constexpr double kBeamPerWeight = 4;
  // With a model and no unknown words, these are added: a misread word then costs far more.
  static constexpr double kClosedBeam = 1, kClosedBeamPerWeight = 6;
  // With no model, these are added: the second for each nat between the heaviest word and the
  // lightest, up to the third.
  static constexpr double kPlainBeam = 0.5, kBeamPerPrior = 0.25, kMostPriorBeam = 3.5;
  // Added under a grammar, where a path that is lost cannot be made up for by another word.
  static constexpr double kGrammarBeam = 9;
  // Added for each doubling of `nbest`.
  static constexpr double kRunnerUpBeam = 1;
  // The beam for word ends, as a share of that for tokens.
  static constexpr double kEndBeamShare = 0.55;
  // How much likelier than its 1-gram a word is hoped to be, for a history that is far behind.
  static constexpr double kMostSurprise = 3;
  // Tokens in a frame, and histories in a start.
  static constexpr size_t kTokens = 1500, kHistories = 20;
  // Tokens where the sweep backs the proof up, which then finds what the scout has missed.
  static constexpr size_t kPlainTokens = 350;
  // Past this much work a frame, and so much besides, the input is taken for noise. The scout then
  // keeps this share of its tokens.
  static constexpr double kLeanWork = 800, kLeanCredit = 200'000, kLeanShare = 0.06;
  // A `budget` above this one widens the scout, up to so many times.
  static constexpr double kDefaultBudget = 32, kMostLavish = 16;
  // Its beam then grows by this much for each factor of e.
  static constexpr double kLavishBeam = 2;
  // The leader is guessed to fall this far in a frame. Less saves moves that lead nowhere.
  static constexpr double kGuessedFall = 2;
  // If it falls this much further still, the frame is done again.
  static constexpr double kTolerance = 1;
  // After a frame with too many tokens the beam is narrowed, and it recovers by this much a
  // frame: or by the second, once half of the room for tokens is free again.
  static constexpr double kEasing = 0.5, kFastEasing = 3;

  // The ghost. What it pays less makes the scout go back more often.

  // For a word and for a label, each times its model's weight.
  static constexpr double kWordCost = 6, kLabelCost = 1.5;
  // For a word where there is no model. It is high, since a path that ends a word behind has lost.
  static constexpr double kPlainWordCost = 8;
  // For each frame.
  static constexpr double kGhostDecay = 0.2;
  // Going back covers the frames whose dropped paths could be this near the leader by now.
  static constexpr double kNearMiss = 1;
  static constexpr int32_t kLongestRewind = 48;
  // It widens their beam by a step, up to a limit.
  static constexpr double kWidening = 5, kMostWidening = 24;
  // It is not tried where this share of `kTokens` was in use, since widening would cost too much.
  static constexpr double kCrowdedShare = 0.125;
  // An item that has taken less than this much work a frame can afford this share instead.
  static constexpr double kRichWork = 300, kRichShare = 0.3;
  // When no hypothesis fits, or too few, the beam grows by this much, and then by twice as much.
  static constexpr double kRescueBeam = 8;
  // From this growth on, each word that a grammar still needs counts as a loss of that much.
  static constexpr double kFirstHaste = 16;

  // The floors. Lower ones fail less often, and each nat multiplies the work.

  // How far a cap lies below what the expected path needs, with a model and without.
  static constexpr double kMarginWithModel = 1.125, kPlainMargin = 0.0625;
  // What any history is taken to gain under a model over tokens, times its weight.
  static constexpr double kLabelGain = 6;
  // How much lower they are at the end of a window, where the next word is not known.
  static constexpr double kOpenEnd = 4;
  // A doubt lowers a cap by one nat more than the marked path was ahead, counted up to this.
  static constexpr double kMostLowering = 4;
  // Doubts within so many frames of each other count as one that keeps coming back.
  static constexpr int32_t kStuckFrames = 32;
  // The first guess at how far the n-th best is behind the best, and the factor for the next.
  static constexpr double kFirstGap = 2, kGapGrowth = 1.5;
  // Before the item's end the guess grows no further than this. Closer runners-up may yet come.
  static constexpr double kWidestOpenGap = 16;

  // The proof's effort. More buys proofs, and wastes time where they fail.

  // Work a frame for each unit of `budget`, and work for any item however short.
  static constexpr double kWorkPerBudget = 3, kLeastWork = 4096;
  // Under a grammar with no model the budget is this many times as large, and no floor is too deep.
  static constexpr double kGrammarBudget = 256;
  // With no limit on work, a pass with no more tokens than this first looks for a better path to
  // expect.
  static constexpr size_t kFirstPassTokens = 120;
  // A frame with more tokens than this shows that the floors are deep for this lexicon.
  static constexpr size_t kCrowd = 300;
  // Under a budget, such a frame ends the proof if the floors are this deep.
  static constexpr double kDeepest = 22;
  // The depth is greater by this much for each factor of e by which more work than this is left.
  static constexpr double kDepthPerWealth = 6, kWorkAtDeepest = 50'000;

  // Lattices. Higher limits lose fewer of the paths that are within the width, and take more time.

  // A token may lie this much further than the width below the best path, for the hope of catching
  // up. The second is added for each unit of weight, and the third for each nat between the
  // heaviest word and the lightest.
  static constexpr double kCatchUp = 0.5, kCatchUpPerWeight = 2.5, kCatchUpPerPrior = 0.1;
  // What a word usually costs, in the same two units. Less allows more for a hard word to come.
  static constexpr double kUsualCostPerWeight = 12, kUsualCostPerPrior = 0.8;
  // So many frames before a word of the best path ends, tokens may have paid for the next.
  static constexpr int32_t kLeadFrames = 2;
  // For each nat of the width: tokens in a frame, histories in a start, and words
  // that end in a frame.
  static constexpr double kLatticeTokens = 56, kLatticeHistories = 13, kLatticeEndings = 32;
  // The width counts as no less than the first of these, and no more than the second.
  static constexpr double kNarrowestLattice = 8, kWidestLattice = 32;
  // Past this much work a frame, and so much besides, those limits are cut to this share.
  static constexpr double kLatticeWork = 400, kLatticeCredit = 400'000, kLatticeLeanShare = 0.04;
  // A lattice keeps so many edges for each frame, and so many besides. Memory grows with these.
  static constexpr int64_t kEdgesPerFrame = 8, kSpareEdges = 8192;

  // Windows. Longer ones repeat fewer of the scout's frames, and make a stream's words stable
  // later.

  static constexpr int32_t kWindowFrames = 128;
  // For several hypotheses, which need room to differ.
  static constexpr int32_t kNBestWindowFrames = 512;
  // Where the sweep backs the proof up: a stream that is asked for a result may then end one early.
  // Also under a grammar, where the leader in mid-sentence may be bound for a dead end.
  static constexpr int32_t kPlainWindowFrames = 1024, kShortestWindow = 32;
  // Under a model the proof stays so many words behind the scout, but no more than so many frames.
  static constexpr int32_t kTrailingWords = 2, kLongestTrail = 96;
  // The last words, and the proof's last blocks, are not settled. So a doubt can go back to them.
  static constexpr int32_t kOpenWords = 4, kOpenBlocks = 8;
};

}  // namespace flcva
