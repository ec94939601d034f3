"""Compiles one call's hotwords and candidates into small networks beside the main one."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ._builder import GRAPH_KINDS
from ._ops import ops
from ._options import Options, number
from ._plan import NO_BYTES, Tables, tensor
from .lexicon import Lexicon

WordList = Iterable[str] | Mapping[str, float] | Lexicon
WordLists = WordList | Sequence[WordList | None]


class Extras(NamedTuple):
    networks: torch.Tensor  # None, one for all items, or one for each.
    new_words: Sequence[str]  # Their ids follow the lexicon's.


NO_EXTRAS = Extras(NO_BYTES, ())


def compile_extras(
    options: Options,
    tables: Tables,
    items: int,
    hotwords: WordLists | None,
    candidates: WordLists | None,
) -> Extras:
    if hotwords is not None and candidates is not None:
        raise ValueError("give hotwords or candidates, not both. Candidates may map to bonuses.")
    name, lists, bonus = "candidates", candidates, 0.0
    if hotwords is not None:
        name, lists, bonus = "hotwords", hotwords, options.hotword_bonus
    compiler = _Compiler(options.lexicon, tables, name, bonus)
    networks = [compiler.network(words) for words in _per_item(name, lists, items)]
    return Extras(torch.cat(networks) if networks else NO_BYTES, list(compiler.new_ids))


def _per_item(name: str, lists: Any, items: int) -> list[Any]:
    """One list for all items, or one for each."""
    if isinstance(lists, str | bytes) or not isinstance(lists, Iterable):
        raise TypeError(f"{name} must be a list of words, or one list for each item, not {lists!r}")
    if isinstance(lists, Mapping | Lexicon):
        return [lists]
    lists = list(lists)
    if all(isinstance(entry, str) for entry in lists):
        return [lists]
    if len(lists) != items:
        raise ValueError(f"{name} has {len(lists)} lists but the batch has {items} items")
    return lists


class _Spelling(NamedTuple):
    word_id: int
    form: int
    weight: float
    labels: Sequence[int]


class _Compiler:
    def __init__(self, lexicon: Lexicon, tables: Tables, name: str, default_bonus: float) -> None:
        self._lexicon = lexicon
        self._tables = tables
        self._name = name
        self._default_bonus = default_bonus
        self.new_ids: dict[str, int] = {}

    def network(self, words: WordList | None) -> torch.Tensor:
        if words is None and self._name == "candidates":
            raise TypeError("every item needs its candidates, but one has None")
        spellings = self._from_lexicon(words) if isinstance(words, Lexicon) else self._spell(words)
        if not spellings:
            return ops.empty_network(self._tables.rules)
        spellings.sort(key=lambda spelling: spelling.word_id)
        word_ids, forms, weights, labels = zip(*spellings, strict=True)
        weights_tensor = tensor(weights, np.float32)
        *graph, pphs = ops.build_graph(
            tensor([label for spelling in labels for label in spelling], np.int32),
            tensor(np.cumsum([0, *map(len, labels)]), np.int64),
            weights_tensor,
            GRAPH_KINDS.index("dawg"),
        )
        readings = pphs, tensor(word_ids, np.int32), tensor(forms, np.int32), weights_tensor
        return self._tables.compile_network(graph, readings, self._lm_ids(word_ids))

    def _spell(self, words: Iterable[str] | Mapping[str, float] | None) -> list[_Spelling]:
        spellings = []
        listed: dict[int, float] = {}
        for word, bonus in self._bonuses(words).items():
            if (word_id := self._lexicon._find(word)) is not None:
                listed[word_id] = max(bonus, listed.get(word_id, bonus))
                continue
            text, forms = self._lexicon._spell_new(word)
            weight = self._tables.lightest_weight + bonus
            spellings += [_Spelling(self._new_id(text), f, weight, labels) for labels, f in forms]
        return spellings + self._listed(listed)

    def _bonuses(self, words: Iterable[str] | Mapping[str, float] | None) -> dict[str, float]:
        if isinstance(words, str) or not isinstance(words, Iterable | None):
            raise TypeError(f"each item's {self._name} must be a list of words, not {words!r}")
        if not isinstance(words, Mapping):
            words = dict.fromkeys(() if words is None else words, self._default_bonus)
        if bad := [word for word in words if not isinstance(word, str)]:
            raise TypeError(f"{self._name} must be strings, not {bad[0]!r}")
        return {word: number(f"the bonus of {word!r}", bonus) for word, bonus in words.items()}

    def _listed(self, bonuses: dict[int, float]) -> list[_Spelling]:
        """The lexicon's own spellings of these words."""
        word_ids = self._lexicon._readings.word_ids.numpy()
        wanted = np.array(list(bonuses), np.int32)
        ranges = zip(*(word_ids.searchsorted(wanted, side) for side in _SIDES), strict=True)
        rows = [row for first, end in ranges for row in range(first, end)]
        found = _spellings(self._lexicon, self._tables.network, rows)
        return [_Spelling(i, form, w + bonuses[i], labels) for i, form, w, labels in found]

    def _from_lexicon(self, small: Lexicon) -> list[_Spelling]:
        """Its own spellings, with its weights as the bonuses."""
        if small.alphabet != self._lexicon.alphabet:
            raise ValueError(f"the Lexicon of {self._name} has another alphabet than the decoder's")
        nothing = tensor([], np.int32), tensor([], np.float32)
        network = ops.compile_network(self._tables.rules, *small._graph, *small._readings, *nothing)
        main = self._lexicon._readings
        spellings = []
        rows = list(range(len(small._readings.pphs)))
        for own_id, form, bonus, labels in _spellings(small, network, rows):
            word = small.words[own_id]
            word_id, weight = self._lexicon._find(word), self._tables.lightest_weight
            if word_id is None:
                word_id = self._new_id(word)
            else:
                weight = float(main.weights[main.word_ids.numpy().searchsorted(np.int32(word_id))])
            weight += number(f"the bonus of {word!r}", bonus)
            spellings.append(_Spelling(word_id, form, weight, labels))
        return spellings

    def _new_id(self, text: str) -> int:
        return self.new_ids.setdefault(text, len(self._lexicon) + len(self.new_ids))

    def _lm_ids(self, word_ids: Sequence[int]) -> np.ndarray:
        if not len(self._tables.lm_words):
            return self._tables.lm_words
        listed, new = self._lexicon.words, list(self.new_ids)
        words = [listed[i] if i < len(listed) else new[i - len(listed)] for i in word_ids]
        return self._tables.lm_ids(words)


_SIDES: Any = ("left", "right")


def _spellings(lexicon: Lexicon, network: torch.Tensor, rows: list[int]) -> list[_Spelling]:
    pphs, word_ids, forms, weights = (column.numpy()[rows] for column in lexicon._readings)
    labels, lengths = (part.tolist() for part in ops.spell(network, torch.from_numpy(pphs)))
    ends = np.cumsum(lengths, dtype=np.int64).tolist()
    spelled = [labels[end - length : end] for end, length in zip(ends, lengths, strict=True)]
    return list(map(_Spelling, word_ids.tolist(), forms.tolist(), weights.tolist(), spelled))
