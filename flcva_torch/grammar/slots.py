"""Finds which words of a decoded sentence filled which slots."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from .automaton import RETURN, START, Automaton, Edge, Term
from .grammar import Grammar, automaton_of

_Slots = tuple[str, ...]
_Item = tuple[int, int, _Slots]  # A node, where its tree returns to, and the slots of that tree.
_Way = tuple[float, Any]  # Its weight, and its words' slots as a linked list, last first.

_LONGER = 1e-6  # For each word, so that of two matches that tie the longer fills the slots.


class SlotFinder:
    """The search keeps only the words, so this parses them again, for their best weight.

    Args:
        terms: By a word's form, the term that it was read as. Other words are not the grammar's.
        bonus: None if a text is one sentence. Else each sentence within it gains this.
        listed: By a lexicon's word id, the term that scores the same. The search keeps either.
    """

    def __init__(
        self,
        grammar: Grammar,
        terms: Mapping[int, Term],
        bonus: float | None,
        listed: Mapping[int, Term],
    ) -> None:
        # It holds no reference to the grammar, which is the key of a cache that holds this.
        self.automaton: Automaton = automaton_of(grammar)
        self._grammar, self._listed = grammar.__getstate__(), listed
        self.terms, self.bonus = terms, bonus

    def stored(self) -> tuple[Any, ...]:
        return self._grammar, self.terms, self.bonus, self._listed

    @classmethod
    def restored(cls, stored: tuple[Any, ...]) -> "SlotFinder":
        grammar, *others = stored
        return cls(Grammar(grammar["rules"], **grammar["slots"]), *others)

    def __call__(self, words: Sequence[tuple[int, int]]) -> dict[str, list[int]]:
        """From each word's id and form, the indices of the words in each slot that was filled."""
        ways: dict[_Item, _Way] = {(START, -1, ()): (0.0, None)}
        for word_id, form in words:
            term = self.terms.get(form if word_id >= 0 else ~form)
            steps = [*self._steps(ways, term)]
            if term is None and word_id in self._listed:
                steps += self._steps(ways, self._listed[word_id])
            ways = {}
            for item, weight, trail, slots in steps:
                if weight > ways.get(item, (-math.inf,))[0]:
                    ways[item] = weight, (slots, trail)
        found: dict[str, list[int]] = defaultdict(list)
        trail = self._ended(ways)[1]
        for index in reversed(range(len(words))):
            slots, trail = trail
            for name in dict.fromkeys(reversed(slots)):
                found[name].append(index)
        return {
            name: indices[::-1] for name, indices in sorted(found.items(), key=lambda s: s[1][-1])
        }

    def _steps(
        self, ways: dict[_Item, _Way], term: Term | None
    ) -> Iterator[tuple[_Item, float, Any, _Slots]]:
        starts = list(ways.items())
        if self.bonus is not None:
            weight, trail = self._ended(ways)
            if term is None:
                yield (START, -1, ()), weight, trail, ()
                return
            starts.append(((START, -1, ()), (weight + self.bonus, trail)))
        for (node, _, _), (weight, trail) in starts.copy():
            for call in self._calls.get(node, ()):
                starts.append(
                    ((call.symbol, call.target, call.slots), (weight + call.weight, trail))
                )
        assert term is not None
        for (node, onward, slots), (weight, trail) in starts:
            for edge in self._edges.get((node, self.automaton.terms[term]), ()):
                item = (onward, -1, ()) if edge.target == RETURN else (edge.target, onward, slots)
                yield item, weight + edge.weight + _LONGER, trail, slots or edge.slots

    def _ended(self, ways: dict[_Item, _Way]) -> _Way:
        def ending(node: int) -> float:
            return 0 if node == START and self.bonus is not None else self.automaton.finals[node]

        ends = ((weight + ending(item[0]), trail) for item, (weight, trail) in ways.items())
        return max(ends, key=lambda way: way[0])

    @cached_property
    def _edges(self) -> dict[tuple[int, int], list[Edge]]:
        edges = defaultdict(list)
        for edge in self.automaton.edges:
            edges[edge.source, edge.symbol].append(edge)
        return edges

    @cached_property
    def _calls(self) -> dict[int, list[Edge]]:
        calls = defaultdict(list)
        for call in self.automaton.calls:
            calls[call.source].append(call)
        return calls
