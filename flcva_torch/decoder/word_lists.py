"""Compiles one call's hotwords and candidates into small networks beside the main one."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from .._native import NO_BYTES, NO_IDS, ops, tensor, untraced
from ..alphabet.lattice import lattice_at
from ..alphabet.symbols import Symbols
from ..lexicon import Lexicon
from ..lexicon.build import MAX_WEIGHT, Graph, Readings
from .options import Options, number
from .phrases import NO_PHRASES, as_shown, find_phrases, writings
from .tables import Tables

WordList = Iterable[str] | Mapping[str, float] | Lexicon
WordLists = WordList | Sequence[WordList | None]

_MOST_PRONUNCIATIONS = 1 << 14  # Of one phrase.


class Extras(NamedTuple):
    networks: torch.Tensor  # None, one for all items, or one for each.
    new_words: Sequence[Sequence[str]]  # For all items, or for each. Ids follow the lexicon's.
    with_lexicon: bool
    source: tuple[Graph, Readings] | None = None  # Of the last network, if it has words.
    ends: Sequence[int] = ()  # Of the networks, in bytes.

    def new_words_of(self, item: int) -> Sequence[str]:
        return self.new_words[item % len(self.new_words)]

    def of_item(self, item: int) -> "Extras":
        if len(self.new_words) == 1:
            return self
        own = self.networks[self.ends[item - 1] if item else 0 : self.ends[item]]
        return Extras(own, [self.new_words[item]], self.with_lexicon)

    def stored(self) -> dict[str, Any] | None:
        """One list of hotwords, in a form that does not change with the search's tables."""
        if self.source is None:
            return None
        graph, readings = self.source
        return graph._asdict() | readings._asdict() | {"new_words": list(self.new_words[0])}


NO_EXTRAS = Extras(NO_BYTES, [()], True)


def restored_extras(options: Options, tables: Tables, stored: dict[str, Any] | None) -> Extras:
    """The reverse of `Extras.stored`."""
    if stored is None:
        return NO_EXTRAS
    graph = Graph(*(stored[name] for name in Graph._fields))
    readings = Readings(*(stored[name] for name in Readings._fields))
    phrases = find_phrases(options, stored["new_words"])
    network = tables.compile_network(graph, readings, stored["new_words"], phrases)
    return Extras(network, [stored["new_words"]], True, (graph, readings))


@untraced
def compile_extras(
    options: Options,
    tables: Tables,
    items: int,
    hotwords: WordLists | None,
    candidates: WordLists | None,
) -> Extras:
    if hotwords is not None and candidates is not None:
        raise ValueError("give hotwords or candidates, not both. Candidates may map to bonuses.")
    name, lists = ("candidates", candidates) if hotwords is None else ("hotwords", hotwords)
    networks, new_words, source = [NO_BYTES.numpy()], [], None
    for words in _per_item(name, lists, items):
        compiler = _Compiler(options, tables, name)
        source = compiler.compile(words)
        network = (
            tables.compile_network(*source, compiler.new_words, compiler.phrases)
            if source
            else ops.empty_network(tables.rules)
        )
        networks.append(network.numpy())
        new_words.append(compiler.new_words)
    ends = list(itertools.accumulate(map(len, networks[1:])))
    joined = torch.from_numpy(np.concatenate(networks))
    return Extras(joined, new_words, candidates is None, source, ends)


def _per_item(name: str, lists: Any, items: int) -> list[Any]:
    """One list for all items, or one for each."""
    if isinstance(lists, str | bytes) or not isinstance(lists, Iterable):
        raise TypeError(f"{name} must be a list of words, or one list for each item, not {lists!r}")
    if isinstance(lists, Mapping | Lexicon):
        return [lists]
    lists = list(lists)
    if all(isinstance(entry, str) for entry in lists):
        return [lists]
    for entry in lists:
        is_list = isinstance(entry, Iterable) and not isinstance(entry, str | bytes)
        if not (is_list or (entry is None and name == "hotwords")):
            raise TypeError(
                f"{name} must be all strings, or a list of strings for each item, "
                f"but holds {entry!r}"
            )
    if len(lists) != items:
        raise ValueError(f"{name} has {len(lists)} lists but the batch has {items} items")
    return [() if entry is None else entry for entry in lists]


class _Spellings(NamedTuple):
    labels: np.ndarray  # Symbols, end to end. The others are by spelling.
    lengths: np.ndarray
    word_ids: np.ndarray
    forms: np.ndarray
    weights: np.ndarray


