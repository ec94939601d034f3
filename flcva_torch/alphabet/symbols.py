"""Spells words as symbols, each of which stands for all the ways in which tokens can write it.

The ways are those that Unicode calls canonically equivalent, so the ligature ﬁ is not fi. The marks
on one letter must come in canonical order if there are more than 30, or more than 4,096 subsets
that could be read first, which takes 13 marks or more.

A word of subwords begins at a piece with ▁, or at one without ##. One in Chinese, Japanese, Thai,
Lao, Khmer, Burmese or Tibetan needs no ▁, and a listed one may go on with pieces that have no ##.
In an alphabet with no separator, the mark may follow the piece instead: a word then ends at a piece
with ▁ or </w>, or at one without @@.
"""

import functools
import itertools
import math
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import torch

from .._native import ops, tensor
from .pieces import column_pieces, text_pieces
from .spelling import NOT_PLAIN, Speller, code_points
from .unspaced import UNSPACED

_DAWG = 1  # A `GraphKind` of csrc/graph/graph.h.

# A run of marks that is longer, or has more subsets to be read in, keeps its canonical order.
_LONGEST_RUN = 30
_MOST_SUBSETS = 4096

# What is left to write: decomposed text, one of some columns, or None for a space or nothing.
_Rest = str | tuple[int, ...] | None
_NO_LETTER = -1


class Spelled(NamedTuple):
    """The symbols of those texts that can be spelled."""

    labels: np.ndarray  # int32, all spellings end to end.
    lengths: np.ndarray  # By spelling.
    owners: np.ndarray  # By spelling, the index of its text.
    failures: dict[int, str]  # By text, what the alphabet lacks.


