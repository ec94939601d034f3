"""Aligns a decoded hypothesis to its frames, on demand."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch

from .._native import interruptible, ops, tensor, untraced
from ..alphabet import Alphabet


class Item(NamedTuple):
    """One item of a batch. The emissions are a copy that nothing else writes to."""

    log_probs: torch.Tensor
    position: int
    length: int
    first_frame: int  # What its first frame is called in results.
    rules: torch.Tensor
    alphabet: Alphabet


class Alignment:
    def __init__(self, item: Item, fields: list[int], labels: list[int]) -> None:
        self.item = item
        self._fields = fields  # Four for each word: id, form, last frame and number of labels.
        self._labels = labels

    @cached_property
    def rows(self) -> list[list[int]]:
        """For each token: its column, start, end, and the index of its word or -1."""
        return self._align(with_confidences=False)[0]

    @cached_property
    def spans(self) -> dict[int, tuple[int, int]]:
        """By word index."""
        spans: dict[int, tuple[int, int]] = {}
        for _, start, end, word in self.rows:
            spans[word] = (spans[word][0] if word in spans else start, end)
        return spans

    @cached_property
    def confidences(self) -> list[float]:
        self.rows, confidences = self._align(with_confidences=True)
        return confidences

    @untraced
    def _align(self, with_confidences: bool) -> tuple[list[list[int]], list[float]]:
        item = self.item
        spans, confidences = interruptible(
            ops.align.default,
            item.log_probs[item.position : item.position + 1],
            tensor([item.length], np.int64),
            item.rules,
            tensor(self._fields, np.int32),
            tensor(self._labels, np.int32),
            with_confidences,
        )
        rows = spans.numpy().reshape(-1, 4)
        rows[:, 1:3] += item.first_frame
        return rows.tolist(), confidences.tolist()
