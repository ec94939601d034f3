"""What each token writes, as the tables that csrc/graph/compose.h calls `Pieces`."""

import functools
import itertools
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from .._native import tensor
from .alphabet import Alphabet, writer_of
from .unspaced import UNSPACED

_HANGUL_SYLLABLES = range(0xAC00, 0xD7A4)
_END_OF_DECOMPOSABLE = 0x30000  # Later planes hold only unified ideographs, tags and private use.


class Pieces(NamedTuple):
    letters: torch.Tensor
    offsets: torch.Tensor
    labels: torch.Tensor
    bytes: torch.Tensor
    separator: int


@functools.lru_cache(maxsize=8)
def text_pieces(alphabet: Alphabet) -> Pieces:
    """The letters are code points, with every character decomposed (NFD)."""
    writer = writer_of(alphabet)
    texts = [(text, column) for column, text in enumerate(writer.texts) if text]
    if writer.subword_mark == "##":  # WordPiece cuts Chinese at every character, with no mark.
        texts += [(t[1:], c) for t, c in texts if t[0] == " " and UNSPACED.match(t, 1)]
    columns = {byte: column for column, byte in writer.byte_of.items()}
    if columns:
        texts += [(chr(code), ~code) for code in decomposable()]
    rows = [([*map(ord, unicodedata.normalize("NFD", text))], label) for text, label in texts]
    by_byte = [columns.get(byte, -1) for byte in range(256 if columns else 0)]
    return _table(rows, by_byte, alphabet.separator)


@functools.lru_cache(maxsize=8)
def column_pieces(alphabet: Alphabet) -> Pieces:
    """For spellings that are given: the letters are columns, and each token writes its own."""
    return _table((([column], column) for column in range(len(alphabet))), [], None)


def _table(
    rows: Iterable[tuple[list[int], int]], by_byte: Sequence[int], separator: int | None
) -> Pieces:
    ordered = sorted(rows)
    return Pieces(
        tensor([letter for letters, _ in ordered for letter in letters], np.int32),
        tensor([0, *itertools.accumulate(len(letters) for letters, _ in ordered)], np.int64),
        tensor([label for _, label in ordered], np.int32),
        tensor(by_byte, np.int32),
        -1 if separator is None else separator,
    )


@functools.cache
def decomposable() -> list[int]:
    """The code points that NFD changes."""
    parts = map(unicodedata.decomposition, map(chr, range(_END_OF_DECOMPOSABLE)))
    canonical = {code for code, part in enumerate(parts) if part and part[0] != "<"}
    return sorted(canonical.union(_HANGUL_SYLLABLES))
