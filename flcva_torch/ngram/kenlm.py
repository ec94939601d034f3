"""Opens KenLM's binary files. The C++ library knows their layout.

It reads version 5 of the format: probing, with or without rest costs (-r), and trie, with or
without quantising (-q, -b) and pointer compression (-a). The words of a probing model are in the
ARPA file's order, and those of a trie in the order of their hashes. As in ARPA files, a value below
-100 counts as -100, and a word that is not UTF-8 is escaped. </s> or <s> may be listed more than
once, as Hugging Face's recipe makes it, and the entry that KenLM finds is used.

One difference from KenLM is known. Where pruning took an n-gram's suffix, build_binary puts it
back. In a tiny trie KenLM can overlook that entry, while we always use it. The scores then differ
by the entry's rounding, if the trie is quantised.

These are refused, each by name: a file that is truncated or unfinished, has no vocabulary (-v) or
no sentence marks (-s), or lists a word twice; another version, a big-endian file, an order above
10, or a trie of 2³¹ - 1 n-grams or more; and a file whose sizes, hashes, pointers, sort order or
weights do not agree. The format has no checksum, so a weight that was changed to a plausible one
cannot be noticed, and of a mapped file's hash tables only a sample is checked. Whatever a file
holds, every look-up stays within it, ends, and gives a finite score.
"""

import gzip
import io
import mmap
import os
import stat
import weakref
import zlib
from typing import NamedTuple

import numpy as np
import torch

from .._files.text import is_gzipped
from .._native import ops
from .._warnings import warn

# A file up to this size is copied and checked whole, so that nothing done to it later matters.
_LARGEST_COPIED = 32 << 20


class MappedFile:
    """A file's bytes, which the system reads when they are first touched."""

    def __init__(self, file: io.BufferedReader, name: str) -> None:
        self._name = name
        self._descriptor = os.dup(file.fileno())  # It follows the file if that is renamed.
        weakref.finalize(self, os.close, self._descriptor)
        self._stamp = self._read_stamp()
        # What is written to this map stays in the process.
        self.bytes = mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_COPY)

    def check_unchanged(self) -> None:
        """To touch a page that the file has lost would end the process."""
        if self._read_stamp() != self._stamp:
            raise RuntimeError(
                f"{self._name} was changed while a language model was using it. Open it again. "
                "To replace a file that is in use, write a new one and rename it."
            )

    def _read_stamp(self) -> tuple[int, int]:
        status = os.fstat(self._descriptor)
        return status.st_size, status.st_mtime_ns


class Opened(NamedTuple):
    table: torch.Tensor  # Our automaton for a trie, and the file's bytes for a probing model.
    words: tuple[str, ...]
    mapped: MappedFile | None = None  # Where the table lies, if not in our own memory.


def read_kenlm(file: io.BufferedReader, name: str) -> Opened:
    mapped = _map_if_large(file, name)
    data = torch.from_numpy(np.frombuffer(mapped.bytes if mapped else _copy(file, name), np.uint8))
    try:
        if ops.is_probing(data):
            table, lines = data, ops.open_probing(data, check_all=mapped is None)
        else:
            rows, counts, lines = ops.list_trie(data)
            del data
            mapped = None
            table, _ = ops.build_ngram(rows, counts, int(counts[0]))
        words, escaped = _decode_words(lines)
    except ValueError as error:
        raise ValueError(f"{name} {error}.") from None
    if escaped:
        warn(f"{name} has words that are not UTF-8 and will match no lexicon's, such as {escaped}")
    return Opened(table, words, mapped)


def reopen_probing(data: torch.Tensor) -> Opened:
    """Checks a probing model that was stored."""
    try:
        return Opened(data, _decode_words(ops.open_probing(data, check_all=True))[0])
    except ValueError as error:
        raise ValueError(f"its model {error}") from None


def _decode_words(lines: torch.Tensor) -> tuple[tuple[str, ...], str | None]:
    """Escapes what is not UTF-8, as the ARPA reader does. Also returns the first such word."""
    data = lines.numpy().tobytes()
    try:
        return tuple(data.decode().split("\n")), None
    except UnicodeDecodeError as error:
        words = tuple(data.decode(errors="backslashreplace").split("\n"))
        if len(set(words)) < len(words):
            raise ValueError("has words that are not UTF-8 and cannot be told apart") from None
        return words, words[data.count(b"\n", 0, error.start)]


def _map_if_large(file: io.BufferedReader, name: str) -> MappedFile | None:
    status = os.fstat(file.fileno())
    if (
        not stat.S_ISREG(status.st_mode)
        or status.st_size <= _LARGEST_COPIED
        or is_gzipped(file.peek())
    ):
        return None
    try:
        return MappedFile(file, name)
    except OSError:  # Some file systems cannot map.
        return None


def _copy(file: io.BufferedReader, name: str) -> bytearray:
    stream = gzip.GzipFile(fileobj=file) if is_gzipped(file.peek()) else file
    data = bytearray()
    try:
        while block := stream.read(1 << 20):
            data += block
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{name} is a truncated or damaged gzip file: {error}") from None
    return data
