"""Writes expressions out as Thompson's automaton over the characters of one alphabet."""

import re
import unicodedata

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
        self.starts.append(self._add(tree, self._row(_END, len(self.starts))))

    def _row(self, kind: int, following: int, other: int = 0) -> int:
        self.rows.append((kind, following, other))
        return len(self.rows) - 1

    def _add(self, node: Node, following: int) -> int:
        """Returns the node where it starts."""
        self._parts += 1
        if self._parts > MAX_PARTS:
            raise TooLarge(f"with repeats written out there are more than {MAX_PARTS:,} parts")
        if isinstance(node, CharacterSet):
            return self._either([self._read(way, following) for way in self._ways_of(node)])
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
        self._parts += len(sets) - 1
        for index in reversed(sets):
            following = self._row(index, following)
        return following

    def _ways_of(self, wanted: CharacterSet) -> list[list[int]]:
        """Runs of sets: its own, and letter and accents for each character that has no token."""
        if (ways := self._ways.get(wanted)) is None:
            ids = self._characters.ids
            ways = self._ways[wanted] = [[self._set(self._members(wanted))]]
            for literal in wanted.literals:
                parts = unicodedata.normalize("NFD", literal)
                if literal not in ids and len(parts) > 1 and all(part in ids for part in parts):
                    ways.append([self._set([ids[part]]) for part in parts])
        self.used[-1][wanted] = len(ways) > 1 or bool(self.sets[ways[0][0]])
        return ways

    def _set(self, members: list[int]) -> int:
        self.sets.append([member for member in members if member != self._barred])
        return len(self.sets) - 1

    def _members(self, wanted: CharacterSet) -> list[int]:
        characters = self._characters
        if not wanted.flags & re.IGNORECASE and wanted.source == re.escape(wanted.literals):
            return [characters.ids[wanted.literals]] if wanted.literals in characters.ids else []
        self._set_work += 200 + min(wanted.range_size, 1 << 16) + len(characters.all) // 2
        if self._set_work > _MAX_SET_WORK:
            raise TooLarge("there are too many different character classes")
        found = re.findall(wanted.source, characters.all, wanted.flags)
        return [characters.ids[character] for character in found]
