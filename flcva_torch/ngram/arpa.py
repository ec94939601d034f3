r"""Reads an ARPA file a block at a time. The C++ library parses the n-gram lines.

Files are read as KenLM, SRILM, IRSTLM and Sphinx write them:

- Text before \data\ or after \end\ is ignored. Fields are parted by tabs or spaces, and there may
  be padding, blank lines and n-grams in any order.
- The text is UTF-8 with or without a byte-order mark, or UTF-16 with one, with any line ends. A
  word that is not UTF-8 is kept with its bytes escaped, with a warning.
- <S>, </S> and <UNK> are the same as in lower case. <unk> need not be among the 1-grams.
- A missing back-off weight is 0, and one at the highest order is ignored.
- An n-gram whose prefix or suffix was pruned is used. The missing one gets its backed-off
  probability.
- A value below -100 counts as -100, and a log probability from 0 to 0.01 as 0.
- Of an n-gram that is listed twice, the first is used, with a warning.

Anything else is an error that gives the line: a file that ends early, a section with another number
of n-grams than announced, a wrong number of fields, a back-off weight above 100, a word that is not
among the 1-grams, 1-grams without <s> or </s>, an order above 10, 2³¹ - 1 n-grams or more, or a
line of over 2 MiB.
"""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any, NamedTuple, NoReturn

import numpy as np
import torch
from numpy.typing import NDArray

from .._files.text import is_gzipped
from .._native import ops
from .._warnings import warn
from .kinds import other_than_arpa
from .word_index import WordIndex, byte_tensor

SPECIAL_WORDS = ("<unk>", "<s>", "</s>")  # The first word ids, as csrc/lm/ngram.h fixes them.

_MAX_ORDER = 10
_MAX_NGRAMS = 2**31 - 1
_MAX_LINE = 1 << 20
_BLOCK = 1 << 20

_SPECIAL_BY_UPPER_CASE = {mark.upper(): mark for mark in SPECIAL_WORDS}
_COUNT = re.compile(r"\s*ngram\s+(\d{1,18})\s*=\s*(\d{1,18})\s*", re.ASCII)
_SECOND_FIELD = re.compile(rb"^[ \t]*[^ \t\n]+[ \t]+([^ \t\n]+)", re.MULTILINE)
_FIELD = re.compile(r"[^ \t]+")
_UNDECODED = re.compile("[\udc80-\udcff]")

# The message for each `ParseError` of csrc/lm/arpa.h.
_PARSE_ERRORS = {
    1: "expected a log probability, {n} word(s) and perhaps a back-off weight",
    2: "the log probability is not a number",
    3: "the log probability is above zero",
    4: "the word {word!r} is not among the 1-grams",
    5: "expected {n} word(s) and then at most a back-off weight, a number up to 100",
}


def read_arpa(file: io.BufferedReader, name: str) -> tuple[torch.Tensor, tuple[str, ...]]:
    """Returns the model's table and its real words, whose ids follow those of `SPECIAL_WORDS`."""
    with ExitStack() as files:
        try:
            reader = _Reader(name, _open_text(file, name, files))
            words, rows, counts = reader.read()
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"{name} is a truncated or damaged gzip file: {error}") from None
    table, num_repeats = ops.build_ngram(
        torch.from_numpy(rows), torch.from_numpy(np.array(counts, np.int64)), len(words)
    )
    if num_repeats:
        reader.warnings.append(f"{name} repeats {num_repeats} n-gram(s); the first of each is used")
    for warning in reader.warnings:
        warn(warning)
    return table, words[len(SPECIAL_WORDS) :]


def _row_size(n: int, order: int) -> int:
    return n + (2 if n < order else 1)


