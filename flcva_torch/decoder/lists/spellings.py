"""Spells a list's words as the decoder's lexicon would, or takes a small lexicon's spellings."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch

from ..._native import NO_IDS, ops, tensor
from ...alphabet.spelling_graph import graph_at
from ...alphabet.symbols import Symbols
from ...lexicon import Lexicon
from ...lexicon.build import Graph, Readings
from ...lexicon.lexicon import word_table_of
from ...lexicon.word_table import WordTable
from ..options import Options
from ..tables import Tables
from .phrases import writings

_MOST_PRONUNCIATIONS = 1 << 14  # Of one phrase.


class Spellings(NamedTuple):
    labels: np.ndarray  # Symbols, end to end. The others are by spelling.
    lengths: np.ndarray
    owners: np.ndarray  # The index of the word or the text that was asked for.
    forms: np.ndarray
    weights: np.ndarray

    def of(self, owners: Sequence[int] | np.ndarray) -> "Spellings":
        """With other numbers for the owners."""
        return self._replace(owners=np.asarray(owners, np.int32)[self.owners])

    def where(self, kept: np.ndarray) -> "Spellings":
        return Spellings(self.labels[kept.repeat(self.lengths)], *(part[kept] for part in self[1:]))


def joined(parts: Iterable[Spellings]) -> Spellings:
    no_ids = np.zeros(0, np.int32)
    nothing = Spellings(no_ids, no_ids, no_ids, no_ids, np.zeros(0))
    return Spellings(*map(np.concatenate, zip(nothing, *parts, strict=True)))


class ListSpeller:
    """For one list. `owner` is the lexicon whose kind of symbols all its words must have."""

    def __init__(self, options: Options, tables: Tables, owner: Lexicon) -> None:
        self._options, self._tables, self._lexicon = options, tables, options.lexicon
        self._listed, own = options.word_table, word_table_of(owner)
        self._symbols = Symbols(own.speller, own.by_letters)
        self.can_spell_new = bool(self._listed.by_letters or self._listed.spell)

    def graph(self, all_: Spellings, word_ids: np.ndarray) -> tuple[Graph, Readings] | None:
        """`word_ids` are by spelling."""
        if not len(word_ids):
            return None
        graph, pphs = self._symbols.build_graph(all_.labels, all_.lengths, all_.weights)
        rows = word_ids.argsort(kind="stable")
        columns = [tensor(column[rows], np.int32) for column in (pphs, word_ids, all_.forms)]
        return Graph(*graph), Readings._make([*columns, tensor(all_.weights[rows], np.float32)])

    def listed(self, word_ids: Sequence[int]) -> Spellings:
        """The lexicon's own spellings and weights of these words."""
        return self._own(self._listed, self._tables.network, word_ids)

    def of_lexicon(self, small: Lexicon, word_ids: Sequence[int], name: str) -> Spellings:
        """The same from another lexicon."""
        if small.alphabet != self._lexicon.alphabet:
            raise ValueError(f"the Lexicon of {name} has another alphabet than the decoder's")
        table = word_table_of(small)
        arguments = self._tables.rules, *table.graph, *table.readings, NO_IDS, NO_IDS
        return self._own(table, ops.compile_network(*arguments), word_ids)

    def as_letters(self, small: Lexicon, name: str) -> Spellings:
        """A lexicon's given spellings as the texts that they write, for a list by letters."""
        own = ListSpeller(self._options, self._tables, small)
        found = own.of_lexicon(small, range(len(small)), name)
        ways = np.split(own._symbols.columns(found.labels), found.lengths.cumsum()[:-1])
        texts = [small.alphabet.write(way.tolist()).strip() for way in ways]
        if "" in texts:
            word = small.words[found.owners[texts.index("")]]
            raise ValueError(f"in {name}, the tokens of {word!r} write no letters")
        labels, lengths, rows, _ = self._symbols.spell_as_read(texts)
        return Spellings(labels, lengths, *(column[rows] for column in found[2:]))

    def new(self, texts: Sequence[str], parts: Sequence[Sequence[int]]) -> Spellings:
        """Of folded texts that are not listed. They weigh 0, less what rarer spellings lose.

        `parts` has the ids of each one's words, if it is a phrase.
        """
        found, ways, owners = [], [], []
        for index, (text, words) in enumerate(zip(texts, parts, strict=True)):
            if words and not self.can_spell_new and max(words) < len(self._lexicon):
                found.append(self._pronounced(text, words).of([index]))
            else:
                own = writings(self._options, text) if words else [text]
                ways += own
                owners += [index] * len(own)
        word_by_word = any(parts) and self._options.mode == "sequence"
        spelled = self._listed.spell_new(ways, self._symbols, word_by_word) if ways else ()
        for form, (labels, lengths, of_way, _) in spelled:
            forms, weights = np.full(len(of_way), form), np.zeros(len(of_way))
            found.append(Spellings(labels, lengths, of_way, forms, weights).of(owners))
        return joined(found)

    def _pronounced(self, text: str, word_ids: Sequence[int]) -> Spellings:
        """A phrase of listed words, in each combination of their own spellings."""
        choices = []
        for word_id in word_ids:
            own = self.listed([word_id])
            each = np.split(own.labels, own.lengths.cumsum()[:-1])
            choices.append(list(zip(each, own.weights - own.weights.max(), strict=True)))
        if (count := math.prod(map(len, choices))) > _MOST_PRONUNCIATIONS:
            raise ValueError(
                f"{text!r} has {count:,} pronunciations; "
                f"the limit is {_MOST_PRONUNCIATIONS:,}. Split it into shorter phrases."
            )
        separator = self._lexicon.alphabet.separator
        gap = [] if separator is None else [separator]
        spellings, weights = [], []
        for chosen in itertools.product(*choices):
            spellings.append(
                [label for labels, _ in chosen for label in (*gap, *labels)][len(gap) :]
            )
            weights.append(sum(loss for _, loss in chosen))
        labels, lengths = np.concatenate(spellings), np.array(list(map(len, spellings)))
        zeros = np.zeros(count, np.int32)
        return Spellings(labels, lengths, zeros, zeros, np.array(weights))

    def _own(self, table: WordTable, network: torch.Tensor, word_ids: Sequence[int]) -> Spellings:
        if not len(word_ids):
            return joined([])
        pphs, all_ids, forms, weights = (column.numpy() for column in table.readings)
        wanted = np.array(word_ids, np.int32)
        firsts, ends = (all_ids.searchsorted(ids) for ids in (wanted, wanted + 1))
        ranges = map(range, firsts.tolist(), ends.tolist())
        rows = np.fromiter(itertools.chain.from_iterable(ranges), np.intp)
        owners = np.arange(len(wanted)).repeat(ends - firsts)
        if table.by_letters:
            # A file of version 1 may have a reading for each of several ways to write a text.
            keys = zip(owners.tolist(), forms[rows].tolist(), strict=True)
            by_key = {key: at for at, key in enumerate(keys)}
            texts = [table.case_variant(word_ids[owner], form) for owner, form in by_key]
            labels, lengths, of_text, _ = self._symbols.spell_all(texts)
            kept = np.array(list(by_key.values()))[of_text]
            rows, owners = rows[kept], owners[kept]
        elif table.composed:  # Some tokens have several columns.
            found = [self._symbols.any_of(_choices(network, pph)) for pph in pphs[rows].tolist()]
            labels, lengths = np.concatenate(found), np.array(list(map(len, found)))
        else:
            labels, lengths = (
                part.numpy() for part in ops.spell(network, torch.from_numpy(pphs[rows]))
            )
        return Spellings(labels, lengths, owners, forms[rows], weights[rows])


def _choices(network: torch.Tensor, pph: int) -> list[list[int]]:
    """The columns that may stand in each place of a given spelling."""
    places = itertools.groupby(graph_at(network, pph), key=lambda arc: arc[0])
    return [[column for _, _, column in arcs] for _, arcs in places]
