"""Lattices: how well their probabilities tell right words from wrong, what they hold and cost."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein
from sklearn.metrics import average_precision_score, roc_auc_score

from flcva_torch import Calibration, Lattice, LexiconDecoder, NGram, calibrate

from ..data import EmissionSet, Suite
from ..lm_work import model_decoder, written_text_decoder
from ..measure import duration, in_turns, number, per_item, percent, table, times

PRECISION = 0.98
RUNNERS_UP, NEAR = 20, 7.5  # How many are asked for, and how far behind the best they count.
SHORTEST_QUERY = 5


def lattices(suite: Suite) -> None:
    """Words' probabilities, keyword search, and the size and the time of lattices."""
    speech, written = suite.largest("sequence"), suite.transcribed_set
    lm = NGram.from_arpa(suite.file("lm"))
    works = {
        f"`{speech.name}`, the trigram": (
            model_decoder(lm, speech, lm_weight=0.5, allow_unknown=True),
            speech,
        ),
        f"`{written.name}`, priors": (written_text_decoder(suite, written, priors=0.5), written),
    }
    header = ["Work", "Measure", "Area under ROC", "Normalised cross-entropy", "Calibration error"]
    header += [f"Accepted at {PRECISION:.0%} precision"]
    rows = (row for name, work in works.items() for row in _probabilities(name, *work))
    table("Right words against wrong ones", header, rows)
    header = ["Work", "Arcs a word", "Word error", "The oracle's", "Runners-up held"]
    header += ["Average precision: best text", "Lattice", "Time", "Over `decode`"]
    rows = ([name, *_contents(*work), *_time(suite, *work)] for name, work in works.items())
    table("What lattices hold", header, rows)


def bare(text: str) -> str:
    """Without letter case or punctuation."""
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _lattices_of(
    decoder: LexiconDecoder, data: EmissionSet, calibration: Calibration | None = None
) -> list[Lattice]:
    return [
        each for batch in data.batches for each in decoder.lattices(*batch, calibration=calibration)
    ]


def _probabilities(name: str, decoder: LexiconDecoder, data: EmissionSet) -> Iterator[list[str]]:
    """Each half of the items is read with a calibration from the other."""
    halves = [data.part(range(first, len(data.items), 2)) for first in (0, 1)]
    rows = []
    for seen, held_out in zip(halves, halves[::-1], strict=True):
        batches = [(item[None], None, [t]) for item, t in zip(seen.items, seen.texts, strict=True)]
        try:
            calibration = calibrate(decoder, batches, normalize=bare)
        except ValueError:  # So few items that no word is wrong.
            calibration = None
        found = (_lattices_of(decoder, held_out, each) for each in (None, calibration))
        for raw, fitted, text in zip(*found, held_out.texts, strict=True):
            words = zip(_verdicts(raw, text), raw.best.words, fitted.best.words, strict=True)
            rows += [(v, a.confidence, a.probability, b.probability) for v, a, b in words if v >= 0]
    right, *columns = np.array(rows).T
    for measure, values in zip(
        ("`confidence`", "`probability`", "Calibrated"), columns, strict=True
    ):
        yield [name, measure, *(_quality(right, values) if 0 < right.mean() < 1 else [""] * 4)]


def _verdicts(lattice: Lattice, reference: str) -> Iterator[int]:
    """By word: 1 if it is right, 0 if not, and -1 if it is only punctuation."""
    parts = [bare(word.text).split() for word in lattice.best.words]
    edits = Levenshtein.editops(bare(reference).split(), [part for own in parts for part in own])
    wrong, at = {edit.dest_pos for edit in edits if edit.tag != "delete"}, 0
    for own in parts:
        yield int(wrong.isdisjoint(range(at, at := at + len(own)))) if own else -1


