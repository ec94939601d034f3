"""Scores the batches of an evaluation, and joins the results of several processes."""

import heapq
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torchmetrics import Metric

from ..decoder import LexiconDecoder
from ..decoder.module import search_of
from ..evaluation.batches import Batch
from ..evaluation.error_rates import Counts, ErrorCounter, summed
from ..evaluation.greedy import greedy_texts
from ..evaluation.references import are_strings, label_texts
from ..evaluation.scoring import Scored, scored
from .padding import Share, held_once


class Mistake(NamedTuple):
    word_errors: int
    character_errors: int
    reference: str
    hypothesis: str
    greedy: str
    dataloader: int
    id: str  # Empty if the step gave none.


class Gathered(NamedTuple):
    rates: dict[str, float]
    mistakes: list[Mistake]
    repeats: dict[int, int]  # By dataloader: how many items may have been counted twice.


class Totals(Metric):
    """The sum of `Counts` for each dataloader. `compute` adds those of the other processes."""

    full_state_update = False
    sums: torch.Tensor

    def __init__(self, dataloaders: int, **options: Any) -> None:
        super().__init__(**options)
        zeros = torch.zeros(dataloaders, len(Counts._fields), dtype=torch.int64)
        self.add_state("sums", zeros, dist_reduce_fx="sum")

    def update(self, dataloader: int, counts: list[Counts]) -> None:
        if counts:
            self.sums[dataloader] += self.sums.new_tensor(counts).sum(0)

    def compute(self) -> torch.Tensor:
        return self.sums.flatten()  # Torchmetrics would squeeze some shapes and not others.


class Evaluation:
    """One pass over the validation or test data."""

    def __init__(
        self,
        decoder: LexiconDecoder,
        counter: ErrorCounter,
        totals: Totals,
        shares: Sequence[Share],
        worst: int,
    ) -> None:
        self._decoder, self._counter = decoder, counter
        self._totals, self._shares, self._worst = totals, shares, worst
        self._mistakes: list[Mistake] = []
        # Torchmetrics warns if `compute` comes before any `update`, as on a process with no batch.
        totals.update(0, [])

    def add(self, outputs: Mapping[str, Any], batch: int, dataloader: int) -> None:
        items = self._shares[dataloader].take(batch, self._scored(outputs))
        self._totals.update(dataloader, [item.counts for item in items])
        self._mistakes = heapq.nlargest(self._worst, self._mistakes + _mistakes(items, dataloader))

    def _scored(self, outputs: Mapping[str, Any]) -> list[Scored]:
        log_probs, lengths = outputs["log_probs"], outputs.get("lengths")
        greedy = greedy_texts(self._decoder, log_probs, lengths)
        references = self._references(outputs, len(greedy))
        lists = {name: outputs.get(name) for name in ("hotwords", "candidates")}
        # Only the table shows ids, so a step may use that key for something else without one.
        ids = outputs.get("ids") if self._worst else None
        batch = Batch(log_probs, lengths, references, lists, ids)
        return scored(self._decoder, self._counter, batch, greedy)

    def _references(self, outputs: Mapping[str, Any], items: int) -> list[str]:
        targets, options = outputs["targets"], search_of(self._decoder).options
        if are_strings(targets):
            references = [str(target) for target in targets]
        elif self._counter.is_graphemic:
            alphabet = options.alphabet
            references = label_texts(alphabet, targets, outputs.get("target_lengths"))
        else:
            raise TypeError(
                "targets must be a list of strings here. This lexicon's words are not written "
                "with the alphabet's tokens, so labels do not say which words were meant."
            )
        if len(references) != items:
            raise ValueError(
                f"there are {len(references)} targets but log_probs has {items} items. Its shape "
                f"is {tuple(outputs['log_probs'].shape)}: is batch_first={options.batch_first} "
                "right for the decoder?"
            )
        return references

    def gather(self) -> Gathered:
        """The results of all processes, each of which must call this."""
        sums = self._totals.compute().view(-1, len(Counts._fields))
        totals = [Counts(*row) for row in sums.tolist()]
        processes = [(self._shares, self._mistakes)]
        if self._totals.sync_on_compute and torch.distributed.is_initialized():
            processes *= torch.distributed.get_world_size()
            torch.distributed.all_gather_object(processes, processes[0])
        mistakes = list(itertools.chain(*(worst for _, worst in processes)))
        repeats = {}
        for index in range(len(totals)):
            items, missed = held_once([shares[index] for shares, _ in processes])
            totals[index] = summed([totals[index], *(item.counts for item in items)])
            mistakes += _mistakes(items, index)
            if missed:
                repeats[index] = missed
        return Gathered(self._rates(totals), heapq.nlargest(self._worst, mistakes), repeats)

    def _rates(self, totals: list[Counts]) -> dict[str, float]:
        rates = self._counter.rates(summed(totals))
        for index, total in enumerate(totals if len(totals) > 1 else []):
            own = self._counter.rates(total)
            # Not "/dataloader_idx_": the table that Lightning prints would merge these keys.
            rates |= {f"{key}/dataloader_{index}": rate for key, rate in own.items()}
        return rates


def _mistakes(items: list[Scored], dataloader: int) -> list[Mistake]:
    return [
        Mistake(
            item.counts.word_errors,
            item.counts.character_errors,
            item.reference,
            item.hypothesis,
            item.greedy,
            dataloader,
            "" if item.id is None else str(item.id),
        )
        for item in items
        if not item.counts.correct
    ]