class Symbols:
    """The symbols of one list of words, which are all spelled by their letters or all given.

    A column is a symbol, and most lists need no others. Their graph is then one over tokens as it
    stands. Any other graph is composed with what the tokens write.
    """

    def __init__(self, speller: Speller, by_letters: bool = True) -> None:
        self.is_composed = False
        self.speller, self._alphabet, self._writer = speller, speller.alphabet, speller.writer
        self._by_letters = by_letters
        # The columns come first, then a symbol for each code point, then these.
        self._first_other = len(speller.alphabet) + sys.maxunicode + 1
        self._others: dict[_Rest, int] = {}

    def spell_all(self, words: list[str]) -> Spelled:
        """Spells non-empty folded words."""
        visual = self._writer.visual
        return self.spell_as_read(list(map(visual.word_as_read, words)) if visual else words)

    def spell_as_read(self, words: list[str]) -> Spelled:
        """The words are in reading order. Those with only plain characters take one numpy pass."""
        lengths = np.fromiter(map(len, words), np.int32, len(words))
        labels = self.speller.plain_columns("".join(words))
        unusual = np.flatnonzero(labels == NOT_PLAIN)
        if not len(unusual):
            return Spelled(labels, lengths, np.arange(len(words), dtype=np.int32), {})
        plain = np.ones(len(words), bool)
        plain[np.searchsorted(np.cumsum(lengths), unusual, side="right")] = False
        others = np.flatnonzero(~plain)
        rest = self._decompose([words[index] for index in others.tolist()])
        self.is_composed |= len(rest.lengths) > 0
        return Spelled(
            np.concatenate([labels[np.repeat(plain, lengths)], rest.labels]),
            np.concatenate([lengths[plain], rest.lengths]),
            np.concatenate([np.flatnonzero(plain), others[rest.owners]], dtype=np.int32),
            {int(others[index]): lacking for index, lacking in rest.failures.items()},
        )

    def any_of(self, choices: Iterable[Sequence[int]]) -> list[int]:
        """The symbols of a given spelling, which has some columns to choose from in each place."""
        symbols = [each[0] if len(each) == 1 else self._other(tuple(each)) for each in choices]
        self.is_composed = bool(self._others)
        return symbols

    def columns(self, symbols: np.ndarray) -> np.ndarray:
        """For each symbol of given spellings, the first column that it stands for."""
        firsts = {symbol: cast(tuple[int], rest)[0] for rest, symbol in self._others.items()}
        return np.array([firsts.get(symbol, symbol) for symbol in symbols.tolist()])

    def build_graph(
        self, labels: np.ndarray, lengths: np.ndarray, weights: np.ndarray, kind: int = _DAWG
    ) -> tuple[Sequence[torch.Tensor], np.ndarray]:
        """The tensors of the graph over tokens, and each spelling's PPH."""
        *graph, pphs = ops.build_graph(
            torch.from_numpy(labels.astype(np.int32, copy=False)),
            _offsets(lengths),
            torch.from_numpy(weights.astype(np.float32, copy=False)),
            kind,
        )
        if self.is_composed:
            nodes = graph[0].numpy()
            nodes[1:-1], writing = self._writing(nodes[1:-1])
            graph = ops.compose_graph(*graph, *writing)
        return graph, pphs.numpy()

    def _decompose(self, words: list[str]) -> Spelled:
        texts = unicodedata.normalize("NFD", "\n".join(words)).split("\n")
        if self._writer.subword_mark:
            texts = [" " + text for text in texts]
        elif self._writer.end_mark:
            texts = [text + " " for text in texts]
        labels, lengths = self._symbols_of(texts)
        states, writing = self._writing(labels)
        offsets = _offsets(lengths)
        written = ops.find_unwritten(torch.from_numpy(states), offsets, *writing).numpy()
        failures = {}
        for index in np.flatnonzero(written >= 0).tolist():
            left = labels[offsets[index] + written[index] : offsets[index + 1]]
            failures[index] = self.speller.lacking(words[index]) or self._first_character(left)
        kept = written < 0
        return Spelled(labels[kept.repeat(lengths)], lengths[kept], np.flatnonzero(kept), failures)

    def _symbols_of(self, texts: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """A symbol for each letter, but one for a run of marks that may change places."""
        joined = "".join(texts)
        codes, places = np.unique(code_points(joined), return_inverse=True)
        letters = [chr(code) for code in codes.tolist()]
        labels = np.array([self._letter(letter) for letter in letters], np.int32)[places]
        lengths = np.fromiter(map(len, texts), np.int32, len(texts))
        starts = (np.cumsum(lengths) - lengths).tolist()
        if self._writer.subword_mark:
            bare = [at for at in starts if self._may_start_bare(joined[at + 1])]
            labels[bare] = self._other(None)
        if not (marks := "".join(filter(unicodedata.combining, letters))):
            return labels, lengths
        kept, find_runs = np.ones(len(labels), bool), re.compile(f"[{marks}]{{2,}}").finditer
        for index, (start, text) in enumerate(zip(starts, texts, strict=True)):
            for run in find_runs(text):
                if _may_change_places(run[0]):
                    labels[start + run.start()] = self._other(run[0])
                    kept[start + run.start() + 1 : start + run.end()] = False
                    lengths[index] -= len(run[0]) - 1
        return labels[kept], lengths

    def _may_start_bare(self, letter: str) -> bool:
        """Whether a word of subwords needs no mark. A separator before it stands for one."""
        is_unspaced = self._writer.subword_mark == "▁" and UNSPACED.match(letter)
        return self._alphabet.separator is not None or bool(is_unspaced)

    def _letter(self, letter: str) -> int:
        """Its column if it has one, so that PPHs follow the alphabet's order."""
        columns = self.speller.columns_by_text.get(letter)
        return columns[0] if columns else len(self._alphabet) + ord(letter)

    def _other(self, rest: _Rest) -> int:
        return self._others.setdefault(rest, self._first_other + len(self._others))

    def _rests(self, symbols: Iterable[int]) -> Iterator[_Rest]:
        others, texts = list(self._others), self._writer.texts
        for symbol in symbols:
            if symbol >= self._first_other:
                yield others[symbol - self._first_other]
            elif symbol >= len(texts):
                yield chr(symbol - len(texts))
            else:
                yield unicodedata.normalize("NFD", texts[symbol]) if self._by_letters else (symbol,)

    def _first_character(self, symbols: np.ndarray) -> str:
        text = "".join([rest for rest in self._rests(symbols.tolist()) if isinstance(rest, str)])
        return unicodedata.normalize("NFC", text).lstrip()[:1] or self._writer.end_mark or " "

    def _writing(self, symbols: np.ndarray) -> tuple[np.ndarray, tuple[Any, ...]]:
        """Each symbol's state, and the operators' arguments for `Writing` in compose.h."""
        states: dict[_Rest, int] = {"": 0}
        offsets, letters, targets = [0, 0], [], []

        def state_of(rest: _Rest) -> int:
            if rest not in states:
                for letter, target in [(each, state_of(left)) for each, left in _steps(rest)]:
                    letters.append(letter)
                    targets.append(target)
                offsets.append(len(letters))
                states[rest] = len(states)
            return states[rest]

        distinct, places = np.unique(symbols, return_inverse=True)
        starts = np.array([state_of(rest) for rest in self._rests(distinct.tolist())], np.int32)
        steps = tensor(offsets, np.int64), tensor(letters, np.int32), tensor(targets, np.int32)
        pieces = (text_pieces if self._by_letters else column_pieces)(self._alphabet)
        return starts[places], (*steps, *pieces)


def _steps(rest: _Rest) -> list[tuple[int, str]]:
    """Each letter that may come next, and what it leaves."""
    if rest is None:
        return [(ord(" "), ""), (_NO_LETTER, "")]
    if isinstance(rest, tuple):
        return [(column, "") for column in rest]
    # Unicode lets marks change places, but for those of one combining class.
    classes = list(itertools.takewhile(bool, map(unicodedata.combining, rest)))
    firsts = [classes.index(each) for each in dict.fromkeys(classes)] or [0]
    return [(ord(rest[at]), rest[:at] + rest[at + 1 :]) for at in firsts]


@functools.lru_cache(maxsize=1024)
def _may_change_places(marks: str) -> bool:
    counts = Counter(map(unicodedata.combining, marks)).values()
    subsets = math.prod(count + 1 for count in counts)
    return len(counts) > 1 and len(marks) <= _LONGEST_RUN and subsets <= _MOST_SUBSETS


def _offsets(lengths: np.ndarray) -> torch.Tensor:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return torch.from_numpy(offsets)
