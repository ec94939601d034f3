"""Where a subtitle's sentences end, by Unicode's names and categories for the characters."""

import re
import unicodedata

_TERMINAL = re.compile(r"FULL STOP|QUESTION MARK|EXCLAMATION MARK|DANDA|HORIZONTAL ELLIPSIS")
_CLOSING_TAGS = re.compile(r"(</\w+>)+$")
# An initial, letters with stops between them, or a contraction with no vowel, such as "Mrs".
_ABBREVIATION = re.compile(r"(?:[^\W\d_]{1,2}\.)+[^\W\d_]|[A-HJ-Z]|(?i:[b-df-hj-np-tv-xz]{2,4})")


def ends_sentence(word: str, following: str, has_capitals: bool) -> bool:
    """`has_capitals` says that the text has both letter cases, so that they show its sentences."""
    word = _CLOSING_TAGS.sub("", word)
    while word and (word[-1] in " \"'" or unicodedata.category(word[-1]) in ("Pe", "Pf", "Pi")):
        word = word[:-1]
    if not (word and _is_terminal(word[-1])):
        return False
    if word[-1] != ".":
        return True
    if _ABBREVIATION.fullmatch(re.sub(r"^\W+", "", word.split()[-1][:-1])):
        return False
    return not (has_capitals and following[:1].islower())


def opens(mark: str, before: str, seen: int) -> bool:
    """Whether a word that takes no time belongs to the next, and not to the one `before` it.

    `seen` counts its earlier occurrences, since straight quotes open and close in turn.
    """
    if mark in ('"', "'"):
        return seen % 2 == 0
    category = unicodedata.category(mark[0])
    if category in ("Pe", "Pf") or mark.startswith("</") or _is_terminal(mark[0]):
        return False
    is_opener = len(mark) == 1 and (category in ("Ps", "Pi") or "INVERTED" in _name(mark))
    return is_opener or ends_sentence(before, "", False)


def _is_terminal(character: str) -> bool:
    name = _name(character)
    is_mark = unicodedata.category(character) == "Po"
    return is_mark and bool(_TERMINAL.search(name)) and "INVERTED" not in name


def _name(character: str) -> str:
    return unicodedata.name(character, "")
