"""Aligns a decoded hypothesis to its frames, on demand."""

from array import array
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from .._lazy import lazy
from .._native import NO_LONGS, interruptible, ops, tensor, untraced
from ..alphabet import Alphabet
from ..grammar.slots import SlotFinder

_align, _score_frames = ops.align.default, ops.score_frames.default

# Up to this many classes, confidences cost less than a second call would, and come with the spans.
_FEW_CLASSES = 256


Odds = tuple[float, list[tuple[str, float]]]  # A word's probability, and its alternatives.


class LatticePath(Protocol):
    """What a lattice knows of one of its hypotheses. The lists are by word."""

    def spans(self) -> tuple[list[int], list[int]]: ...
    def odds(self, words: "Alignment") -> list[Odds]: ...
    def acoustic_score(self) -> float | None: ...


class Item(NamedTuple):
    """One item of a batch. Nothing writes to its first `length` frames again."""

    log_probs: torch.Tensor
    position: int
    length: int
    rules: torch.Tensor
    alphabet: Alphabet
    token_cut: tuple[float, float]  # As `Options` has it.
    slots: SlotFinder | None  # With a grammar.
    path: LatticePath | None = None
    offset: int = 0  # The frames of its stream that came before these.

    @untraced
    def acoustic_scores(self, words: Any, labels: Any) -> torch.Tensor:
        """`words` has a row for each `Placed` of csrc/search/align/acoustic.h."""
        arguments = self.log_probs, self.rules, tensor(words, np.int32), tensor(labels, np.int32)
        return interruptible(_score_frames, *arguments, self.position, self.length, *self.token_cut)


class Timings:
    """Where the words and tokens lie from `first_frame` on. The lists are by word."""

    alphabet: Alphabet
    first_frame: int
    starts: list[int]
    ends: list[int]
    confidences: list[float]
    letters: torch.Tensor  # `rows`, as the operators give them.

    @lazy
    def odds(self) -> list[Odds] | None:
        """None unless the words came from a lattice."""
        return None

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
        self.alphabet, self.first_frame = item.alphabet, first + item.offset
        if item.path:
            self.starts, self.ends = item.path.spans()

    @lazy
    def odds(self) -> list[Odds] | None:
        return self.item.path.odds(self) if self.item.path else None

    @lazy
    def acoustic_scores(self) -> list[float]:
        """By word, with the gap before it. The last has the rest of the item, even with no word."""
        rows, first, previous, label = [], self.first, self.previous, 0
        for end, count in zip(self.fields[2::4], self.fields[3::4], strict=True):
            rows.append([first, previous, True, end, end, count])
            first, previous = end, self.labels[(label := label + count) - 1]
        rows = rows or [[first, previous, True, first, first, 0]]
        rows[-1][4] = self.item.length
        return self.item.acoustic_scores(rows, self.labels).tolist()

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
            *item.token_cut,
            with_confidences,
        )
        if item.offset:
            letters, spans = (
                letters.long() + tensor([0, 1, 1, 0], np.int64) * item.offset,
                spans.long() + item.offset,
            )
        self.letters = letters
        if not item.path:
            self.starts, self.ends = spans.tolist()
        if with_confidences:
            self.confidences = confidences.tolist()