class _Compiler:
    """Compiles one list. A word weighs what it does in the lexicon, plus its bonus."""

    def __init__(self, options: Options, tables: Tables, name: str) -> None:
        self._options, self._lexicon = options, options.lexicon
        self._tables = tables
        self._name = name
        self._default_bonus = options.hotword_bonus if name == "hotwords" else 0.0
        # A hotword's path in the main network stays open, so it cannot be made any worse.
        self._lowest_bonus = 0.0 if name == "hotwords" else -MAX_WEIGHT
        self.new_words: list[str] = []
        self.phrases = NO_PHRASES

    def compile(self, words: WordList) -> tuple[Graph, Readings] | None:
        owner = words if isinstance(words, Lexicon) else self._lexicon
        self._symbols = Symbols(owner._speller, owner._compiled.by_letters)
        parts = [self._from_lexicon(words)] if isinstance(words, Lexicon) else self._spell(words)
        if not parts:
            return None
        labels, lengths, word_ids, forms, weights = map(np.concatenate, zip(*parts, strict=True))
        self._weigh_phrases(word_ids, weights)
        graph, pphs = self._symbols.build_graph(labels, lengths, weights)
        rows = word_ids.argsort(kind="stable")
        readings = [tensor(column[rows], np.int32) for column in (pphs, word_ids, forms)]
        readings.append(tensor(weights[rows], np.float32))
        return Graph(*graph), Readings(*readings)

    def _set_new_words(self, words: list[str]) -> None:
        self.new_words = words
        if self._name == "hotwords":
            self.phrases = find_phrases(self._options, words)

    def _has_phrases_in_sequence(self) -> bool:
        return bool(self.phrases.words) and self._options.mode == "sequence"

    def _weigh_phrases(self, word_ids: np.ndarray, weights: np.ndarray) -> None:
        """Gives each phrase what its words would weigh in a sequence, in place of a new word's."""
        if not self._has_phrases_in_sequence():
            return
        lightest, rows = self._tables.lightest_weight, weights.argsort()
        own = dict(zip(word_ids[rows].tolist(), weights[rows].tolist(), strict=True))
        parts = {word for words in self.phrases.words.values() for word in words}
        known = {word: self._heaviest(word) for word in parts} | own
        changes = {
            phrase: sum(map(known.__getitem__, words))
            + self._options.word_score * (len(words) - 1)
            - lightest
            for phrase, words in self.phrases.words.items()
        }
        weights += [changes.get(word_id, 0) for word_id in word_ids.tolist()]

    def _heaviest(self, word_id: int) -> float:
        """The weight of a word's best reading. A new word weighs as the lightest."""
        _, word_ids, _, weights = (column.numpy() for column in self._lexicon._readings)
        first, end = word_ids.searchsorted(np.array([word_id, word_id + 1], np.int32))
        return float(weights[first:end].max(initial=self._tables.lightest_weight))

    def _weights_of(self, ids: np.ndarray) -> np.ndarray:
        """In the lexicon. A new word weighs as the lightest."""
        _, listed_ids, _, listed_weights = (column.numpy() for column in self._lexicon._readings)
        weights = np.full(len(ids), self._tables.lightest_weight, np.float32)
        is_listed = ids < len(self._lexicon)
        weights[is_listed] = listed_weights[
            listed_ids.searchsorted(ids[is_listed].astype(np.int32))
        ]
        return weights

    def _spell(self, given: Iterable[str] | Mapping[str, float]) -> list[_Spellings]:
        words = list(given)
        if others := [word for word in words if not isinstance(word, str)]:
            raise TypeError(f"{self._name} must be strings, not {others[0]!r}")
        words = [word for word in words if word.strip()]
        bonuses = [self._default_bonus] * len(words)
        if isinstance(given, Mapping):
            bonuses = [self._bonus(word, given[word]) for word in words]
        listed: dict[int, float] = {}
        new: dict[str, float] = {}
        texts = self._lexicon._fold_all(words)
        if self._name == "hotwords":
            texts = [as_shown(self._options, text) for text in texts]
        for text, bonus in zip(texts, bonuses, strict=True):
            if (word_id := self._lexicon._find_folded(text)) is None:
                new[text] = max(bonus, new.get(text, bonus))
            else:
                listed[word_id] = max(bonus, listed.get(word_id, bonus))
        return ([self._listed(listed)] if listed else []) + (self._new(new) if new else [])

    def _bonus(self, word: str, given: Any) -> float:
        return number(f"the bonus of {word!r}", given, self._lowest_bonus, MAX_WEIGHT)

    def _listed(self, bonuses: dict[int, float]) -> _Spellings:
        """The lexicon's own spellings of these words."""
        word_ids = self._lexicon._readings.word_ids.numpy()
        wanted = np.array(list(bonuses), np.int32)
        firsts, ends = (word_ids.searchsorted(ids) for ids in (wanted, wanted + 1))
        rows = itertools.chain.from_iterable(map(range, firsts.tolist(), ends.tolist()))
        found = self._spellings(self._lexicon, self._tables.network, np.fromiter(rows, np.intp))
        added = np.array([bonuses[word_id] for word_id in found.word_ids.tolist()])
        return found._replace(weights=found.weights + added)

    def _new(self, bonuses: dict[str, float]) -> list[_Spellings]:
        lexicon = self._lexicon
        self._set_new_words(list(bonuses))
        weights = self._tables.lightest_weight + np.array(list(bonuses.values()))
        can_spell = lexicon._compiled.by_letters or lexicon._spell
        found, texts, owners = [], [], []
        for index, text in enumerate(self.new_words):
            words = self.phrases.words.get(len(lexicon) + index)
            if words and not can_spell and max(words) < len(lexicon):
                found.append(self._pronounced(len(lexicon) + index, weights[index]))
            else:
                ways = writings(self._options, text) if words else [text]
                texts += ways
                owners += [index] * len(ways)
        word_by_word = self._has_phrases_in_sequence()
        spelled = lexicon._spell_new(texts, self._symbols, word_by_word) if texts else ()
        for form, (labels, lengths, of_text, _) in spelled:
            of = np.array(owners)[of_text]
            forms = np.full(len(of), form)
            found.append(_Spellings(labels, lengths, len(lexicon) + of, forms, weights[of]))
        return found

    def _pronounced(self, phrase: int, weight: float) -> _Spellings:
        """A phrase of listed words, in each combination of their own spellings."""
        choices = []
        for word_id in self.phrases.words[phrase]:
            own = self._listed({word_id: -self._heaviest(word_id)})
            each = np.split(own.labels, own.lengths.cumsum()[:-1])
            choices.append(list(zip(each, own.weights, strict=True)))
        if (count := math.prod(map(len, choices))) > _MOST_PRONUNCIATIONS:
            raise ValueError(
                f"{self.new_words[phrase - len(self._lexicon)]!r} has {count:,} pronunciations; "
                f"the limit is {_MOST_PRONUNCIATIONS:,}. Split it into shorter phrases."
            )
        separator = self._lexicon.alphabet.separator
        gap = [] if separator is None else [separator]
        spellings, weights = [], []
        for chosen in itertools.product(*choices):
            spellings.append(
                [label for labels, _ in chosen for label in (*gap, *labels)][len(gap) :]
            )
            weights.append(weight + sum(loss for _, loss in chosen))
        labels, lengths = np.concatenate(spellings), np.array(list(map(len, spellings)))
        ids, forms = np.full(count, phrase), np.zeros(count, np.int32)
        return _Spellings(labels, lengths, ids, forms, np.array(weights))

    def _from_lexicon(self, small: Lexicon) -> _Spellings:
        """Its own spellings, with its weights as the bonuses."""
        lexicon = self._lexicon
        if small.alphabet != lexicon.alphabet:
            raise ValueError(f"the Lexicon of {self._name} has another alphabet than the decoder's")
        network = ops.compile_network(
            self._tables.rules, *small._graph, *small._readings, NO_IDS, NO_IDS
        )
        own = self._spellings(small, network, slice(None))
        for row in (own.weights.argmin(), own.weights.argmax()):
            self._bonus(small.words[own.word_ids[row]], own.weights[row])

        texts = lexicon._fold_all(list(small.words))
        found = [lexicon._find_folded(text) for text in texts]
        forms = np.array(
            [0 if i is None else lexicon._form(i, t) for i, t in zip(found, texts, strict=True)]
        )
        self._set_new_words([word for word, i in zip(small.words, found, strict=True) if i is None])
        new_ids = itertools.count(len(lexicon))
        ids = np.array([next(new_ids) if i is None else i for i in found], np.int32)[own.word_ids]
        return own._replace(
            word_ids=ids,
            forms=np.maximum(own.forms, forms[own.word_ids]),
            weights=self._weights_of(ids) + own.weights,
        )

    def _spellings(
        self, lexicon: Lexicon, network: torch.Tensor, rows: np.ndarray | slice
    ) -> _Spellings:
        """Of some of a lexicon's readings."""
        pphs, word_ids, forms, weights = (column.numpy()[rows] for column in lexicon._readings)
        if lexicon._compiled.by_letters:
            # A file of version 1 may have a reading for each of several ways to write a text.
            keys = zip(word_ids.tolist(), forms.tolist(), strict=True)
            by_key = {key: row for row, key in enumerate(keys)}
            texts = list(itertools.starmap(lexicon._case_variant, by_key))
            labels, lengths, owners, _ = self._symbols.spell_all(texts)
            kept = np.array(list(by_key.values()))[owners]
            return _Spellings(labels, lengths, word_ids[kept], forms[kept], weights[kept])
        if lexicon._compiled.composed:  # Some tokens have several columns.
            found = [self._symbols.any_of(_choices(network, pph)) for pph in pphs.tolist()]
            labels, lengths = np.concatenate(found), np.array(list(map(len, found)))
        else:
            labels, lengths = (part.numpy() for part in ops.spell(network, torch.from_numpy(pphs)))
        return _Spellings(labels, lengths, word_ids, forms, weights)


def _choices(network: torch.Tensor, pph: int) -> list[list[int]]:
    """The columns that may stand in each place of a given spelling."""
    places = itertools.groupby(lattice_at(network, pph), key=lambda arc: arc[0])
    return [[column for _, _, column in arcs] for _, arcs in places]
