"""The shares of several processes, dealt by real samplers but read in this one."""

import random

import pytest
from lightning.fabric.utilities.distributed import DistributedSamplerWrapper
from lightning.pytorch.overrides.distributed import UnrepeatedDistributedSampler
from torch.utils.data import BatchSampler, DataLoader, DistributedSampler

from flcva_torch.evaluation.scoring import Scored
from flcva_torch.lightning.padding import Share, held_once


def item(index, reference=None, score=None):
    """Its index stands for its counts."""
    return Scored(reference or f"text {index}", "", "", index if score is None else score, index)


def counted(loaders, step=lambda batch: [item(index) for index in batch], is_alone=True):
    """The indices that are counted, and how many repeats were not found."""
    shares, items = [Share.of(loader, is_alone) for loader in loaders], []
    for share, loader in zip(shares, loaders, strict=True):
        for index, batch in enumerate(loader):
            items += share.take(index, step(batch))
    held, missed = held_once(shares)
    return sorted(each.counts for each in items + held), missed


def dealt(size, processes=2, batch_size=2, sampler=DistributedSampler, shuffle=False, **options):
    samplers = [sampler(range(size), processes, rank, shuffle) for rank in range(processes)]
    options = {"collate_fn": list} | options
    return [DataLoader(range(size), batch_size, sampler=each, **options) for each in samplers]


@pytest.mark.parametrize("sampler", [DistributedSampler, DistributedSamplerWrapper])
@pytest.mark.parametrize("shuffle", [False, True])
def test_each_item_counts_once_however_batches_are_ordered(sampler, shuffle):
    rng = random.Random(0)
    orders = [list, sorted, lambda batch: rng.sample(batch, len(batch))]
    for _ in range(150):
        size, processes, batch_size = rng.randint(1, 30), rng.randint(2, 8), rng.randint(1, 6)
        loaders = dealt(
            size, processes, batch_size, sampler, shuffle, collate_fn=rng.choice(orders)
        )
        one_word = lambda batch: [item(index, "yes") for index in batch]  # noqa: E731
        assert counted(loaders, one_word) == (list(range(size)), 0)


def test_a_random_network_leaves_the_references_to_go_by():
    rng = random.Random(0)
    loaders = dealt(11, batch_size=3, collate_fn=sorted)
    found = counted(loaders, lambda batch: [item(i, score=rng.random()) for i in batch])
    assert found == (list(range(11)), 0)


def test_a_dataset_of_whole_batches_loses_the_whole_repeat():
    loaders = dealt(3, batch_size=None, collate_fn=lambda index: [2 * index, 2 * index + 1])
    assert counted(loaders) == (list(range(6)), 0)


def test_a_last_batch_that_is_dropped_takes_the_repeat_with_it():
    assert counted(dealt(5, drop_last=True)) == ([0, 1, 2, 3], 0)
    assert counted(dealt(7, drop_last=True)) == (list(range(7)), 0)


def test_a_sampler_that_does_not_pad_loses_nothing():
    assert counted(dealt(7, sampler=UnrepeatedDistributedSampler)) == (list(range(7)), 0)
    for size in (3, 4):  # Each process has a set of its own.
        loaders = [DataLoader(own, 2, collate_fn=list) for own in (range(4), range(4, 4 + size))]
        assert counted(loaders) == (list(range(4 + size)), 0)


class Buckets(BatchSampler):
    def __iter__(self):
        return reversed(list(super().__iter__()))


@pytest.mark.parametrize("size", [7, 8])
def test_padding_that_cannot_be_placed_is_reported(size):
    every, repeats = sorted([*range(size), *[0] * (size % 2)]), size % 2
    samplers = [loader.sampler for loader in dealt(size)]
    for options in (
        [{"batch_sampler": Buckets(sampler, 2, False)} for sampler in samplers],
        [{"batch_sampler": [[index] for index in sampler]} for sampler in samplers],
        [{"sampler": list(sampler)} for sampler in samplers],
        [{"sampler": sampler, "in_order": False} for sampler in samplers],
    ):
        loaders = [DataLoader(range(size), collate_fn=list, **each) for each in options]
        assert counted(loaders) == (every, repeats)
    assert counted(dealt(size), is_alone=False) == (every, repeats)


def test_a_step_that_changes_the_number_of_items_is_reported():
    assert counted(dealt(7), lambda batch: [item(batch[0])]) == ([0, 1, 4, 5], 1)
