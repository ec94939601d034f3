"""Compiles one call's hotwords and candidates into small networks beside the main one."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ._builder import GRAPH_KINDS
from ._ops import ops, untraced
from ._options import MAX_SCORE, Options, number
from ._plan import NO_BYTES, NO_FLOATS, NO_IDS, Tables, tensor
from .lexicon import Lexicon

WordList = Iterable[str] | Mapping[str, float] | Lexicon
WordLists = WordList | Sequence[WordList | None]


class Extras(NamedTuple):
    networks: torch.Tensor  # None, one for all items, or one for each.
    new_words: Sequence[Sequence[str]]  # For all items, or for each. Ids follow the lexicon's.
    with_lexicon: bool


NO_EXTRAS = Extras(NO_BYTES, [()], True)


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
    networks, new_words = [NO_BYTES.numpy()], []
    for words in _per_item(name, lists, items):
        compiler = _Compiler(options, tables, name)
        networks.append(compiler.network(words).numpy())
        new_words.append(list(compiler.new_ids))
    return Extras(torch.from_numpy(np.concatenate(networks)), new_words, candidates is None)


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


class _Spelling(NamedTuple):
    word_id: int
    form: int
    weight: float
    labels: Sequence[int]


class _Compiler:
    """Compiles one list. A word weighs what it does in the lexicon, plus its bonus."""

    def __init__(self, options: Options, tables: Tables, name: str) -> None:
        self._lexicon = options.lexicon
        self._tables = tables
        self._name = name
        self._default_bonus = options.hotword_bonus if name == "hotwords" else 0.0
        # A hotword's path in the main network stays open, so it cannot be made any worse.
        self._lowest_bonus = 0.0 if name == "hotwords" else -MAX_SCORE
        self.new_ids: dict[str, int] = {}

    def network(self, words: WordList) -> torch.Tensor:
        spellings = self._from_lexicon(words) if isinstance(words, Lexicon) else self._spell(words)
        if not spellings:
            return ops.empty_network(self._tables.rules)
        spellings.sort(key=lambda spelling: spelling.word_id)
        word_ids, forms, weights, labels = zip(*spellings, strict=True)
        weights_tensor = tensor(weights, np.float32)
        *graph, pphs = ops.build_graph(
            tensor(list(itertools.chain.from_iterable(labels)), np.int32),
            tensor([0, *itertools.accumulate(map(len, labels))], np.int64),
            weights_tensor,
            GRAPH_KINDS.index("dawg"),
        )
        readings = pphs, tensor(word_ids, np.int32), tensor(forms, np.int32), weights_tensor
        return self._tables.compile_network(graph, readings, self._lm_ids(word_ids))

    def _spell(self, words: Iterable[str] | Mapping[str, float]) -> list[_Spelling]:
        spellings = []
        listed: dict[int, float] = {}
        bonuses = words if isinstance(words, Mapping) else None
        for word in words:
            if not isinstance(word, str):
                raise TypeError(f"{self._name} must be strings, not {word!r}")
            bonus = self._bonus(word, bonuses[word]) if bonuses else self._default_bonus
            if (word_id := self._lexicon._find_as_written(word)) is not None:
                listed[word_id] = max(bonus, listed.get(word_id, bonus))
                continue
            text, forms = self._lexicon._spell_new(word)
            weight = self._tables.lightest_weight + bonus
            spellings += [_Spelling(self._new_id(text), f, weight, labels) for labels, f in forms]
        return spellings + self._listed(listed)

    def _bonus(self, word: str, given: Any) -> float:
        return number(f"the bonus of {word!r}", given, lowest=self._lowest_bonus)

    def _listed(self, bonuses: dict[int, float]) -> list[_Spelling]:
        """The lexicon's own spellings of these words."""
        word_ids = self._lexicon._readings.word_ids.numpy()
        wanted = np.array(list(bonuses), np.int32)
        firsts, ends = (word_ids.searchsorted(ids).tolist() for ids in (wanted, wanted + 1))
        rows = list(itertools.chain.from_iterable(map(range, firsts, ends)))
        found = _spellings(self._lexicon, self._tables.network, np.array(rows, np.intp))
        return [_Spelling(i, form, w + bonuses[i], labels) for i, form, w, labels in found]

    def _from_lexicon(self, small: Lexicon) -> list[_Spelling]:
        """Its own spellings, with its weights as the bonuses."""
        if small.alphabet != self._lexicon.alphabet:
            raise ValueError(f"the Lexicon of {self._name} has another alphabet than the decoder's")
        network = ops.compile_network(
            self._tables.rules, *small._graph, *small._readings, NO_IDS, NO_FLOATS
        )
        _, listed_ids, _, listed_weights = (column.numpy() for column in self._lexicon._readings)
        spellings = []
        for own_id, form, bonus, labels in _spellings(small, network, slice(None)):
            word = small.words[own_id]
            if (word_id := self._lexicon._find(word)) is None:
                word_id, weight = self._new_id(word), self._tables.lightest_weight
            else:
                weight = float(listed_weights[listed_ids.searchsorted(np.int32(word_id))])
            spellings.append(_Spelling(word_id, form, weight + self._bonus(word, bonus), labels))
        return spellings

    def _new_id(self, text: str) -> int:
        return self.new_ids.setdefault(text, len(self._lexicon) + len(self.new_ids))

    def _lm_ids(self, word_ids: Sequence[int]) -> np.ndarray:
        if not len(self._tables.lm_words):
            return self._tables.lm_words
        listed, new = self._lexicon.words, list(self.new_ids)
        words = [listed[i] if i < len(listed) else new[i - len(listed)] for i in word_ids]
        return self._tables.lm_ids(words)


def _spellings(
    lexicon: Lexicon, network: torch.Tensor, rows: np.ndarray | slice
) -> list[_Spelling]:
    pphs, word_ids, forms, weights = (column.numpy()[rows] for column in lexicon._readings)
    labels, lengths = (part.tolist() for part in ops.spell(network, torch.from_numpy(pphs)))
    ends = itertools.accumulate(lengths)
    spelled = [labels[end - length : end] for end, length in zip(ends, lengths, strict=True)]
    return list(map(_Spelling, word_ids.tolist(), forms.tolist(), weights.tolist(), spelled))