def _decoded(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def _count_lines(data: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _with_newlines(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _open_text(stream: Any, name: str, files: ExitStack) -> Callable[[int], bytes]:
    """Returns what reads the next bytes, as UTF-8. Never seeks, so that a pipe serves too."""
    if is_gzipped(stream.peek(2)):
        stream = files.enter_context(gzip.GzipFile(fileobj=stream))
    head = stream.peek(64)
    if other := other_than_arpa(head):
        raise ValueError(f"{name} is not an ARPA file: it is {other}.")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = files.enter_context(io.TextIOWrapper(stream, "utf-16", "replace"))
        return lambda size: text.read(size).encode()
    if head.startswith(codecs.BOM_UTF8):
        stream.read(len(codecs.BOM_UTF8))
    return stream.read


class _Lines(NamedTuple):
    """One heading, which is a line that starts with a backslash, or a run of other lines."""

    first: int
    text: bytes
    is_heading: bool = False

    def non_blank(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        numbered = enumerate(_decoded(self.text).split("\n"), self.first)
        return ((number, line) for number, line in numbered if line.strip(" \t"))


def _split_at_headings(block: bytes) -> Iterator[tuple[bytes, bool]]:
    done = searched = 0
    while (backslash := block.find(b"\\", searched)) >= 0:
        start = block.rfind(b"\n", 0, backslash) + 1
        searched = block.find(b"\n", backslash) + 1 or len(block)
        if not block[start:backslash].strip(b" \t"):
            yield block[done:start], False
            yield block[start:searched], True
            done = searched
    yield block[done:], False


class _Reader:
    def __init__(self, name: str, read: Callable[[int], bytes]) -> None:
        self.warnings: list[str] = []
        self._name = name
        self._read = read
        self._next_line = 1
        self._lines = self._read_lines()
        self._last_line = 1  # Of those that have been read.
        self._unfinished_line: int | None = None  # The last of the file, if no newline ends it.
        self._heading: _Lines | None = None  # What ended the last section. None at the file's end.
        self._index = WordIndex(b"", np.empty(0, np.int32))
        self._rows = np.empty(0, np.int32)
        self._num_cells = 0  # Of `_rows` that are filled.

    def read(self) -> tuple[tuple[str, ...], NDArray[np.int32], list[int]]:
        """Returns all words by id, the rows that csrc/lm/arpa.h describes, and their counts."""
        if not any(run.is_heading and run.text.strip() == b"\\data\\" for run in self._lines):
            self._fail(self._last_line, "found no `\\data\\` line, so this is not an ARPA file")
        counts = self._read_counts()
        order = len(counts)

        first_line = self._expect("\\1-grams:")
        self._reserve_rows(counts, first_line)
        unigrams = list(self._section())
        words, lacking = self._read_words(unigrams)
        self._read_ngrams(iter(unigrams), 1, counts)
        del unigrams
        for mark in lacking:
            if mark != "<unk>":
                self._fail(first_line, f"the 1-grams lack the sentence mark {mark}. Add it")
            self._parse(_Lines(first_line, b"-100 <unk>"), 1, order)
            counts[0] += 1
        if len(words) == len(SPECIAL_WORDS):
            self._fail(first_line, "the model has no words")

        for n in range(2, order + 1):
            self._expect(f"\\{n}-grams:")
            self._read_ngrams(self._section(), n, counts)
        self._expect("\\end\\")
        while self._read(_BLOCK):  # gzip's checksum is at the very end.
            pass
        return words, self._rows[: self._num_cells], counts

    def _fail(self, line: int, problem: str) -> NoReturn:
        if line == self._unfinished_line:
            problem = f"the file ends in this line, so it may be truncated: {problem}"
        raise ValueError(f"{self._name}, line {line}: {problem}.")

    def _read_lines(self) -> Iterator[_Lines]:
        for block in self._read_blocks():
            for text, is_heading in _split_at_headings(_with_newlines(block)):
                if text:
                    first = self._next_line
                    self._next_line += _count_lines(text)
                    self._last_line = self._next_line - text.endswith(b"\n")
                    if not text.endswith(b"\n"):
                        self._unfinished_line = self._next_line
                    yield _Lines(first, text, is_heading)

    def _read_blocks(self) -> Iterator[bytes]:
        """Each ends where a line or the file does."""
        rest = b""
        try:
            while more := self._read(max(_BLOCK, len(rest))):
                rest += more
                # A carriage return at the very end may be the first half of a line's end.
                if end := max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1:
                    yield rest[:end]
                    rest = rest[end:]
                elif len(rest) > _MAX_LINE:
                    self._fail(self._next_line, "the line is too long for an ARPA file")
        except (EOFError, zlib.error) as error:
            raise EOFError(f"it breaks off at or after line {self._next_line} ({error})") from None
        yield rest

    def _section(self) -> Iterator[_Lines]:
        self._heading = None
        for run in self._lines:
            if run.is_heading:
                self._heading = run
                return
            yield run

    def _expect(self, heading: str) -> int:
        """Fails unless this heading comes next. Returns its line number."""
        if self._heading is None:
            self._fail(self._last_line, f"the file ends before `{heading}`, so it is truncated")
        if (found := _decoded(self._heading.text).strip()) != heading:
            self._fail(self._heading.first, f"expected `{heading}`, not `{found[:80]}`")
        return self._heading.first

    def _read_counts(self) -> list[int]:
        counts: list[int] = []
        for run in self._section():
            for number, line in run.non_blank():
                match = _COUNT.fullmatch(line)
                if not match or int(match[1]) != len(counts) + 1:
                    self._fail(number, f"expected `ngram {len(counts) + 1}=N`, not {line[:80]!r}")
                counts.append(int(match[2]))
                if len(counts) > _MAX_ORDER:
                    self._fail(number, f"the highest order that can be read is {_MAX_ORDER}")
                if sum(counts) >= _MAX_NGRAMS:
                    self._fail(number, f"a model must have under {_MAX_NGRAMS:,} n-grams. Prune it")
        if not counts and self._heading:
            self._fail(self._heading.first, "no `ngram 1=N` line follows `\\data\\`")
        return counts

    def _reserve_rows(self, counts: list[int], line: int) -> None:
        """Allocates all rows at once, because growing the array would copy it.

        A header that overstates its counts costs little: untouched pages take no memory.
        """
        sizes = [_row_size(n, len(counts)) for n in range(1, len(counts) + 1)]
        try:
            self._rows = np.empty(np.dot(counts, sizes) + sizes[0], np.int32)  # <unk> may be added.
        except MemoryError:
            self._fail(line, f"{sum(counts):,} n-grams do not fit in memory. Prune the model")

    def _read_words(self, unigrams: list[_Lines]) -> tuple[tuple[str, ...], list[str]]:
        """Numbers the words. Returns them, and the special ones that the file lacks."""
        spellings = [word for run in unigrams for word in _SECOND_FIELD.findall(run.text)]
        lines = b"\n".join([*spellings, *map(str.encode, SPECIAL_WORDS)])
        if _UNDECODED.search(_decoded(lines)):
            self._warn_of_encoding(unigrams)
        vocabulary = lines.decode(errors="backslashreplace").split("\n")
        ids = {mark: index for index, mark in enumerate(SPECIAL_WORDS)}
        numbers = [
            ids.setdefault(_SPECIAL_BY_UPPER_CASE.get(word, word), len(ids)) for word in vocabulary
        ]
        self._index = WordIndex(lines, np.array(numbers))
        listed = numbers[: len(spellings)]
        return tuple(ids), [mark for mark in SPECIAL_WORDS if ids[mark] not in listed]

    def _warn_of_encoding(self, unigrams: list[_Lines]) -> None:
        lines = [at for run in unigrams for at, line in run.non_blank() if _UNDECODED.search(line)]
        self.warnings.append(
            f"{self._name}, line {lines[0]}: {len(lines)} word(s) are not UTF-8 and will match no "
            "lexicon's. If the file is in another encoding, convert it, for example with `iconv`"
        )

    def _read_ngrams(self, section: Iterator[_Lines], n: int, counts: list[int]) -> None:
        found = sum(self._parse(run, n, len(counts)) for run in section)
        counted = f"{found:,} {n}-grams, where `\\data\\` announces {counts[n - 1]:,}"
        if self._heading is None:
            self._fail(self._last_line, f"the file is truncated: it ends after {counted}")
        if found != counts[n - 1]:
            self._fail(self._heading.first, f"the section ends after {counted}")

    def _parse(self, run: _Lines, n: int, order: int) -> int:
        """Adds the lines' rows, and returns their number."""
        rows, error_code = ops.parse_ngrams(
            byte_tensor(run.text), n, order, self._index.lines, self._index.cells
        )
        num_rows = len(rows) // _row_size(n, order)
        if error_code:
            number, line = next(islice(run.non_blank(), num_rows, None))
            known = set(_decoded(self._index.lines.numpy().tobytes()).split("\n"))
            word = next((word for word in _FIELD.findall(line)[1:] if word not in known), "")
            self._fail(
                number, f"{_PARSE_ERRORS[error_code].format(n=n, word=word[:80])}: {line[:80]!r}"
            )
        start, self._num_cells = self._num_cells, self._num_cells + len(rows)
        if self._num_cells <= len(self._rows):  # If not, the section's count will be refused.
            self._rows[start : self._num_cells] = rows.numpy()
        return num_rows
