"""Finds the items that a distributed sampler repeats to give all processes equally many.

It finds them with shuffling, with a sampler that Lightning wraps, and where ``collate_fn`` sorts
the batch. It cannot, and the callback warns, with a batch sampler or a distributed sampler of the
user's own, with ``in_order=False``, with a ``CombinedLoader`` that is not sequential, and where a
step takes ``dataloader_iter`` or returns another number of items than its batch has. It cannot see
the repeats in an ``IterableDataset`` at all.
"""

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from torch.utils.data import BatchSampler, DataLoader, DistributedSampler

from ..evaluation.scoring import Scored


class Repeat(NamedTuple):
    """Where a process meets its repeated item. It has at most one, and it comes last."""

    batch: int
    batch_size: int
    origin: int  # The sampler's rank whose first item it is.


@dataclass
class Share:
    """One process's part of one dataloader, with the batches that tell which item is repeated."""

    set_size: int | None = None  # Of all parts together, with no item repeated.
    size: int | None = None
    rank: int | None = None  # The sampler's. None unless the place of each item is known.
    repeat: Repeat | None = None
    items_seen: int = 0
    first: list[Scored] = field(default_factory=list)
    held: list[Scored] = field(default_factory=list)  # The batch that has the repeat.

    @classmethod
    def of(cls, loader: Any, is_alone: bool) -> "Share":
        """A loader `is_alone` if each step gets one of its batches, and no other."""
        batches = getattr(loader, "batch_sampler", None)
        sampler: Any = getattr(loader if batches is None else batches, "sampler", None)
        is_distributed = isinstance(sampler, DistributedSampler)
        items = getattr(sampler if is_distributed else loader, "dataset", None)
        share = cls(_size_of(items))
        if is_distributed or _keeps_order(loader):
            share.size = _size_of(sampler)
        if is_alone and _deals_in_turn(sampler) and _keeps_order(loader):
            share.rank, share.repeat = sampler.rank, _repeat_of(sampler, batches)
        return share

    def take(self, batch: int, items: list[Scored]) -> list[Scored]:
        """The items that can be counted at once. The others wait for `held_once`."""
        self.items_seen += len(items)
        if batch == 0:
            self.first = items
        if self.repeat is None or batch != self.repeat.batch:
            return items
        self.held = items
        return []


def held_once(shares: Sequence[Share]) -> tuple[list[Scored], int]:
    """What all processes held back but for the repeats, and how many repeats were not found."""
    firsts = {share.rank: share.first for share in shares}
    items, missed = [], _unplaced_repeats(shares)
    for share in shares:
        if share.repeat is None or not share.held or share.repeat.batch_size == 1:
            continue
        row = None
        if len(share.held) == share.repeat.batch_size:
            row = _repeated_row(share.held, firsts.get(share.repeat.origin, []))
        items += [item for index, item in enumerate(share.held) if index != row]
        missed += row is None
    return items, missed


def _repeated_row(last: list[Scored], first: list[Scored]) -> int | None:
    """The row of `last` that repeats one of `first`, or else one that counts the same.

    It is the last row and repeats the first, unless the batches were reordered, as by length. Its
    reading is the same too, unless the network is random or sees the batch's other items.
    """
    for are_alike in (_have_one_reading, _have_one_reference):
        if first and are_alike(last[-1], first[0]):
            return len(last) - 1
        rows = [row for row, item in enumerate(last) if any(are_alike(item, o) for o in first)]
        if len({last[row].counts for row in rows}) == 1:
            return rows[-1]
    return None


def _have_one_reading(item: Scored, other: Scored) -> bool:
    scores_agree = math.isclose(item.score, other.score, rel_tol=1e-4, abs_tol=1e-4)
    return scores_agree and item[:3] == other[:3]


def _have_one_reference(item: Scored, other: Scored) -> bool:
    return item.reference == other.reference


def _unplaced_repeats(shares: Sequence[Share]) -> int:
    """By how much the parts of one set exceed it, where the places of their items are unknown."""
    set_size = shares[0].set_size
    if set_size is None or any(s.rank is not None or s.set_size != set_size for s in shares):
        return 0
    sizes = [share.items_seen if share.size is None else share.size for share in shares]
    # A process that reads all of its set has either a set of its own, or what the others have.
    return 0 if min(sizes) >= set_size else max(sum(sizes) - set_size, 0)


def _repeat_of(sampler: Any, batches: BatchSampler | None) -> Repeat | None:
    last = len(sampler) - 1
    position = sampler.rank + last * sampler.num_replicas
    if position < len(sampler.dataset):
        return None
    batch, row = divmod(last, 1 if batches is None else batches.batch_size)
    return Repeat(batch, row + 1, origin=position % len(sampler.dataset))


def _deals_in_turn(sampler: Any) -> bool:
    """Whether it is torch's sampler, or the one that Lightning puts round a sampler of yours."""
    if not isinstance(sampler, DistributedSampler):
        return False
    method = type(sampler).__iter__
    is_lightnings = method.__module__.endswith("fabric.utilities.distributed")
    return method is DistributedSampler.__iter__ or is_lightnings


def _keeps_order(loader: Any) -> bool:
    if not isinstance(loader, DataLoader) or not getattr(loader, "in_order", True):
        return False
    batches = loader.batch_sampler
    return batches is None or type(batches).__iter__ is BatchSampler.__iter__


def _size_of(items: Any) -> int | None:
    try:
        return len(items) if isinstance(items, Sized) else None
    except (TypeError, NotImplementedError):  # How some iterables say that they have no length.
        return None
