"""Aligns a decoded hypothesis to its frames, on demand."""

from array import array
from typing import NamedTuple

import numpy as np
import torch

from .._native import NO_LONGS, interruptible, ops, untraced
from ..alphabet import Alphabet
from .lazy import lazy

_align = ops.align.default

# Up to this many classes, confidences cost less than a second call would, and come with the spans.
_FEW_CLASSES = 256


class Item(NamedTuple):
    """One item of a batch. Nothing writes to its first `length` frames again."""

    log_probs: torch.Tensor
    position: int
    length: int
    first_frame: int  # What its first frame is called in results.
    rules: torch.Tensor
    alphabet: Alphabet


class Alignment:
    """The words of an item from frame `first` on, which is 0 or the end of a word."""

    def __init__(
        self, item: Item, fields: "array[int]", labels: "array[int]", first: int, previous: int
    ) -> None:
        self.item = item
        self.fields = fields  # Four for each word: id, form, end frame and number of labels.
        self.labels = labels
        self.first = first
        self.previous = previous  # The last label of the word that ends at `first`, or -1.

    @lazy
    def rows(self) -> list[list[int]]:
        """For each token: its column, start, end, and the index of its word or -1."""
        rows, offset = self._letters.tolist(), self.item.first_frame
        return [[c, s + offset, e + offset, w] for c, s, e, w in rows] if offset else rows

    @lazy
    def spans(self) -> list[int]:
        """Each word's start and end in turn."""
        self._align(with_confidences=self.item.log_probs.shape[2] <= _FEW_CLASSES)
        return self.spans

    @lazy
    def confidences(self) -> list[float]:
        self._align(with_confidences=True)
        return self.confidences

    @lazy
    def _letters(self) -> torch.Tensor:
        self._align(with_confidences=False)
        return self._letters

    @untraced
    def _align(self, with_confidences: bool) -> None:
        item = self.item
        self._letters, spans, confidences = interruptible(
            _align,
            item.log_probs,
            NO_LONGS,
            item.rules,
            torch.from_numpy(np.asarray(self.fields + self.labels)),
            len(self.fields) // 4,
            item.position,
            self.first,
            item.length,
            self.previous,
            with_confidences,
        )
        self.spans = (spans + item.first_frame if item.first_frame else spans).tolist()
        if with_confidences:
            self.confidences = confidences.tolist()
