"""A grammar as an automaton over words, with no empty steps: see csrc/search/tables/lists.h."""

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from ..lexicon import Lexicon
from ..lexicon.lexicon import word_table_of
from .syntax import Choice, Part, Place, Repeat, Slot, Word

START, RETURN, _END = 0, -1, 1
MAX_STEPS = 1 << 20  # Outside the slots' lists.

# What an edge reads: a word, a pattern, or the word of a `Lexicon` that has its own spellings, with
# that lexicon's number. A stored stream names its terms so.
Term = str | re.Pattern[str] | tuple[int, str]


class Rules(NamedTuple):
    """A checked grammar."""

    trees: list[tuple[Choice, float]]
    slots: Mapping[str, "Mapping[str, float] | Lexicon | re.Pattern[str] | Rules"]
    depth: int


class Edge(NamedTuple):
    source: int
    symbol: int  # A term's index or, in a call, the root that is called.
    target: int
    weight: float
    slots: tuple[str, ...] = ()  # That its words fill, outermost first.


class Automaton:
    """Each list is one tree, however often it is used. A grammar in a slot is written out.

    Attributes:
        roots: By node: the root of its tree, or -1.
        finals: By node: the weight of ending there.
        terms: Each with its index.
        lexicons: Those that terms name.
    """

    def __init__(self, rules: Rules) -> None:
        self.roots = [-1, -1]
        self.edges: list[Edge] = []
        self.calls: list[Edge] = []
        self.terms: dict[Term, int] = {}
        self.lexicons: list[Lexicon] = []
        self._places: list[Place | tuple[str, str]] = []  # By term: else its slot and entry.
        self._trees: dict[int, int] = {}  # By a list's id: its root.
        self._empty: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._steps = 0
        self._add_rules(rules, START, _END, 0.0, ())
        self.finals = [-math.inf] * len(self.roots)
        self._remove_empty_steps()

    def error(self, term: int, problem: str) -> ValueError:
        """With the place where a term first stands."""
        if isinstance(place := self._places[term], Place):
            return place.error(problem)
        return ValueError(f"{problem}, in the entry {place[1]!r:.80} of the slot {place[0]!r}")

    def _add_rules(
        self, rules: Rules, source: int, target: int, weight: float, slots: tuple[str, ...]
    ) -> None:
        for tree, own in rules.trees:
            self._add(tree, rules, source, target, weight + own, slots)

    def _add(
        self,
        part: Part,
        rules: Rules,
        source: int,
        target: int,
        weight: float,
        slots: tuple[str, ...],
    ) -> None:
        """Adds no step into `source` and none out of `target`, so alternatives can share both."""
        self._count(1)
        if isinstance(part, Word):
            self.edges.append(
                Edge(source, self._term(part.text, part.place), target, weight, slots)
            )
        elif isinstance(part, Slot):
            self._add_slot(part, rules, source, target, weight, (*slots, part.name))
        elif isinstance(part, Repeat):
            first, last = self._node(), self._node()
            self._empty[source].append((first, weight))
            self._add(part.part, rules, first, last, 0.0, slots)
            self._empty[last] += (first, 0.0), (target, 0.0)
        else:
            for parts in part.alternatives:
                nodes = [source, *[self._node() for _ in parts[1:]], target]
                if not parts:
                    self._empty[source].append((target, weight))
                for at, each in enumerate(parts):
                    self._add(each, rules, nodes[at], nodes[at + 1], 0.0 if at else weight, slots)

    def _add_slot(
        self,
        slot: Slot,
        rules: Rules,
        source: int,
        target: int,
        weight: float,
        slots: tuple[str, ...],
    ) -> None:
        filling = rules.slots[slot.name]
        if isinstance(filling, Rules):
            self._add_rules(filling, source, target, weight, slots)
        elif isinstance(filling, re.Pattern):
            self.edges.append(Edge(source, self._term(filling, slot.place), target, weight, slots))
        else:
            if id(filling) not in self._trees:
                self._trees[id(filling)] = self._tree(slot.name, self._entries(filling))
            self.calls.append(Edge(source, self._trees[id(filling)], target, weight, slots))

    def _entries(
        self, filling: Mapping[str, float] | Lexicon
    ) -> Iterator[tuple[str, Iterable[Term], float]]:
        if not isinstance(filling, Lexicon):
            return ((entry, entry.split(), weight) for entry, weight in filling.items())
        table = word_table_of(filling)
        rows = zip(filling.words, table.readings.heaviest().tolist(), strict=True)
        if table.by_letters:
            return ((entry, entry.split(), weight) for entry, weight in rows)
        self.lexicons.append(filling)
        number = len(self.lexicons) - 1
        return ((entry, [(number, entry)], weight) for entry, weight in rows)

    def _tree(self, name: str, entries: Iterable[tuple[str, Iterable[Term], float]]) -> int:
        root = self._node()
        self.roots[root] = root
        children: dict[tuple[int, int], int] = {}
        for entry, words, weight in entries:
            *leading, last = [self._term(word, (name, entry)) for word in words]
            node = root
            for term in leading:
                if (node, term) not in children:
                    children[node, term] = self._node(root)
                    self.edges.append(Edge(node, term, children[node, term], 0.0))
                node = children[node, term]
            self.edges.append(Edge(node, last, RETURN, weight))
        return root

    def _remove_empty_steps(self) -> None:
        """A node gets the edges of all that it reaches for nothing."""
        self.finals[_END] = 0.0
        leaving: dict[int, list[tuple[list[Edge], Edge]]] = defaultdict(list)
        for edges in self.edges, self.calls:
            for edge in edges:
                if self.roots[edge.source] < 0:
                    leaving[edge.source].append((edges, edge))
        for node in list(self._empty):
            for other, weight in self._reached(node).items():
                if other == _END:
                    self.finals[node] = weight
                self._count(1 + len(leaving[other]))
                for edges, edge in leaving[other] if other != node else ():
                    edges.append(edge._replace(source=node, weight=edge.weight + weight))

    def _reached(self, node: int) -> dict[int, float]:
        best, waiting = {node: 0.0}, deque([(node, 0)])
        while waiting:
            source, length = waiting.popleft()
            if length > len(best):
                raise ValueError(
                    "a repeat may be empty and still gain weight, so it has no best score"
                )
            for target, weight in self._empty.get(source, ()):
                if best[source] + weight > best.get(target, -math.inf) + 1e-9:
                    best[target] = best[source] + weight
                    waiting.append((target, length + 1))
        return best

    def _node(self, root: int = -1) -> int:
        self.roots.append(root)
        return len(self.roots) - 1

    def _term(self, term: Term, place: Place | tuple[str, str]) -> int:
        if (index := self.terms.setdefault(term, len(self.terms))) == len(self._places):
            self._places.append(place)
        return index

    def _count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise ValueError(
                f"the grammar has more than the limit of {MAX_STEPS:,} steps. Put long choices in "
                "slots as lists: those are not copied, but a Grammar in a slot is."
            )
