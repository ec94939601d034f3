"""Writes an ARPA file a block at a time. The C++ library formats the n-gram lines."""

import gzip
import os
import re
from collections.abc import Iterator

import numpy as np
import torch
from tqdm.auto import tqdm

from .._files.envelope import PathLike, replacing
from .._native import ops, tensor
from .arpa import SPECIAL_WORDS
from .model import Model

_BLOCK = 1 << 16  # N-grams.
_GZIP_LEVEL = 4  # Higher levels take several times as long, and save little.
_UNWRITABLE = re.compile(r"[ \t\r\n]|^(</?S>|<UNK>)$")  # These would be read as other words.
_OTHER_COMPRESSIONS = (".bz2", ".xz", ".zst", ".zip")


def write_arpa(path: PathLike, model: Model) -> None:
    model.check_listable("this model", "listed", ", or `save` it")
    table, words = model.table, model.words
    name = os.fspath(path).lower()
    if name.endswith(_OTHER_COMPRESSIONS):
        raise ValueError(f"cannot write {path}: the only compression is gzip. End the name in .gz.")
    if word := next(filter(_UNWRITABLE.search, words), None):
        raise ValueError(f"an ARPA file cannot hold the model's word {word!r}. Use `save`.")
    with replacing(path) as file:
        if name.endswith(".gz"):
            # With no name and no time in the header, equal models give equal files.
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) as compressed:
                compressed.writelines(_blocks(table, words))
        else:
            file.writelines(_blocks(table, words))


def _blocks(table: torch.Tensor, words: tuple[str, ...]) -> Iterator[bytes]:
    encoded = [word.encode() for word in (*SPECIAL_WORDS, *words)]
    spellings = tensor(bytearray().join(encoded), np.uint8)
    offsets = tensor(np.cumsum([0, *map(len, encoded)]), np.int64)
    histories, first_arcs, counts = ops.list_ngrams(table)
    starts = first_arcs.tolist()

    yield b"\\data\\\n"
    yield from (b"ngram %d=%d\n" % pair for pair in enumerate(counts.tolist(), 1))
    with tqdm(desc="Writing", total=starts[-1], unit_scale=True, disable=None, leave=False) as bar:
        for n in range(1, len(starts)):
            yield b"\n\\%d-grams:\n" % n
            for begin in range(starts[n - 1], starts[n], _BLOCK):
                end = min(begin + _BLOCK, starts[n])
                lines = ops.format_ngrams(table, histories, spellings, offsets, begin, end)
                yield lines.numpy().tobytes()
                bar.update(end - begin)
    yield b"\n\\end\\\n"
