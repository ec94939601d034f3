"""Aligns a decoded hypothesis to its frames, on demand."""

from array import array
from typing import Any, NamedTuple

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
    rules: torch.Tensor
    alphabet: Alphabet


class Timings:
    """Where the words and tokens lie from `first_frame` on. The lists are by word."""

    alphabet: Alphabet
    first_frame: int
    starts: list[int]
    ends: list[int]
    confidences: list[float]
    letters: torch.Tensor  # `rows`, as the operators give them.

    @lazy
    def rows(self) -> list[list[int]]:
        """For each token: its column, start, end, and the index of its word or -1."""
        return self.letters.tolist()


class Alignment(Timings):
    """The words of an item from frame `first` on, which is 0 or the end of a word."""

    def __init__(
        self, item: Item, fields: "array[int]", labels: "array[int]", first: int, previous: int
    ) -> None:
        self.item = item
        self.fields = fields  # Four for each word: id, form, end frame and number of labels.
        self.labels = labels
        self.first = first
        self.previous = previous  # The last label of the word that ends at `first`, or -1.
        self.alphabet, self.first_frame = item.alphabet, first

    def __getattr__(self, name: str) -> Any:
        """Aligns the words when a result is first missed."""
        if name not in ("starts", "ends", "confidences", "letters"):
            raise AttributeError(name)
        comes_cheap = name != "letters" and self.item.log_probs.shape[2] <= _FEW_CLASSES
        self._align(with_confidences=comes_cheap or name == "confidences")
        return getattr(self, name)

    @untraced
    def _align(self, with_confidences: bool) -> None:
        item = self.item
        letters, spans, confidences = interruptible(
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
        self.letters = letters
        self.starts, self.ends = spans.tolist()
        if with_confidences:
            self.confidences = confidences.tolist()
