"""Writes expressions out as Thompson's automaton over the characters of one alphabet."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

from .characters import Characters
from .syntax import Chain, CharacterSet, Choice, Node, Repeat

MAX_PARTS = 100_000
_MAX_SET_WORK = 1_000_000  # In characters that `re` looks at. It takes under half a second.
_FORK, _END = -1, -2  # As in csrc/search/patterns/determinise.h.


class TooLarge(Exception):
    """Says which limit was passed."""


class Nodes:
    """Each node is built after the one that it leads to."""

    def __init__(self, characters: Characters, with_spaces: bool) -> None:
        self.rows: list[tuple[int, int, int]] = []  # A set, `_FORK` or `_END`; and the next nodes.
        self.starts: list[int] = []  # By pattern.
        self.sets: list[list[int]] = []
        self.used: list[dict[CharacterSet, bool]] = []  # By pattern: whether each can be written.
        self._characters = characters
        self._barred = None if with_spaces else characters.ids.get(" ")
        self._ways: dict[CharacterSet, list[list[int]]] = {}
        self._parts = self._set_work = 0

    def add_pattern(self, tree: Node) -> None:
        self.used.append({})
        self.starts.append(self._add(tree, self._end()))

    def add_any_string(self) -> None:
        """Of any characters and bytes, or of none: a word's first subword may write only a mark."""
        loop = self._row(_FORK, 0)
        ids, last = self._characters.ids, self._characters.last
        again = self._row(self._set(each for each in ids if ids[each] != last), loop)
        self.rows[loop] = (_FORK, again, self._end())
        self.starts.append(loop)

    def _end(self) -> int:
        end = self._row(_END, len(self.starts))
        if self._characters.last is None:
            return end
        self.sets.append([self._characters.last])
        return self._row(len(self.sets) - 1, end)

    def _row(self, kind: int, following: int, other: int = 0) -> int:
        self.rows.append((kind, following, other))
        return len(self.rows) - 1

    def _add(self, node: Node, following: int) -> int:
        """Returns the node where it starts."""
        self._parts += 1
        if self._parts > MAX_PARTS:
            raise TooLarge(f"with repeats written out there are more than {MAX_PARTS:,} parts")
        if isinstance(node, CharacterSet):
            ways = self._ways_of(node)
            self._parts += sum(map(len, ways)) - 1
            return self._either([self._read(way, following) for way in ways])
        if isinstance(node, Choice):
            return self._either([self._add(option, following) for option in node.options])
        if isinstance(node, Chain):
            for part in reversed(node.parts):
                following = self._add(part, following)
            return following
        return self._repeat(node, following)

    def _repeat(self, repeat: Repeat, following: int) -> int:
        body, fewest, most = repeat
        if most is None:
            loop = self._row(_FORK, following)
            start = self._add(body, loop)
            self.rows[loop] = (_FORK, start, following)
            start, fewest = (start, fewest - 1) if fewest else (loop, 0)
        else:
            start = following
            for _ in range(most - fewest):
                start = self._row(_FORK, self._add(body, start), following)
        for _ in range(fewest):
            start = self._add(body, start)
        return start

    def _either(self, starts: list[int]) -> int:
        start = starts.pop()
        for other in starts:
            start = self._row(_FORK, other, start)
        return start

    def _read(self, sets: list[int], following: int) -> int:
        for index in reversed(sets):
            following = self._row(index, following)
        return following

    def _ways_of(self, wanted: CharacterSet) -> list[list[int]]:
        """Runs of sets: its own, and those for characters that are written in several parts."""
        if (ways := self._ways.get(wanted)) is None:
            own, others = self._members(wanted)
            # A set that matches each of the parts counts them as characters. To count them in
            # both ways would take a state for each pair of counts.
            has_all = set(own).issuperset
            others = [each for each in others if not has_all(unicodedata.normalize("NFD", each))]
            self._spend(10 * len(others))
            writings = {way for other in others for way in self._characters.writings(other)}
            runs = [[own], *_runs(writings.difference(own))]
            ways = self._ways[wanted] = [list(map(self._set, run)) for run in runs]
        self.used[-1][wanted] = len(ways) > 1 or bool(self.sets[ways[0][0]])
        return ways

    def _set(self, members: Iterable[str]) -> int:
        ids = map(self._characters.ids.__getitem__, members)
        self.sets.append([member for member in ids if member != self._barred])
        return len(self.sets) - 1

    def _members(self, wanted: CharacterSet) -> tuple[list[str], list[str]]:
        """The alphabet's characters that match, and those that do and may be written in parts."""
        characters, named = self._characters, wanted.literals
        if not wanted.flags & re.IGNORECASE and wanted.source == re.escape(named):
            return [named] * (named in characters.ids), [named]
        self._spend(200 + sum(min(len(span), 1 << 16) for span in wanted.ranges))
        self._spend((len(characters.whole) + len(characters.composed)) // 2)
        if characters.has_bytes and not wanted.source.startswith("[^"):
            self._spend(sum(map(len, wanted.ranges)))
            named += "".join([chr(code) for span in wanted.ranges for code in span])
        find = re.compile(wanted.source, wanted.flags).findall
        others = dict.fromkeys(named + named.swapcase() + characters.composed)
        return find(characters.whole), find("".join(others))

    def _spend(self, work: int) -> None:
        self._set_work += work
        if self._set_work > _MAX_SET_WORK:
            raise TooLarge("there are too many different character classes, or too wide ones")


def _runs(strings: Iterable[str]) -> Iterator[list[list[str]]]:
    """The same strings as a few runs of sets. Characters with the same continuations share one."""
    rests: defaultdict[str, list[str]] = defaultdict(list)
    for string in sorted(strings):
        if string:
            rests[string[0]].append(string[1:])
        else:
            yield []
    firsts: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for first, own in rests.items():
        firsts[tuple(own)].append(first)
    for shared, members in firsts.items():
        for run in _runs(shared):
            yield [members, *run]
