"""Reads the stems of a Hunspell dictionary. Its affix rules are not applied.

The size on the first line and the flags are dropped. An .aff file beside it gives the encoding, and
the flags of entries that are no words and are left out: FORBIDDENWORD, NEEDAFFIX, PSEUDOROOT and
ONLYINCOMPOUND.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from .._files.envelope import PathLike
from .._files.text import lines_of

_SIZE = re.compile(r"\s*(\d{1,9})(?:[ \t]+[^\w\s].*|\t.*|[ \t]*)$", re.MULTILINE)
_FLAGGED = re.compile(r"[^/]*[^\W\d_][^/]*(?<![\\ ])/\S")
_CAPITAL_FLAGS = re.compile(r"[^\s/]+/[A-Z]+")
_AFTER_STEM = re.compile(r"(?<!\\)/|\t| +\w\w:")
_FLAG_FIELD = re.compile(r"/([^ \t]+)")
_SUFFIX = re.compile(r"\.dic(\.gz)?$", re.IGNORECASE)
_SETTING = re.compile(r"^[ \t]*([A-Z]+)[ \t]+([^ \t\n]+)", re.MULTILINE)
_ENCODING = re.compile(rb"^(?:\xef\xbb\xbf)?SET[ \t]+(?:microsoft-)?([\w-]+?)(?:-2533)?\s", re.M)


def is_hunspell(path: PathLike, text: str, sample: list[str]) -> bool:
    """Its first line is about the number of stems, and a slash puts flags after a stem."""
    has_suffix = _SUFFIX.search(str(path)) is not None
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


def _affix_file(path: PathLike) -> Path | None:
    if not (suffix := _SUFFIX.search(str(path))):
        return None
    beside = (Path(str(path)[: suffix.start()] + other) for other in (".aff", ".AFF"))
    return next(filter(Path.is_file, beside), None)


def declared_encoding(path: PathLike) -> str | None:
    """What the affix file beside a dictionary says that both are written in."""
    if not (affixes := _affix_file(path)):
        return None
    with affixes.open("rb") as file:
        found = _ENCODING.search(file.read(1 << 16))
    return found[1].decode() if found else None


class Flags:
    """What the affix file beside a dictionary says of the flags that make an entry no word."""

    def __init__(self, path: PathLike, encoding: str | None) -> None:
        rows = _SETTING.findall(_affix_text(path, encoding))
        settings = dict(rows)
        self._kind = settings.get("FLAG", "").lower()
        self._aliases = [value for name, value in rows if name == "AF"][1:]  # After their count.

        def named(*names: str) -> set[str]:
            return {flag for name in names for flag in self._split(settings.get(name, ""))[:1]}

        self.forbidden = named("FORBIDDENWORD")
        self.not_alone = named("NEEDAFFIX", "PSEUDOROOT", "ONLYINCOMPOUND")

    def of(self, field: str) -> list[str]:
        """The flags of an entry, from what follows its slash."""
        if self._aliases:
            number = int(field) if field.isdecimal() and len(field) < 10 else 0
            field = self._aliases[number - 1] if 0 < number <= len(self._aliases) else ""
        return self._split(field)

    def _split(self, flags: str) -> list[str]:
        if self._kind == "num":
            return [number.lstrip("0") for number in re.findall("[0-9]+", flags)]
        return re.findall(".." if self._kind == "long" else ".", flags)


def _affix_text(path: PathLike, encoding: str | None) -> str:
    if not (affixes := _affix_file(path)):
        return ""
    data = affixes.read_bytes().removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:  # Hunspell reads bytes, so comments may be in any encoding.
        text = data.decode(encoding or "latin-1", "surrogateescape")
    return unicodedata.normalize("NFC", text).replace("\r", "\n")


def stems(text: str, flags: Flags) -> Iterator[str]:
    """A string for each line. It is empty for the size, a comment, and an entry that is no word."""
    size = _SIZE.match(text)
    size_line = text.count("\n", 0, size.start(1)) if size else None
    is_forbidden: dict[str, bool] = {}  # As in Hunspell, the first entry of a stem decides.
    for index, line in enumerate(lines_of(text)):
        is_comment = line.startswith("\t") or line.lstrip().startswith("#")
        stem = "" if is_comment or index == size_line else _AFTER_STEM.split(line, maxsplit=1)[0]
        if stem and (flags.forbidden or flags.not_alone):
            field = _FLAG_FIELD.match(line, len(stem))
            own = flags.of(field[1]) if field else []
            is_barred = not flags.forbidden.isdisjoint(own)
            if is_forbidden.setdefault(stem, is_barred) or is_barred or flags.not_alone & set(own):
                stem = ""
        yield stem.replace("\\/", "/")
