"""Finds the places where a word or a phrase may stand."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from .._lazy import lazy
from .._pickles import public
from .contents import Contents
from .graph import END, NAME, SOURCE, START, TARGET
from .keys import Key

_Occurrence = tuple[float, int, int]  # Its share of the paths, its start and its end.


@public("flcva_torch.lattice")
class Match(NamedTuple):
    """A place where a query may stand. The frames are end exclusive."""

    query: str
    start: int
    end: int
    probability: float


class Index:
    """The edges of one lattice, by the parts of their words."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._keys = [contents.keys[name] for name in contents.columns[NAME]]
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for edge, key in enumerate(self._keys):
            for offset, part in enumerate(key):
                self._places[part].append((edge, offset))

    def matches(self, query: str, wanted: Key) -> Iterator[Match]:
        """Occurrences that overlap a likelier one are added to it."""
        places: list[list[float]] = []
        for share, start, end in sorted(self._occurrences(wanted), key=lambda each: -each[0]):
            place = next((each for each in places if start < each[2] and each[1] < end), None)
            if place is None:
                places.append([share, start, end])
            else:
                place[0] += share
        for share, first, last in places:
            yield Match(query, *self._contents.span(int(first), int(last)), min(share, 1.0))

    def _occurrences(self, wanted: Key) -> Iterator[_Occurrence]:
        columns, shares = self._contents.columns, self._contents.shares
        # By the parts that are matched, and then by node and start: the share of such paths.
        begun: list[dict[tuple[int, int], float]] = [defaultdict(float) for _ in wanted]

        def read(edge: int, offset: int, done: int, start: int, share: float) -> list[_Occurrence]:
            parts = self._keys[edge][offset : offset + len(wanted) - done]
            if not parts or parts != wanted[done : done + len(parts)]:
                return []
            if done + len(parts) == len(wanted):
                return [(share, start, columns[END][edge])]
            begun[done + len(parts)][columns[TARGET][edge], start] += share
            return []

        for edge, offset in self._places.get(wanted[0], ()):
            yield from read(edge, offset, 0, columns[START][edge], shares[edge])
        for done in range(1, len(wanted)):
            for (node, start), share in begun[done].items():
                edges = self._leaving.get(node, ())
                total = sum(map(shares.__getitem__, edges))
                for edge in edges if total else ():
                    yield from read(edge, 0, done, start, share * shares[edge] / total)

    @lazy
    def _leaving(self) -> dict[int, list[int]]:
        leaving = defaultdict(list)
        for edge, source in enumerate(self._contents.columns[SOURCE]):
            leaving[source].append(edge)
        return leaving
