"""Decodes a batch and counts its errors, for `evaluate`, `tune`, the callback and the commands."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..decoder import LexiconDecoder
from .batches import Batch, checked_ids
from .error_rates import Counts, ErrorCounter


class Scored(NamedTuple):
    reference: str
    hypothesis: str
    greedy: str
    score: float
    counts: Counts
    exact: bool = True
    id: Any = None


def scored(
    decoder: LexiconDecoder, counter: ErrorCounter, batch: Batch, greedy: Sequence[str] = ()
) -> list[Scored]:
    """Without the greedy readings, the counts for those mean nothing."""
    results = decoder.decode(batch.log_probs, batch.lengths, **batch.lists)
    readings = greedy or [""] * len(results)
    ids = checked_ids(batch.ids, len(results)) or [None] * len(results)
    items = []
    for reference, found, reading, name in zip(batch.targets, results, readings, ids, strict=True):
        texts = [hypothesis.text for hypothesis in found]
        counts = counter.count(reference, texts, reading)
        score, exact = (found[0].score, found[0].exact) if found else (-math.inf, True)
        items.append(Scored(reference, "".join(texts[:1]), reading, score, counts, exact, name))
    return items
