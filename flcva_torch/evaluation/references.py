"""Turns a batch's references, as strings or as CTC labels, into texts."""

import itertools
from typing import Any

import numpy as np
import torch

from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of


def are_strings(targets: Any) -> bool:
    is_list = isinstance(targets, list | tuple | np.ndarray)
    return is_list and all(isinstance(target, str) for target in targets)


def label_texts(alphabet: Alphabet, targets: Any, target_lengths: Any) -> list[str]:
    """Reads padded rows of labels, or labels end to end, as `torch.nn.CTCLoss` takes them."""
    if isinstance(targets, torch.Tensor | np.ndarray):
        targets = targets.tolist()
    if not isinstance(targets, list | tuple):
        raise TypeError(f"targets must be a list of strings or labels, not {targets!r:.60}")
    entries = [entry.tolist() if hasattr(entry, "tolist") else entry for entry in targets]
    is_flat = not any(isinstance(entry, list | tuple) for entry in entries)
    rows = [_whole_numbers("targets", row) for row in ([entries] if is_flat else entries)]
    if target_lengths is not None:
        sizes = _whole_numbers("target_lengths", torch.as_tensor(target_lengths).tolist())
        rows = _split(rows[0], sizes) if is_flat else _cut(rows, sizes)
    elif is_flat:
        raise ValueError('targets is one run of labels. Return "target_lengths" too, to split it.')
    else:
        rows = _unpadded(rows, alphabet.blank)
    for label in itertools.chain(*rows):
        if label == alphabet.blank or not 0 <= label < len(alphabet):
            raise ValueError(
                f"a target holds the label {label}, but the alphabet has {len(alphabet)} tokens "
                f"and blank={alphabet.blank}. Are the labels its columns, and target_lengths right?"
            )
    step = 1 if alphabet.order == "logical" else -1  # Labels are in the order of the frames.
    return [writer_of(alphabet).text(row[::step]) for row in rows]


def _whole_numbers(name: str, values: Any) -> list[int]:
    if not isinstance(values, list | tuple) or any(type(value) is not int for value in values):
        raise TypeError(f"expected a row of whole numbers in {name}, not {values!r:.60}")
    return list(values)


def _split(labels: list[int], sizes: list[int]) -> list[list[int]]:
    if sum(sizes) != len(labels) or any(size < 0 for size in sizes):
        raise ValueError(f"targets has {len(labels)} labels but target_lengths is {sizes!r:.200}")
    ends = itertools.accumulate(sizes)
    return [labels[end - size : end] for end, size in zip(ends, sizes, strict=True)]


def _cut(rows: list[list[int]], sizes: list[int]) -> list[list[int]]:
    if len(rows) != len(sizes):
        raise ValueError(f"targets has {len(rows)} rows but target_lengths has {len(sizes)}")
    for row, size in zip(rows, sizes, strict=True):
        if not 0 <= size <= len(row):
            raise ValueError(f"a target length is {size} but its row has {len(row)} labels")
    return [row[:size] for row, size in zip(rows, sizes, strict=True)]


def _unpadded(rows: list[list[int]], blank: int | None) -> list[list[int]]:
    for row in rows:
        while row and (row[-1] < 0 or row[-1] == blank):
            row.pop()
    if len({len(row) for row in rows}) == 1 and any(row[-1:] == [0] for row in rows):
        warn(
            "a row of targets ends in 0, which is read as a token because it is not the blank. "
            'Return "target_lengths" too, to say whether it is padding.'
        )
    return rows
