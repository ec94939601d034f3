"""Reads the stems of a Hunspell dictionary. Its affix rules are not applied."""

import re
from collections.abc import Iterator
from pathlib import Path

from .._files.envelope import PathLike
from .._files.text import lines_of

_SIZE = re.compile(r"\s*(\d{1,9})(?:[ \t]+[^\w\s].*|\t.*|[ \t]*)$", re.MULTILINE)
_FLAGGED = re.compile(r"[^/]*[^\W\d_][^/]*(?<![\\ ])/\S")
_CAPITAL_FLAGS = re.compile(r"[^\s/]+/[A-Z]+")
_AFTER_STEM = re.compile(r"(?<!\\)/|\t| +\w\w:")
_ENCODING = re.compile(rb"^(?:\xef\xbb\xbf)?SET[ \t]+(?:microsoft-)?([\w-]+?)(?:-2533)?\s", re.M)


def is_hunspell(path: PathLike, text: str, sample: list[str]) -> bool:
    """Its first line is about the number of stems, and a slash puts flags after a stem."""
    has_suffix = re.search(r"\.dic(\.gz)?$", str(path), re.IGNORECASE) is not None
    has_flags = any(map(_FLAGGED.match, sample))
    if not (size := _SIZE.match(text)):
        return has_suffix and _have_capital_flags(sample)
    if has_suffix:
        return not all(line.isdigit() for line in sample)
    lines = text.strip().count("\n")
    return has_flags and (lines / 2 <= int(size[1]) <= 2 * lines or _have_capital_flags(sample))


def may_be_hunspell(text: str, sample: list[str]) -> bool:
    size, lines = _SIZE.match(text), text.strip().count("\n")
    # Hunspell asks only for a rough size, and published dictionaries are off by a few.
    counts_the_rest = size is not None and abs(int(size[1]) - lines) <= lines / 100
    return _have_capital_flags(sample) or (counts_the_rest and not sample[-1].isdigit())


def _have_capital_flags(sample: list[str]) -> bool:
    return 3 * sum(bool(_CAPITAL_FLAGS.fullmatch(line)) for line in sample) > len(sample)


def declared_encoding(path: PathLike) -> str | None:
    """What the affix file beside a dictionary says that both are written in."""
    affixes = Path(str(path).removesuffix(".dic") + ".aff")
    if not (str(path).endswith(".dic") and affixes.is_file()):
        return None
    with affixes.open("rb") as file:
        found = _ENCODING.search(file.read(1 << 16))
    return found[1].decode() if found else None


def stems(text: str) -> Iterator[str]:
    """A string for each line. It is empty for the size, and for a comment."""
    size = _SIZE.match(text)
    size_line = text.count("\n", 0, size.start(1)) if size else None
    for index, line in enumerate(lines_of(text)):
        is_comment = line.startswith("\t") or line.lstrip().startswith("#")
        stem = "" if is_comment or index == size_line else _AFTER_STEM.split(line, maxsplit=1)[0]
        yield stem.replace("\\/", "/")
