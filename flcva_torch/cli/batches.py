"""Runs a search over all items, a batch at a time, with a progress bar."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import TypeVar

import torch
from torch.nn.utils.rnn import pad_sequence
from tqdm import tqdm

from .._files.text import errors_naming
from .._warnings import warn
from ..decoder import LexiconDecoder
from .inputs import Item

_BATCH_ITEMS = 64
_BATCH_VALUES = 1 << 25  # Padding included, so that one long item does not fill the memory.

_Result = TypeVar("_Result")


def nothing_fits(decoder: LexiconDecoder) -> str:
    return "no word or pattern fits" if decoder.patterns else "nothing in the lexicon fits"


def in_batches(
    search: Callable[[Item, torch.Tensor, list[int]], list[_Result]],
    items: list[Item],
    arguments: Namespace,
    if_unfit: str,
    fits: Callable[[_Result], object] = bool,
) -> Iterator[tuple[Item, _Result]]:
    """`search` takes a batch's first item, its padded frames and their lengths."""
    unfit = 0
    with tqdm(total=len(items), unit="item", disable=None, leave=False) as bar:
        for batch, frames, lengths in padded(items, arguments):
            with errors_naming(batch[0].file):
                results = search(batch[0], frames, lengths)
            unfit += sum(not fits(result) for result in results)
            yield from zip(batch, results, strict=True)
            bar.update(len(batch))
    if unfit:
        warn(f"{if_unfit} {unfit:,} of {len(items):,} items")


def padded(
    items: list[Item], arguments: Namespace
) -> Iterator[tuple[list[Item], torch.Tensor, list[int]]]:
    """Each batch's items, frames and lengths. It also applies ``--threads``."""
    if "threads" in arguments:
        torch.set_num_threads(min(arguments.threads, _BATCH_ITEMS))
    for batch in _batches(items):
        frames = [item.frames for item in batch]
        yield batch, pad_sequence(frames, batch_first=True), [*map(len, frames)]


def _batches(items: list[Item]) -> Iterator[list[Item]]:
    """Groups the items in order. A batch holds items of one file, so errors can name it."""
    batch: list[Item] = []
    largest = 0
    for item in items:
        largest = max(largest, item.frames.numel())
        is_full = len(batch) == _BATCH_ITEMS or largest * (len(batch) + 1) > _BATCH_VALUES
        if batch and (is_full or item.position == 0):
            yield batch
            batch, largest = [], item.frames.numel()
        batch.append(item)
    if batch:
        yield batch
