"""Fits words' probabilities to how often they are right on validation data."""

from collections.abc import Iterator

import numpy as np

from .._arguments import instance
from .._warnings import warn
from ..decoder import LexiconDecoder
from ..decoder.module import search_of
from ..hypothesis import Hypothesis
from ..lattice import Calibration
from ..lattice.calibration import Evidence, fitted
from ..lattice.contents import evidence_of
from .batches import Batches, each_checked
from .edits import aligned
from .error_rates import ErrorCounter
from .normalise import Normalize

_SCALES = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4)
_FEW = 20  # With fewer wrong words or right ones than this, the fit is little more than a guess.


def calibrate(
    decoder: LexiconDecoder, batches: Batches, *, normalize: Normalize | None = None
) -> Calibration:
    """Fits the probabilities of this decoder's words to how often they are right.

    Args:
        decoder: The one whose lattices the result is for. Tune it first.
        batches: As for `tune`. The network should not have been trained on them.
        normalize: Maps a text to the form in which words are compared, such as ``str.lower``.
    """
    instance("decoder", decoder, LexiconDecoder)
    counter = ErrorCounter(decoder, normalize)
    rows: dict[float, list[tuple[float, ...]]] = {scale: [] for scale in _SCALES}
    right: list[bool] = []
    for batch in each_checked(decoder, batches):
        lattices = decoder.lattices(batch.log_probs, batch.lengths, **batch.lists)
        for lattice, target in zip(lattices, batch.targets, strict=True):
            if lattice.best is None:
                continue
            verdicts = list(_verdicts(lattice.best, target, counter))
            right += [verdict for verdict in verdicts if verdict is not None]
            for scale, own in rows.items():
                words = zip(verdicts, *evidence_of(lattice.best, scale), strict=True)
                own += [word[1:] for word in words if word[0] is not None]
    _check_counts(sum(right), len(right) - sum(right))
    by_scale = {scale: Evidence(*zip(*own, strict=True)) for scale, own in rows.items()}
    return fitted(by_scale, np.array(right), search_of(decoder).scoring_settings)


def _verdicts(best: Hypothesis, target: str, counter: ErrorCounter) -> Iterator[bool | None]:
    """By word: whether all that it writes is right. None if nothing of it is compared."""
    parts = [counter.words(word.text) for word in best.words]
    said, heard = counter.words(target, is_reference=True), [x for own in parts for x in own]
    pairs = aligned(said, heard)
    matches = (i is not None and said[i] == heard[j] for i, j in pairs if j is not None)
    for own in parts:
        verdicts = [next(matches) for _ in own]
        yield all(verdicts) if own else None


def _check_counts(right: int, wrong: int) -> None:
    if not right + wrong:
        raise ValueError("nothing to calibrate on: the decoder read no word in the batches")
    if not wrong:
        raise ValueError(
            f"all {right:,} words in the batches were read right, so they cannot show what a "
            "wrong one looks like. Use more or harder items, or lattices with no calibration."
        )
    if not right:
        raise ValueError(
            f"none of the {wrong:,} words in the batches was read right. Do the targets belong to "
            "the items? If they differ in letter case or punctuation, pass normalize=."
        )
    if min(right, wrong) < _FEW:
        warn(
            f"the batches have {right:,} right words and {wrong:,} wrong ones. With fewer than "
            f"{_FEW} of either, the calibration is rough.",
        )