def _quality(right: np.ndarray, probabilities: np.ndarray) -> list[str]:
    def entropy(chances: Any) -> float:
        return -np.log(np.where(right, chances, 1 - chances).clip(1e-7)).mean()

    bins = (10 * probabilities).astype(int).clip(max=9)
    error = np.abs(np.bincount(bins, probabilities - right)).sum() / len(right)
    ranked = np.sort(probabilities)
    accepted = (probabilities >= least for least in np.unique(ranked))
    most = next((each.mean() for each in accepted if right[each].mean() >= PRECISION), 0)
    gain = 1 - entropy(probabilities) / entropy(right.mean())
    return [
        f"{roc_auc_score(right, probabilities):.3f}",
        f"{gain:.2f}",
        f"{error:.3f}",
        percent(most),
    ]


def _contents(decoder: LexiconDecoder, data: EmissionSet) -> list[str]:
    found, references = _lattices_of(decoder, data), [bare(text).split() for text in data.texts]
    texts = [bare(lattice.best.text).split() for lattice in found]
    words = sum(map(len, references))
    errors = sum(map(Levenshtein.distance, references, texts)), sum(map(_oracle, found, references))
    cells = [number(sum(len(lattice.arcs) for lattice in found) / words)]
    cells += [percent(count / words) for count in errors]
    return [*cells, percent(_held(decoder, data, found)), *_search(found, references, texts)]


def _oracle(lattice: Lattice, reference: Sequence[str]) -> int:
    """The fewest word errors of any path."""
    steps = np.arange(len(reference) + 1)
    errors = {0: steps}  # By node: the errors against each prefix of the reference.
    for arc in lattice.arcs:
        row = errors[arc.source]
        for word in bare(arc.text).split():
            differs = np.array([word != said for said in reference], int)
            row = np.minimum(row + 1, [len(reference) + row[0] + 1, *(row[:-1] + differs)])
            row = np.minimum.accumulate(row - steps) + steps
        errors[arc.target] = np.minimum(row, errors.get(arc.target, row))
    return int(errors[max(errors)][-1])


def _held(decoder: LexiconDecoder, data: EmissionSet, found: Sequence[Lattice]) -> float:
    """The share of proved runners-up that a lattice's n best have, with their scores."""
    exact = decoder.replace(nbest=RUNNERS_UP, budget=100)
    lists, held = (each for batch in data.batches for each in exact.decode(*batch)), []
    for lattice, (best, *others) in zip(found, lists, strict=True):
        own = {each.text: each.score for each in lattice.nbest(2 * RUNNERS_UP)}
        near = (each for each in others if best.exact and each.score > best.score - NEAR)
        held += [abs(own.get(each.text, math.inf) - each.score) < 1e-3 for each in near]
    return sum(held) / max(len(held), 1)


def _search(
    found: Sequence[Lattice], references: list[list[str]], texts: list[list[str]]
) -> list[str]:
    """Average precision over all pairs of a query and an item."""
    queries = sorted(
        {word for words in references for word in words if len(word) >= SHORTEST_QUERY}
    )
    if not queries:
        return ["", ""]
    places = {query: at for at, query in enumerate(queries)}
    truth, in_best, in_lattice = np.zeros((3, len(found), len(queries)))
    for item, lattice in enumerate(found):
        for grid, words in (truth, references[item]), (in_best, texts[item]):
            grid[item, [places[word] for word in words if word in places]] = 1
        for match in reversed(lattice.find(queries)):
            in_lattice[item, places[match.query]] = match.probability
    grids = in_best, in_lattice
    return [f"{average_precision_score(truth.ravel(), grid.ravel()):.3f}" for grid in grids]


def _time(suite: Suite, decoder: LexiconDecoder, data: EmissionSet) -> list[str]:
    def confidences(*batch: torch.Tensor) -> Any:
        return [[word.confidence for word in found[0].words] for found in decoder.decode(*batch)]

    def alternatives(*batch: torch.Tensor) -> Any:
        return [
            [word.alternatives for word in each.best.words] for each in decoder.lattices(*batch)
        ]

    timers = [
        partial(per_item, call, data.batches, suite.seconds) for call in (confidences, alternatives)
    ]
    before, seconds = in_turns(timers, suite.size(3, 1))
    return [duration(seconds), times(seconds / before)]
