"""Gives each item its line of a file of true texts, whose lines may hold ids."""

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

# Kaldi's and LibriSpeech's lines start with the id, and sclite's end with it in brackets.
_LINES = {
    "first": re.compile(r"\s*(?P<id>[^\s|]+)(\s+|\||$)(?P<text>.*)"),
    "last": re.compile(r"(?P<text>.*)\((?P<id>[^\s()]+)\)\s*"),
}
ID_PLACES = (*_LINES, "none")

_AUDIO_OR_IMAGE = re.compile(r"\.(wav|flac|mp3|ogg|opus|sph|png|jpe?g|tiff?|bmp|npy|pt)$", re.I)
_NUMBERED_NAME = re.compile(r"[^\W\d].*\d|\d[-_]\d|_")
_WORD = re.compile(r"[^\W\d_]+-?\d{1,2}\W*")  # Such as B52 and covid-19.
_FEWEST_NUMBERS = 3  # Fewer texts may all start with a number by chance.


class _Line(NamedTuple):
    id: str
    text: str


def texts_of_items(
    lines: list[str], names: Sequence[str], place: str | None, can_spell: Callable[[str], bool]
) -> list[str]:
    """The texts: by id if the ids are the items' `names`, or else in order, one for each line."""
    if lines and all(line.startswith('{"') for line in lines if line.strip()) and any(lines):
        raise ValueError("the lines are JSON, as in a manifest. Give each item's text on a line.")
    place = place or _detect(lines, names, can_spell)
    if place == "none":
        return lines
    split = _split(lines, place)
    if split is None:
        number = next(n for n, line in enumerate(lines, 1) if _split([line], place) is None)
        raise ValueError(f"line {number} has no id {place}: {lines[number - 1]!r:.60}")
    if _are_names(split, names):
        by_name = {_name(line.id): line.text for line in split}
        return [by_name[name] for name in names]
    if strays := {_name(line.id) for line in split} & set(names):
        lacking = min(set(names) - {_name(line.id) for line in split}, default=None)
        raise ValueError(
            f"the id {min(strays)!r} is an item's name, but "
            + ("some ids or names are repeated" if lacking is None else f"no line is {lacking!r}'s")
        )
    return [line.text for line in split]


def _detect(lines: list[str], names: Sequence[str], can_spell: Callable[[str], bool]) -> str:
    for place in reversed(_LINES):
        split = _split(lines, place)
        if not split or not any(line.text for line in split):
            continue
        ids = [line.id for line in split]
        if not (_look_like_ids(ids) or (place == "first" and _are_set_apart(lines, ids))):
            continue
        may_be_words = any(map(can_spell, ids)) or (len(ids) == 1 and _WORD.fullmatch(ids[0]))
        are_words = may_be_words and not _are_names(split, names)
        taken = "words, and not as ids" if are_words else "ids, and not as words"
        warnings.warn(
            f"{ids[0]!r} and the like were read as {taken}. "
            f"Pass --ids {place} if they are ids, or --ids none if not.",
            stacklevel=1,
        )
        return "none" if are_words else place
    return "none"


def _split(lines: list[str], place: str) -> list[_Line] | None:
    """None if a line has no id. Even an item with no words has one, so empty lines do not count."""
    matches = [_LINES[place].fullmatch(line) for line in lines if line.strip()]
    split = [_Line(match["id"], match["text"].strip()) for match in matches if match]
    return split if len(split) == len(matches) else None


def _look_like_ids(ids: list[str]) -> bool:
    if len(set(ids)) < len(ids):
        return False
    if len(ids) >= _FEWEST_NUMBERS and all(re.search(r"\d", each) for each in ids):
        return True
    return all(_NUMBERED_NAME.search(each) or _AUDIO_OR_IMAGE.search(each) for each in ids)


def _are_set_apart(lines: list[str], ids: list[str]) -> bool:
    """Whether a tab follows each of these different words."""
    filled = (line.lstrip() for line in lines if line.strip())
    has_tabs = all(line.startswith(f"{each}\t") for line, each in zip(filled, ids, strict=True))
    return has_tabs and len(set(ids)) == len(ids)


def _name(id: str) -> str:
    return _AUDIO_OR_IMAGE.sub("", PurePosixPath(id.replace("\\", "/")).name)


def _are_names(split: list[_Line], names: Sequence[str]) -> bool:
    ids = {_name(line.id) for line in split}
    return len(ids) == len(split) and len(set(names)) == len(names) and ids >= set(names)
