"""Collects words and their spellings, and compiles them into a lexicon's tensors."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from ..alphabet.spelling import MAX_LENGTH, Speller, Unspellable
from ..alphabet.symbols import Spelled, Symbols
from .entries import Entries, Skipped, as_list, quoted

GRAPH_KINDS = ("trie", "dawg", "compact")
MAX_SPELLINGS = 1 << 27  # The same as kMaxSpellings in C++.
MAX_TOKENS = 1_000_000_000
MAX_WEIGHT = 1000  # The sweep adds in float32, where a larger weight would round emissions away.

SpellFunction = Callable[[str], Iterable[str | int]]

_CHUNK = 1 << 12  # Words spelled at once. It bounds the memory of the intermediate arrays.
_UNKNOWN_TOKEN = re.compile(r"<unk>|\[unk\]", re.IGNORECASE)
_T = TypeVar("_T")


class Graph(NamedTuple):
    """The paper's node automaton, as csrc/graph/graph.h describes it."""

    labels: torch.Tensor
    arc_offsets: torch.Tensor
    arc_targets: torch.Tensor
    arc_increments: torch.Tensor
    arc_weights: torch.Tensor


class Readings(NamedTuple):
    """The table from paths to words, sorted by word id.

    A reading is one spelling of one word, like a line of Kaldi's lexicon.txt. Homophones are
    readings with the same PPH. All the token sequences that write one text are one spelling.
    """

    pphs: torch.Tensor
    word_ids: torch.Tensor
    forms: torch.Tensor  # The letter case, as `case_variant` numbers it.
    weights: torch.Tensor

    def heaviest(self) -> np.ndarray:
        """By word: the weight of its best reading."""
        ids, weights = self.word_ids.numpy(), self.weights.numpy()
        firsts = np.flatnonzero(np.diff(ids, prepend=-1))
        return np.maximum.reduceat(weights, firsts) if len(ids) else np.zeros(0, np.float32)


class Builder:
    """Collects spellings in flat arrays, and hands them to the C++ graph builder."""

    def __init__(self, symbols: Symbols, spell: SpellFunction | None = None) -> None:
        self.words: list[str] = []
        self.skipped: list[Skipped] = []
        self.silences: set[int] = set()
        self._symbols, self._speller = symbols, symbols.speller
        self._spell = spell
        self._seen = {""}
        self._labels: list[np.ndarray] = []
        self._rows: list[tuple[np.ndarray, ...]] = []  # Lengths, word ids, forms and weights.
        self._num_spellings = self._num_tokens = 0

    def add_words(self, words: Iterable[str]) -> None:
        """Adds strings, and ignores the empty ones."""
        for start, given in _chunks(words):
            _check_words(given, start)
            listed = (
                [" ".join(word.split()) for word in given]
                if self._spell
                else self._speller.fold_all(given)
            )
            fresh = self._unseen(listed)
            spelled = spell_texts(fresh, self._symbols, self._spell)
            kept = np.ones(len(fresh), bool)
            kept[list(spelled.failures)] = False
            ids = np.cumsum(kept) + (len(self.words) - 1)
            self._add(spelled.labels, spelled.lengths, ids[spelled.owners])
            self.words += itertools.compress(fresh, kept.tolist())
            position = 0
            for index, symbol in spelled.failures.items():
                position = listed.index(fresh[index], position)
                self.skipped.append(Skipped(given[position].strip(), start + position + 1, symbol))

    def add_case_variants(self) -> None:
        """Adds each word Capitalised and in UPPER CASE.

        A variant that is itself listed, or that an earlier word has, stays with that word.
        """
        for form in self._speller.folding.forms:
            for start, words in _chunks(self.words):
                texts = [self._speller.folding.case_variant(word, form) for word in words]
                ids = dict(zip(reversed(texts), reversed(range(len(texts))), strict=True))
                fresh = self._unseen(texts)
                spelled = spell_texts(fresh, self._symbols, self._spell)
                owners = np.array([start + ids[text] for text in fresh], np.int32)
                self._add(spelled.labels, spelled.lengths, owners[spelled.owners], form=form)

    def add_entries(self, entries: Entries) -> None:
        ids: dict[str, int] = {}
        for _, chunk in _chunks(entries.rows):
            labels: list[int] = []
            lengths, word_ids, weights = [], [], []
            for line, word, tokens, weight in chunk:
                if not word:
                    self.silences.update(map(int, tokens))
                    continue
                try:
                    spelling = self._symbols.any_of(self._speller.resolve(tokens))
                except Unspellable as error:
                    self.skipped.append(Skipped(word, line, error.symbol))
                    continue
                except (TypeError, ValueError) as error:
                    raise type(error)(f"{quoted(word)} (line {line}): {error}") from None
                labels += spelling
                lengths.append(len(spelling))
                word_ids.append(ids.setdefault(word, len(ids)))
                weights.append(weight)
            self._add(labels, lengths, word_ids, weights=weights)
        self.words = list(ids)

    def compile(self, graph: str, word_weights: np.ndarray) -> tuple[Graph, Readings]:
        self._seen.clear()
        lengths, word_ids, forms, weights = map(np.concatenate, zip(*self._rows, strict=True))
        weights += word_weights[word_ids]
        labels = np.concatenate(self._labels)
        self._labels.clear()
        tensors, pphs = self._symbols.build_graph(
            labels, lengths, weights, GRAPH_KINDS.index(graph)
        )
        rows = np.arange(len(pphs))
        if len(rows) > len(self.words):
            # Equal spellings of one word become the first of them, with the highest weight.
            keys = word_ids.astype(np.int64) * MAX_SPELLINGS + pphs
            _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
            np.maximum.at(weights, first[groups], weights.copy())
            rows = np.sort(first)
        rows = rows[np.argsort(word_ids[rows], kind="stable")]
        columns = (torch.from_numpy(column[rows]) for column in (pphs, word_ids, forms, weights))
        return Graph(*tensors), Readings(*columns)

    def _unseen(self, texts: list[str]) -> list[str]:
        fresh = list(itertools.filterfalse(self._seen.__contains__, dict.fromkeys(texts)))
        self._seen.update(fresh)
        return fresh

    def _add(
        self, labels: Any, lengths: Any, word_ids: Any, form: int = 0, weights: Any = 0
    ) -> None:
        self._num_spellings += len(lengths)
        self._num_tokens += len(labels)
        if self._num_spellings > MAX_SPELLINGS or self._num_tokens > MAX_TOKENS:
            raise ValueError(
                f"the lexicon is too large: the limits are {MAX_SPELLINGS:,} spellings "
                f"and {MAX_TOKENS:,} tokens in all"
            )
        self._labels.append(np.asarray(labels, np.int32))
        self._rows.append(
            (
                np.asarray(lengths, np.int32),
                np.asarray(word_ids, np.int32),
                np.full(len(lengths), form, np.int32),
                np.full(len(lengths), weights, np.float32),
            )
        )


