"""The words of the paths that are near an item's best."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from .._arguments import MAX_NBEST, count
from .._lazy import lazy
from .._native import untraced
from .._pickles import public
from ..grammar.slots import SlotFinder
from ..hypothesis import Hypothesis
from ..hypothesis.rules import PathRules
from ..hypothesis.timings import Item
from ..hypothesis.transcript import Style
from . import formats
from .contents import Contents
from .formats import Arc
from .graph import NAME, SOURCE, TARGET, Graph
from .keywords import Index, Match

_ROUNDING = 1e-6  # Of a float32 score.


@public("flcva_torch.lattice")
class Lattice:
    """The words of an item's best paths, with their frames. `LexiconDecoder.lattices` makes them.

    Attributes:
        best: The hypothesis that `decode` gives first, or None if nothing fits.
        width: How far behind the best its paths may be. It is less if it had to be narrowed.
    """

    def __init__(self, contents: Contents, best: Hypothesis | None, rules: PathRules) -> None:
        self._contents, self._rules = contents, rules
        self.best, self.width = best, contents.graph.width

    @lazy
    def arcs(self) -> list[Arc]:
        """Its words, in the order of the nodes that they lead to."""
        contents, graph = self._contents, self._contents.graph
        if self.best is None:
            return []
        names, sources, targets = (contents.columns[at] for at in (NAME, SOURCE, TARGET))
        acoustic = contents.acoustic_scores
        language = map(operator.sub, graph.scores.tolist(), acoustic)
        words = map(contents.texts.__getitem__, names), *contents.spans
        rows = zip(*words, sources, targets, acoustic, language, contents.shares, strict=True)
        return list(map(Arc._make, rows))

    @untraced
    def paths(self, n: int) -> list[list[Arc]]:
        """The arcs of its `n` best different word sequences, or of all if it has fewer."""
        arc = self.arcs.__getitem__
        return [list(map(arc, path)) for path in self._best_paths(count("n", n))[0]]

    @untraced
    def nbest(self, n: int) -> list[Hypothesis]:
        """Its `n` best different texts, or all if it has fewer. Only `best` can be ``exact``."""
        asked = n = count("n", n)
        while True:  # A phrase and its words are two paths, so it may take more than n.
            paths, scores = self._best_paths(asked)
            found: dict[str, Hypothesis] = {}
            for hypothesis in map(self._hypothesis, paths, scores):
                found.setdefault(hypothesis.text, hypothesis)
            if len(found) >= n or len(paths) < asked or asked > MAX_NBEST:
                return list(found.values())[:n]
            asked *= 2

    def _best_paths(self, n: int) -> tuple[list[list[int]], list[float]]:
        """Of paths that tie, that of `best` comes first."""
        if self.best is None:
            return [], []
        contents, graph = self._contents, self._contents.graph
        names = contents.columns[NAME]
        # Case variants of a listed word count once, and so does a text under several patterns.
        words = zip(names, graph.words[:, 0].tolist(), strict=True)
        listed = {name: word for name, word in words if word >= 0}
        ids: dict[int | str, int] = {}
        texts = [ids.setdefault(listed.get(*each), len(ids)) for each in enumerate(contents.texts)]
        return graph.best_paths(texts, n)

    def _hypothesis(self, path: list[int], score: float) -> Hypothesis:
        assert self.best is not None
        if path == self._contents.best_path and score <= self.best.score + _ROUNDING * abs(score):
            return self.best
        # A sum that ties with a proved one may round above it.
        score = min(score, self.best.score) if self.best.exact else score
        return self._contents.hypothesis(path, score, False)

    def find(self, queries: str | Iterable[str]) -> list[Match]:
        """Each place where one of these words or phrases may stand, likeliest first.

        Letter case and free tokens do not count. Occurrences that overlap are summed into one.
        """
        given = [queries] if isinstance(queries, str) else queries
        if not isinstance(given, Iterable):
            raise TypeError(f"queries must be a list of words or phrases, not {queries!r}")
        found: list[Match] = []
        given = list(given)
        if others := [query for query in given if not isinstance(query, str)]:
            raise TypeError(f"queries must be strings, not {others[0]!r}")
        for query in dict.fromkeys(given):
            if not (key := self._contents.key_of(query)):
                raise ValueError(f"the query {query!r} has no word")
            found += self._index.matches(query, key)
        return sorted(found, key=lambda match: -match.probability)

    @lazy
    def _index(self) -> Index:
        return Index(self._contents)

    def to_slf(self, frame_duration: float | None = None) -> str:
        """HTK's Standard Lattice Format. Times are in frames, unless their duration is given."""
        if frame_duration is not None and not 0 < frame_duration < np.inf:
            raise ValueError(f"frame_duration must be above 0 seconds, not {frame_duration}")
        return formats.slf(self.arcs, self._contents.graph.nodes[:, 0].tolist(), frame_duration)

    def to_fst(self) -> str:
        """OpenFst's text format, with words for labels on both sides and tropical costs."""
        return formats.fst(self.arcs)

    def __repr__(self) -> str:
        text, arcs = self.best and self.best.text, len(self._contents.graph.edges)
        return f"Lattice({text!r}, arcs={arcs}, width={self.width:g})"

    def __getstate__(self) -> dict[str, Any]:
        """The item's own frames stay, for the timings of its n best. The decoder does not."""
        contents, item = self._contents, self._contents.item
        return {
            "best": self.best,
            "graph": contents.spelled._asdict(),
            "names": contents.names,
            "style": contents.style._asdict(),
            "rules": self._rules._asdict(),
            "calibration": contents.calibration,
            "frames": item.log_probs[item.position, : item.length].clone(),
            "alphabet": item.alphabet,
            "token_cut": item.token_cut,
            "slots": item.slots and item.slots.stored(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        graph, names, rules = Graph(**state["graph"]), state["names"], PathRules(**state["rules"])
        frames: torch.Tensor = state["frames"]
        slots = state["slots"] and SlotFinder.restored(state["slots"])
        rest = rules.compiled(), state["alphabet"], state["token_cut"], slots
        item = Item(frames[None], 0, len(frames), *rest)
        parts = graph, item, Style(**state["style"]), state["calibration"]
        contents = Contents(*parts, lambda: names[0], lambda _: names, lambda: graph)
        Lattice.__init__(self, contents, state["best"], rules)
