"""Scores the batches of an evaluation, and joins the results of several processes."""

import heapq
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torchmetrics import Metric

from ..decoder import LexiconDecoder
from ..evaluation.error_rates import Counts, ErrorCounter
from ..evaluation.greedy import greedy_texts
from ..evaluation.references import are_strings, label_texts


class Mistake(NamedTuple):
    word_errors: int
    character_errors: int
    reference: str
    hypothesis: str
    greedy: str
    dataloader: int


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
        self, decoder: LexiconDecoder, counter: ErrorCounter, totals: Totals, worst: int
    ) -> None:
        self._decoder, self._counter = decoder, counter
        self._totals, self._worst = totals, worst
        self._mistakes: list[Mistake] = []
        # Torchmetrics warns if `compute` comes before any `update`, as on a process with no batch.
        totals.update(0, [])

    def add(self, outputs: Mapping[str, Any], dataloader: int) -> None:
        frames = outputs["log_probs"], outputs.get("lengths")
        greedy = greedy_texts(self._decoder, *frames)
        references = self._references(outputs, len(greedy))
        results = self._decoder.decode(
            *frames, hotwords=outputs.get("hotwords"), candidates=outputs.get("candidates")
        )
        all_counts = []
        for reference, hypotheses, reading in zip(references, results, greedy, strict=True):
            texts = [hypothesis.text for hypothesis in hypotheses]
            all_counts.append(counts := self._counter.count(reference, texts, reading))
            if not counts.correct:
                errors, best = (counts.word_errors, counts.character_errors), "".join(texts[:1])
                self._mistakes.append(Mistake(*errors, reference, best, reading, dataloader))
        self._totals.update(dataloader, all_counts)
        self._mistakes = heapq.nlargest(self._worst, self._mistakes)

    def _references(self, outputs: Mapping[str, Any], items: int) -> list[str]:
        targets, options = outputs["targets"], self._decoder._options
        if are_strings(targets):
            references = [str(target) for target in targets]
        elif self._counter.is_graphemic:
            alphabet = options.lexicon.alphabet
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

    def gather(self) -> tuple[dict[str, float], list[Mistake]]:
        """The rates and the worst items of all processes, each of which must call this."""
        sums = self._totals.compute().view(-1, len(Counts._fields))
        rates = self._counter.rates(Counts(*sums.sum(0).tolist()))
        for index, row in enumerate(sums.tolist() if len(sums) > 1 else []):
            own = self._counter.rates(Counts(*row))
            # Not "/dataloader_idx_": the table that Lightning prints would merge these keys.
            rates |= {f"{key}/dataloader_{index}": rate for key, rate in own.items()}
        mistakes = [self._mistakes]
        if self._worst and self._totals.sync_on_compute:
            mistakes *= torch.distributed.get_world_size()
            torch.distributed.all_gather_object(mistakes, self._mistakes)
        return rates, heapq.nlargest(self._worst, itertools.chain(*mistakes))
