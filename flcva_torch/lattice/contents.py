"""All that a lattice holds, and the hypotheses that its paths make."""

import operator
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from .._lazy import lazy
from ..hypothesis import Hypothesis
from ..hypothesis.build import Details, hypothesis_of
from ..hypothesis.spaces import joined
from ..hypothesis.timings import Alignment, Item, Odds
from ..hypothesis.transcript import Names, Passage, Style
from ..hypothesis.visual import as_read
from .calibration import Calibration, Evidence, calibrated
from .graph import END, NAME, START, Graph
from .keys import Key, contains, keys_for

_SECOND = operator.itemgetter(1)


class Contents:
    """Its lists are made when first read. Hypotheses refer to this, and not to their lattice.

    Args:
        texts: Gives the text of each name.
        names: Gives all that a `Word` needs of each name, from those texts.
        respelled: Gives the same graph with the labels of every word.
    """

    def __init__(
        self,
        graph: Graph,
        item: Item,
        style: Style,
        calibration: Calibration | None,
        texts: Callable[[], list[str]],
        names: Callable[[list[str]], Names],
        respelled: Callable[[], Graph],
    ) -> None:
        self.graph, self.item, self.style, self.calibration = graph, item, style, calibration
        self._texts, self._names, self._respelled = texts, names, respelled
        self.scale = calibration.scale if calibration else 1.0
        self.is_visual = item.alphabet.order != "logical"

    @lazy
    def texts(self) -> list[str]:
        """By name, and then "" for no word."""
        return [*self._texts(), ""]

    @lazy
    def names(self) -> Names:
        return self._names(self.texts[:-1])

    @lazy
    def key_of(self) -> Callable[[str], Key]:
        return keys_for(self.item.alphabet, tuple(self.style.free_tokens), self.style.spaces)

    @lazy
    def keys(self) -> list[Key]:
        return list(map(self.key_of, self.texts))

    @lazy
    def columns(self) -> list[list[int]]:
        """Of the graph's edges."""
        return self.graph.edges.T.tolist()

    @lazy
    def shares(self) -> list[float]:
        return self.graph.shares(self.scale)

    @lazy
    def spelled(self) -> Graph:
        return self.graph if self.graph.is_spelled else self._respelled()

    @lazy
    def acoustic_scores(self) -> list[float]:
        return self.spelled.acoustic_scores(self.item)

    @lazy
    def _spellings(self) -> list[tuple["array[int]", "array[int]"]]:
        """By edge: its word's fields and labels."""
        graph = self.spelled
        fields, labels = (array("i", part.tobytes()) for part in (graph.words, graph.labels))
        ends = graph.label_offsets()
        return [
            (fields[4 * edge : 4 * edge + 4], labels[ends[edge] : ends[edge + 1]])
            for edge in range(len(graph.edges))
        ]

    @lazy
    def best_path(self) -> list[int]:
        return self.graph.best.tolist()

    @lazy
    def spans(self) -> tuple[list[int], list[int]]:
        """By edge: its word's start and end, in the frames as they were given."""
        starts, ends = self.columns[START], self.columns[END]
        if not self.is_visual:
            return starts, ends
        return [self.item.length - end for end in ends], [self.item.length - at for at in starts]

    def span(self, start: int, end: int) -> tuple[int, int]:
        """In the frames as they were given."""
        length = self.item.length
        return (length - end, length - start) if self.is_visual else (start, end)

    def hypothesis(self, path: list[int], score: float, exact: bool) -> Hypothesis:
        names, texts = self.columns[NAME], self.texts
        own = [texts[names[edge]] for edge in path]
        details = partial(self._details, path)
        return hypothesis_of(own, details, self.style, self.is_visual, score, exact)

    def _details(self, path: list[int]) -> Details:
        route = Route(self, path, has_own_spelling=False)
        fields, labels, spellings = array("i"), array("i"), self._spellings
        for edge in route.words:
            own_fields, own_labels = spellings[edge]
            fields += own_fields
            labels += own_labels
        chosen = [self.columns[NAME][edge] for edge in route.words]
        names: Any = tuple([column[name] for name in chosen] for column in self.names)
        return self.item._replace(path=route), fields, labels, names

    def odds(self, edges: Sequence[int], scale: float) -> list[Odds]:
        """Of the words of these edges, as shares of the paths."""
        counts, shares, names, phrases = self.graph.readings(scale, edges)
        texts, keys = self._with_phrases(phrases)
        own_names, at = self.columns[NAME], 0
        found: list[Odds] = []
        for edge, count in zip(edges, counts, strict=True):
            first, at = at, at + count
            if count == 1:
                found.append((1.0, []))
                continue
            own, share = keys[own_names[edge]], 0.0
            others: dict[Key, tuple[str, float]] = {}
            for name, part in zip(names[first:at], shares[first:at], strict=True):
                if (key := keys[name]) == own or (len(key) > 1 and own and contains(key, own)):
                    share += part
                elif key in others:
                    others[key] = others[key][0], others[key][1] + part
                else:
                    others[key] = texts[name], part
            found.append((min(share, 1.0), sorted(others.values(), key=_SECOND, reverse=True)))
        return found

    def _with_phrases(self, phrases: list[int]) -> tuple[list[str], list[Key]]:
        """`texts` and `keys`, with these readings of several words after the names."""
        texts, keys, at = self.texts[:-1], self.keys[:-1], 0
        while at < len(phrases):
            names = phrases[at + 1 : (at := at + 1 + phrases[at])]
            words = [texts[name] for name in names]
            texts.append(
                " ".join(words) if self.style.spaces else joined(words, self.item.alphabet)
            )
            keys.append(sum([keys[name] for name in names], ()))
        return [*texts, ""], [*keys, ()]


class Route:
    """One path of a lattice, as its hypothesis needs it."""

    def __init__(self, contents: Contents, edges: list[int], has_own_spelling: bool) -> None:
        self._contents, self._edges, self._has_own_spelling = contents, edges, has_own_spelling
        self.words = edges if contents.columns[NAME][edges[0]] >= 0 else []

    def spans(self) -> tuple[list[int], list[int]]:
        starts, ends = self._contents.columns[START], self._contents.columns[END]
        return [starts[edge] for edge in self.words], [ends[edge] for edge in self.words]

    def acoustic_score(self) -> float | None:
        if self._has_own_spelling:  # The other words may not be spelled yet.
            return None
        return sum(map(self._contents.acoustic_scores.__getitem__, self._edges))

    def odds(self, words: Alignment) -> list[Odds]:
        odds = self.shares(self._contents.scale)
        if not (calibration := self._contents.calibration) or not odds:
            return odds
        texts, _, unknown, _ = cast(Passage, words).names
        return calibrated(calibration, _evidence(odds, words.confidences, unknown, texts), odds)

    def shares(self, scale: float) -> list[Odds]:
        return self._contents.odds(self.words, scale)


def evidence_of(hypothesis: Hypothesis, scale: float) -> Evidence:
    """What a calibration with this scale would know of each word of a lattice's hypothesis."""
    passage, order = as_read(hypothesis)
    texts, _, unknown, _ = passage.names
    odds = cast(Route, passage.item.path).shares(scale)
    columns: Any = _evidence(odds, passage.confidences, unknown, texts)
    return Evidence(*([column[index] for index in order] for column in columns))


def _evidence(
    odds: list[Odds], confidences: list[float], unknown: Sequence[bool], texts: list[str]
) -> Evidence:
    return Evidence([share for share, _ in odds], confidences, unknown, list(map(len, texts)))