def spell_texts(
    texts: list[str], symbols: Symbols, spell: SpellFunction | None, word_by_word: bool = False
) -> Spelled:
    """By their letters, or by the user's function, which may be given a phrase `word_by_word`."""
    if spell is None:
        return symbols.spell_all(texts)
    labels: list[int] = []
    lengths, owners, failures = [], [], {}
    separator = symbols.speller.alphabet.separator
    gap = [] if separator is None else [(separator,)]
    for index, text in enumerate(texts):
        try:
            choices: list[Sequence[int]] = []
            for word in text.split() if word_by_word else [text]:
                choices += [*gap, *_spell_by_function(word, spell, symbols.speller)]
            spelling = symbols.any_of(choices[len(gap) :])
        except Unspellable as error:
            failures[index] = error.symbol
            continue
        labels += spelling
        lengths.append(len(spelling))
        owners.append(index)
    return Spelled(
        np.array(labels, np.int32),
        np.array(lengths, np.int32),
        np.array(owners, np.int32),
        failures,
    )


def _spell_by_function(word: str, spell: SpellFunction, speller: Speller) -> list[Sequence[int]]:
    tokens = as_list(spell(word))
    if tokens is None:
        raise TypeError(f"spell({quoted(word)}) must return a list of tokens or indices")
    try:
        choices = speller.resolve(tokens)
    except Unspellable:
        raise
    except (TypeError, ValueError) as error:
        raise type(error)(f"spell({quoted(word)}): {error}") from None
    for columns in choices:
        if _UNKNOWN_TOKEN.fullmatch(token := speller.alphabet.tokens[columns[0]]):
            raise Unspellable(token)
    return choices


def _chunks(items: Iterable[_T]) -> Iterator[tuple[int, list[_T]]]:
    iterator = iter(items)
    for start in itertools.count(0, _CHUNK):
        if not (chunk := list(itertools.islice(iterator, _CHUNK))):
            return
        yield start, chunk


def _check_words(words: list[str], start: int) -> None:
    if set(map(type, words)) == {str} and max(map(len, words)) <= MAX_LENGTH:
        return
    for line, word in enumerate(words, start + 1):
        if not isinstance(word, str):
            raise TypeError(f"words must be strings, but word {line} is {word!r}")
        if len(word.strip()) > MAX_LENGTH:
            raise ValueError(
                f"{quoted(word)} (line {line}) has {len(word):,} characters; "
                f"the limit is {MAX_LENGTH:,}. Is there one word on each line?"
            )
