"""Turns a file, however it was saved, into text with line feeds."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._warnings import warn
from .envelope import PathLike, is_stored

MAX_BYTES = 1 << 30

_BLOCK = 1 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DEFAULT_CODE_PAGE = "cp1252"
_CODE_PAGES = (
    *(_DEFAULT_CODE_PAGE, "iso8859-15", "cp1250", "iso8859-2", "cp1254", "cp1257", "cp1258"),
    *("cp1251", "koi8-r", "cp866", "iso8859-5", "cp1253", "cp1255", "cp1256", "cp874"),
    *("mac-roman", "cp850", "cp852", "gb18030", "big5", "cp932", "euc-jp", "cp949"),
)
_ARCHIVE = re.compile(rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd")
_LISTED_NUL = re.compile(rb"^\0([ \t]+\S+)?\r?\n.|\n\0\r?\n", re.MULTILINE)
_LISTED_RETURN = re.compile(r"^\r([ \t]+\S|\n.)", re.MULTILINE)
# At the start of the file, or of a line where two files were joined.
_STRAY_MARK = re.compile(r"\A\ufeff+|^\ufeff(?=[^ \t\n])", re.MULTILINE)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_LETTERS = re.compile(r"[^\W\d_]+")
_END_OF_LATIN = "\u0370"
_ENCODING_ADVICE = "Save it as UTF-8, or pass encoding=."


class Text(NamedTuple):
    content: str
    warning: str | None = None  # Set if the encoding is a guess with little to confirm it.


@contextmanager
def errors_naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_text(
    path: PathLike,
    encoding: str | None,
    can_spell: Callable[[str], bool] | None = None,
    *,
    lists_characters: bool = False,
) -> Text:
    """Decodes a file, gzipped or not.

    If it is not Unicode, the code page is the one whose text `can_spell` accepts most often.
    Without `can_spell`, such a file needs `encoding`. In a file that `lists_characters`, a NUL, a
    carriage return or a byte-order mark that stands by itself is one of them, and is kept.
    """
    data = _read_bytes(path)
    if is_stored(data):
        raise ValueError("this is a compiled file, not text. Open it with `load`.")
    if _ARCHIVE.match(data):
        raise ValueError("this is an archive or a spreadsheet. Give plain or gzipped text.")
    warning = None
    lists_nul = lists_characters and data.count(0) == 1 and bool(_LISTED_NUL.search(data))
    encoding = encoding or (None if lists_nul else _unicode_encoding(data))
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no text encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = (
            _unix_newlines(data[: error.start].decode(encoding or "utf-8", "replace")).count("\n")
            + 1
        )
        problem = f"line {line} is not {encoding or 'UTF-8'} (byte {data[error.start]:#04x})"
        if encoding or not can_spell:
            raise ValueError(f"{problem}. {_ENCODING_ADVICE}") from None
        content, warning = _decode_legacy(data, can_spell, problem)
    if not (lists_characters and content.count("\r") == 1 and _LISTED_RETURN.search(content)):
        content = _unix_newlines(content)
    content = _STRAY_MARK.sub("", content) if lists_characters else content.replace("\ufeff", "")
    if (position := content.find("\0")) >= 0 and not lists_nul:
        line = content.count("\n", 0, position) + 1
        raise ValueError(
            f"line {line} has a NUL character. Is this a text file? {_ENCODING_ADVICE}"
        )
    return Text(content, warning)


def read_lines(path: PathLike, can_spell: Callable[[str], bool] | None = None) -> list[str]:
    """A file's lines. Its errors name it, and so does a warning if its encoding is in doubt."""
    with errors_naming(path):
        text, doubt = read_text(path, None, can_spell)
    if doubt:
        warn(f"{path}: {doubt}")
    return text.removesuffix("\n").split("\n") if text else []


def check_is_path(given: object, advice: str) -> None:
    """For an argument that takes a path or lines of text. One string may be meant as either."""
    if isinstance(given, str) and not os.path.exists(given):
        raise FileNotFoundError(
            f"there is no file {given[:200]!r}. One string is taken as a path: {advice}."
        )


def is_gzipped(head: bytes) -> bool:
    return head.startswith(b"\x1f\x8b")


