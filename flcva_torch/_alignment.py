"""Aligns a decoded hypothesis to its frames, on demand."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch

from ._ops import interruptible, ops
from .alphabet import Alphabet


class TokenSpan(NamedTuple):
    """The frames of one token of the alphabet, end exclusive."""

    text: str
    id: int
    start: int
    end: int


class Item(NamedTuple):
    """One item of a batch. The emissions are a copy that nothing else writes to."""

    log_probs: torch.Tensor
    position: int
    length: int
    first_frame: int  # What its first frame is called in results.
    rules: torch.Tensor
    alphabet: Alphabet


class Alignment:
    """Pickling computes everything, and leaves the emissions behind."""

    def __init__(self, item: Item, fields: list[int], labels: list[int]) -> None:
        self._item = item
        self.fields = fields  # Four for each word: id, form, last frame and number of labels.
        self._labels = labels

    def _align(self, with_confidences: bool) -> tuple[torch.Tensor, torch.Tensor]:
        item = self._item
        return interruptible(
            ops.align.default,
            item.log_probs[item.position : item.position + 1],
            torch.from_numpy(np.array([item.length], np.int64)),
            item.rules,
            torch.from_numpy(np.array(self.fields, np.int32)),
            torch.from_numpy(np.array(self._labels, np.int32)),
            with_confidences,
        )

    @cached_property
    def rows(self) -> list[list[int]]:
        """For each token: its column, start, end, and the index of its word or -1."""
        rows = self._align(False)[0].numpy().reshape(-1, 4)
        rows[:, 1:3] += self._item.first_frame
        return rows.tolist()

    @cached_property
    def tokens(self) -> list[TokenSpan]:
        names = self._item.alphabet.tokens
        return [TokenSpan(names[column], column, start, end) for column, start, end, _ in self.rows]

    @cached_property
    def spans(self) -> dict[int, tuple[int, int]]:
        """By word index."""
        spans: dict[int, tuple[int, int]] = {}
        for _, start, end, word in self.rows:
            spans[word] = (spans[word][0] if word in spans else start, end)
        return spans

    @cached_property
    def confidences(self) -> list[float]:
        return self._align(True)[1].tolist()

    def __getstate__(self) -> dict[str, Any]:
        tokens = [tuple(token) for token in self.tokens]
        return {"tokens": tokens, "spans": self.spans, "confidences": self.confidences}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, tokens=[TokenSpan(*token) for token in state["tokens"]])
