"""Turns right-to-left text into the order in which it stands on the page, and back.

These are the implicit rules of Unicode's bidirectional algorithm (UAX #9), for a line that runs
from right to left. The decoder reads such a line from its right end. In that *reading order*
Arabic and Hebrew words are as a list has them, and numbers and Latin words are backwards.

There are no explicit embeddings. Several texts can look the same on the page: a number to the right
of a Latin word is taken to follow that word. A language model meets a run of Latin words in
reverse.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Sequence, Set

ORDERS = ("logical", "visual", "visual_clusters")

# One letter for each bidirectional class. Any other is O, a neutral.
_CLASSES = {"L": "L", "R": "R", "AL": "A", "EN": "E", "AN": "N", "NSM": "M", "BN": "M"}
_CLASSES |= {"ES": "S", "ET": "T", "CS": "C"}
_OWN_CLASSES = dict.fromkeys("([{", "(") | dict.fromkeys(")]}", ")") | {"\uffff": "O"}
_BREAK = "\uffff"  # Between words. It is no character, so no word has it.
_MIRRORED = dict(zip("()[]{}<>«»‹›≤≥", ")(][}{><»«›‹≥≤", strict=True))


class VisualOrder:
    """Reorders units, each of which is a character, a token or a whole word.

    Args:
        characters: The alphabet's.
        clusters: Whether marks follow their letter on the page too.
    """

    def __init__(self, characters: Set[str], clusters: bool) -> None:
        self._characters, self._clusters = characters, clusters
        # What a word is taken to follow. Arabic letters change how a number's signs are placed.
        self._context = "A" if "A" in map(_class, characters) else "R"

    def word_as_read(self, word: str) -> str:
        """A word as it is read inside a right-to-left line."""
        if not self._clusters and {*map(_class, word)} <= {*"ARM"}:
            return word
        units = self._units(word)
        return self._as_read(units, self._inside_a_line(units))

    def tokens_as_read(self, texts: Sequence[str]) -> list[int]:
        """Likewise for a word's tokens, as indices."""
        return self._flipped(texts, self._inside_a_line(texts))[::-1]

    def line_as_read(self, words: Sequence[str]) -> list[tuple[int, str]]:
        """In reading order: the index of each word of a line, and what is read in its place.

        That is not always its own text. Of "New York," the comma is read last, after "weN".
        """
        line = [unit for word in words for unit in (_BREAK, *self._units(word))][1:]
        forward = _left_to_right(_after_arabic(_marks_resolved("".join(map(_class, line)))))
        joins = [False] + [forward[at] for at, unit in enumerate(line) if unit == _BREAK]
        texts = self._as_read(line, forward).split(_BREAK)
        return list(zip(_runs_reversed(joins)[::-1], texts, strict=True)) if words else []

    def logical(self, read: Sequence[str]) -> list[tuple[int, str]]:
        """The index and the text of each unit of a line, from reading order into logical order.

        Several texts may look the same on the page. A number to the right of a Latin word is
        taken to follow that word.
        """
        shown = read[::-1]
        classes = "".join(map(_class, shown))
        if not self._clusters:  # The marks of Arabic and Hebrew stand before their letter.
            classes = "".join(
                self._context if kind == "M" and "\u0591" <= unit <= "\u08ff" else kind
                for kind, unit in zip(classes, shown, strict=True)
            )
        # What comes before a number stands to its right.
        classes = re.sub(
            "(?<![^RA])[^LRA]+(?=A)", lambda m: m[0].replace("E", "N"), _marks_resolved(classes)
        )
        forward = _left_to_right(classes)
        return [
            (len(read) - 1 - at, shown[at] if forward[at] else _MIRRORED.get(shown[at], shown[at]))
            for at in self._flipped(shown, forward)
        ]

    def _units(self, word: str) -> list[str]:
        parts = (c if c in self._characters else unicodedata.normalize("NFD", c) for c in word)
        return list("".join(parts))

    def _inside_a_line(self, units: Sequence[str]) -> list[bool]:
        classes = _marks_resolved(self._context + "".join(map(_class, units)))
        return _left_to_right(_after_arabic(classes))[1:]

    def _as_read(self, units: Sequence[str], forward: Sequence[bool]) -> str:
        order = reversed(self._flipped(units, forward))
        return "".join(
            [units[i] if forward[i] else _MIRRORED.get(units[i], units[i]) for i in order]
        )

    def _flipped(self, units: Sequence[str], forward: Sequence[bool]) -> list[int]:
        """The indices from last to first, but for runs that keep their order."""
        return _runs_reversed(
            [
                (forward[at] and forward[at - 1]) or (self._clusters and _is_mark(unit))
                for at, unit in enumerate(units)
            ]
        )


def _runs_reversed(joins: Sequence[bool]) -> list[int]:
    """The indices of the last run first. `joins` says which go on the run before them."""
    starts = [at for at, is_joined in enumerate(joins) if not (at and is_joined)]
    runs = list(itertools.pairwise([*starts, len(joins)]))
    return [at for start, end in reversed(runs) for at in range(start, end)]


def _is_mark(unit: str) -> bool:
    return len(unit) == 1 and unicodedata.bidirectional(unit) == "NSM"


@functools.lru_cache(maxsize=4096)
def _class(unit: str) -> str:
    """Of several characters, the strongest."""
    found = [_OWN_CLASSES.get(c) or _CLASSES.get(unicodedata.bidirectional(c), "O") for c in unit]
    return found[0] if len(found) == 1 else next((kind for kind in "ARLNE" if kind in found), "O")


def _marks_resolved(classes: str) -> str:
    """Rule W1."""
    return re.sub("([^M])M+", lambda match: match[1] * len(match[0]), classes)


def _after_arabic(classes: str) -> str:
    """Rule W2."""
    return re.sub("A[^LRA]+", lambda match: match[0].replace("E", "N"), classes)


def _left_to_right(classes: str) -> list[bool]:
    """Rules W4 to N2: which units run from left to right. With no right-to-left letter, all do."""
    if not re.search("[RAN]", classes):
        return [True] * len(classes)
    classes = re.sub("(?<=N)C(?=N)", "N", re.sub("(?<=E)[SC](?=E)", "E", classes))
    classes = re.sub("[TE]+", lambda m: m[0].replace("T", "E") if "E" in m[0] else m[0], classes)
    classes = re.sub("L[^RA]*", lambda match: match[0].replace("E", "L"), classes)
    classes = re.sub(r"(L[OSTCM]*)?\(([^()]*)\)", _bracket_pair, classes)
    classes = re.sub("(?<=L)[OSTCM()]+(?=L)", lambda match: "L" * len(match[0]), classes)
    return [kind in "LEN" for kind in classes]


def _bracket_pair(match: re.Match[str]) -> str:
    """Rule N0: brackets run from left to right if what they hold and follow both do."""
    before, inside = match[1] or "", match[2]
    if not re.search("[LRAEN]", inside):
        return match[0]
    kind = "L" if before and not re.search("[RAEN]", inside) else "R"
    return before + kind + inside + kind
