"""All the lists of one call, as the operators take them. Each is compiled once."""

import re
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ..._native import NO_BYTES, NO_IDS, ops, tensor
from ..._warnings import warn
from ...grammar import Grammar
from ...lexicon import Lexicon
from ..options import Options
from ..tables import Tables
from .grammars import spell_grammar
from .phrases import Phrases
from .source import Source, compile_source
from .words import spell_words

_Entry = str | re.Pattern[str]
WordList = Iterable[_Entry] | Mapping[Any, Any] | Lexicon | Grammar | re.Pattern[str]
WordLists = WordList | Sequence[WordList | None]

_FOR_ALL = ops.order_lists(NO_IDS).numpy()


class Compiled(NamedTuple):
    source: Source
    blob: torch.Tensor  # For a call whose items all have this list.


class Extras(NamedTuple):
    blob: torch.Tensor
    lists: Sequence[Compiled]  # One for all items, or one for each.

    @property
    def with_lexicon(self) -> bool:
        return not (self.lists and self.lists[0].source.is_candidates)

    @property
    def has_patterns(self) -> bool:
        return any(each.source.patterns for each in self.lists)

    def source_of(self, item: int) -> Source:
        return self.lists[item % len(self.lists)].source if self.lists else _NOTHING

    def of_item(self, item: int) -> "Extras":
        return extras_of([self.lists[item % len(self.lists)]]) if self.lists else self


_NOTHING = Source()
NO_EXTRAS = Extras(NO_BYTES, ())


def extras_of(lists: Sequence[Compiled]) -> Extras:
    different = {id(each): each for each in lists}
    if len(different) <= 1:
        return Extras(lists[0].blob, lists[:1]) if lists else NO_EXTRAS
    places = {key: place for place, key in enumerate(different)}
    order = ops.order_lists(tensor([places[id(each)] for each in lists], np.int32))
    blobs = [each.blob.numpy()[len(_FOR_ALL) :] for each in different.values()]
    return Extras(torch.from_numpy(np.concatenate([order.numpy(), *blobs])), lists)


def compiled(
    source: Source, options: Options, tables: Tables, phrases: Phrases | None = None
) -> Compiled:
    if source.patterns and options.alphabet.order != "logical":
        raise ValueError("an alphabet in visual order cannot be decoded with patterns")
    blobs = [blob.numpy() for blob in compile_source(source, options, tables, phrases)]
    return Compiled(source, torch.from_numpy(np.concatenate([_FOR_ALL, *blobs])))


class Compiler:
    """Remembers each `Lexicon` and `Grammar` while it lives, and the last other list.

    It serves all decoders with the same tables and the same `key`.
    """

    @staticmethod
    def key(options: Options) -> tuple[Any, ...]:
        penalties = options.unknown_word_penalty, options.unknown_token_penalty
        return (
            options.word_score,
            options.hotword_bonus,
            penalties,
            options.spaces,
            options.nbest > 1,
        )

    def __init__(self, options: Options, tables: Tables) -> None:
        self._options, self._tables = options, tables
        self._known: dict[str, weakref.WeakKeyDictionary[Lexicon | Grammar, Compiled]] = {
            name: weakref.WeakKeyDictionary() for name in ("hotwords", "candidates")
        }
        self._last: tuple[Any, Compiled | None] = None, None

    def compile(self, name: str, lists: Sequence[Any]) -> Extras:
        """`lists` are from `per_item`."""
        different = {id(words): words for words in lists}
        done = {key: self._remembered(name, words) for key, words in different.items()}
        return extras_of([done[id(words)] for words in lists])

    def _remembered(self, name: str, words: Any) -> Compiled:
        if isinstance(words, Lexicon | Grammar):
            if (known := self._known[name].get(words)) is None:
                known = self._known[name][words] = self._compiled(name, words)
            return known
        words = dict(words) if isinstance(words, Mapping) else list(words)
        values = list(words.values()) if isinstance(words, dict) else []
        # Only what cannot be changed later may be compared later.
        is_plain = {float, int}.issuperset(map(type, values)) and {str}.issuperset(map(type, words))
        key, (last, known) = (name, list(words), values) if is_plain else None, self._last
        if known and key and key == last:
            return known
        self._last = key, (known := self._compiled(name, words))
        return known

    def _compiled(self, name: str, words: Any) -> Compiled:
        options, tables = self._options, self._tables
        if isinstance(words, Grammar):
            return compiled(spell_grammar(options, tables, name, words), options, tables)
        source, phrases = spell_words(options, tables, name, words)
        return compiled(source, options, tables, phrases)


def per_item(hotwords: Any, candidates: Any, items: int) -> tuple[str, list[Any]]:
    """The name of the argument that was given, and one list for all items or one for each."""
    if hotwords is not None and candidates is not None:
        raise ValueError("give hotwords or candidates, not both. Candidates may map to bonuses.")
    name, lists = ("candidates", candidates) if hotwords is None else ("hotwords", hotwords)
    if isinstance(lists, Mapping | Lexicon | Grammar):
        return name, [lists]
    if isinstance(lists, re.Pattern):
        return name, [[lists]]
    if isinstance(lists, str | bytes) or not isinstance(lists, Iterable):
        raise TypeError(f"{name} must be a list of words, or one list for each item, not {lists!r}")
    lists = list(lists)
    if all(isinstance(entry, str | re.Pattern) for entry in lists):
        if len(lists) == items > 1 and not any(isinstance(entry, str) for entry in lists):
            warn(
                f"{name} has as many patterns as there are items, so each item gets one. To say "
                "so, put each in a list of its own. To give every item all, map them to bonuses.",
            )
            return name, [[pattern] for pattern in lists]
        return name, [lists]
    for entry in lists:
        is_list = isinstance(entry, Iterable | Grammar | re.Pattern) and not isinstance(
            entry, str | bytes
        )
        if not (is_list or (entry is None and name == "hotwords")):
            raise TypeError(
                f"{name} must be all strings, or a list of strings for each item, "
                f"but holds {entry!r}"
            )
    if len(lists) != items:
        raise ValueError(f"{name} has {len(lists)} lists but the batch has {items} items")
    return name, [() if e is None else [e] if isinstance(e, re.Pattern) else e for e in lists]