def lines_of(text: str) -> Iterator[str]:
    """Like ``text.split("\\n")``, without holding all the lines at once."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def sample_of(text: str, size: int = 500) -> list[str]:
    """Lines that are not blank, from all over the text."""
    step = len(text) // size if len(text) > 50 * size else 0
    lines, start = [], 0
    # The remainder turns `find`'s -1 into the end of the text.
    while start < len(text):
        end = text.find("\n", start) % (len(text) + 1)
        if line := text[start:end].strip():
            lines.append(line)
        start = text.find("\n", end + (step if line else 0)) % (len(text) + 1) + 1
    return lines


def _read_bytes(path: PathLike) -> bytes:
    data = bytearray()
    with open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if is_gzipped(file.peek(2)) else file
        try:
            while block := stream.read(_BLOCK):
                data += block
                if len(data) > MAX_BYTES:
                    raise ValueError(f"the text is over the limit of {MAX_BYTES:,} bytes")
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"the gzip data is truncated or damaged ({error})") from None
    return bytes(data)


def _unix_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each line end.
    head = data[:_BLOCK]
    if b"\0" in head and len(data) % 2 == 0:
        for encoding in ("utf-16-le", "utf-16-be"):
            text = head.decode(encoding, "replace")
            if "\n" in text or "\r" in text or text.isascii():
                return encoding
    return None


def _decode_legacy(data: bytes, can_spell: Callable[[str], bool], problem: str) -> Text:
    """Chooses the code page under which the alphabet spells the most lines."""
    non_ascii = [line for line in data.splitlines() if not line.isascii()]
    sample = [line[:200] for line in non_ascii[:: len(non_ascii) // 500 + 1]]
    spelled: dict[str, list[str]] = {}
    for page in _CODE_PAGES:
        lines = (line.decode(page, "replace") for line in sample)
        spelled[page] = [line for line in lines if can_spell("".join(_NOT_ASCII.findall(line)))]
    ranks = {page: (len(lines), sum(map(_is_natural, lines))) for page, lines in spelled.items()}
    best = [page for page in _CODE_PAGES if ranks[page] == max(ranks.values())]
    if "cp1251" in best and "koi8-r" in best:
        best = [page for page in best if page != _wrong_cyrillic_page(spelled)]
    page, fits = best[0], len(spelled[best[0]])

    as_utf8 = b"".join(sample).decode(errors="replace")
    if fits < len(sample) and as_utf8.count("\ufffd") * 2 <= len(_NOT_ASCII.findall(as_utf8)):
        raise ValueError(f"{problem}, though other text in the file is. {_ENCODING_ADVICE}")
    # A few lines can fit any page by chance, so the rarer pages need more evidence.
    if 2 * fits > len(sample):
        _require_agreement({page: spelled[page] for page in best}, problem)
        is_sure = page == _DEFAULT_CODE_PAGE or fits > 1
    else:
        is_sure = page == _DEFAULT_CODE_PAGE and fits > 0
        page = _DEFAULT_CODE_PAGE
    example = sample[0].decode(page, "replace").strip()
    warning = f"{problem}, so it was read as {page}, which gives {example!r}. {_ENCODING_ADVICE}"
    try:
        return Text(data.decode(page), None if is_sure else warning)
    except UnicodeDecodeError:
        raise ValueError(
            f"{problem}, and no code page fits the alphabet. {_ENCODING_ADVICE}"
        ) from None


def _require_agreement(lines_by_page: dict[str, list[str]], problem: str) -> None:
    """Fails if code pages that fit equally well give different text."""
    (page, lines), *rivals = lines_by_page.items()
    for rival, other_lines in rivals:
        for ours, theirs in zip(lines, other_lines, strict=True):
            if ours != theirs:
                raise ValueError(
                    f"{problem}, and the encoding is ambiguous: {page} gives {ours.strip()!r} "
                    f"and {rival} gives {theirs.strip()!r}. {_ENCODING_ADVICE}"
                )


def _is_natural(line: str) -> bool:
    """Whether each word keeps to one script and one style of case, unlike 'cafй' and 'cafÈ'."""
    return all(
        word in (word.lower(), word.upper(), word.capitalize())
        and len({letter < _END_OF_LATIN for letter in word}) == 1
        for word in _LETTERS.findall(line)
    )


def _wrong_cyrillic_page(spelled: dict[str, list[str]]) -> str | None:
    """Which of KOI8-R and Windows 1251 to rule out, or None if the evidence conflicts.

    They hold the same letters, with the cases swapped and in another order. So the wrong one gives
    less lower case, and fewer of Russian's commonest letters.
    """
    texts = {page: "".join(spelled[page]) for page in ("koi8-r", "cp1251")}
    by_case = min(texts, key=lambda page: sum(map(str.islower, texts[page])))
    by_letters = min(texts, key=lambda page: sum(map(texts[page].lower().count, "оеаинт")))
    return by_case if by_case == by_letters else None
