"""Reads a word as people write it, with capitals and punctuation, into a graph of spellings.

- A letter case or an accent that the alphabet lacks gives the letter that it has. Where the frames
  plainly show another letter case than the text, each word may be in any case.
- Punctuation around a word, or an apostrophe, is passed over if the alphabet lacks it. It is
  optional if a trained network's frames have less of it than the text, but for an apostrophe inside
  a word, which is part of its spelling.
- Inside a word, as in well-known, it parts pieces that may have a separator between them. Alone, it
  is a word that takes no frames and has confidence 1.
- A word in brackets, such as [applause], takes frames only if it fits them better than leaving it
  out.
- Markup that the alphabet cannot spell, such as <i>, is passed over.
- A pronunciation dictionary may list the parts of an elision or a possessive, as in l'homme.
"""

import contextlib
import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from ...alphabet import Alphabet
from ...alphabet.alphabet import writer_of
from ...alphabet.folding import APOSTROPHES
from ...alphabet.spelling import Unspellable, speller_for
from ...alphabet.spelling_graph import SpellingGraph, chain, graph_at, graph_of, shortest_path
from ...lexicon import Lexicon
from ...lexicon.lexicon import word_table_of
from ...lexicon.word_table import WordTable

_READ_ALOUD = "#%&*@§‰"  # Unicode calls these punctuation, but alone they stand for words.
_BREAK = "\u2e3b"  # A dash that no alphabet has: a separator may or may not stand in its place.
_MOST_CLITICS = 4

Parts = list[list[SpellingGraph]]  # One after another, each in any of its spellings.


class Leeway(NamedTuple):
    """How an item's frames may differ from its text."""

    unread: str = ""  # Punctuation that the alphabet has, and that may be missing.
    any_case: bool = False


class Reader:
    """Finds the token sequences that may stand for a word."""

    def __init__(self, alphabet: Alphabet, lexicon: Lexicon | None, network: torch.Tensor) -> None:
        self._alphabet, self._writer = alphabet, writer_of(alphabet)
        self._table = table = None if lexicon is None else word_table_of(lexicon)
        self._speller, self._network = table.speller if table else speller_for(alphabet), network
        # A lexicon that spells by letters knows no other spellings than the speller does.
        self._dictionary = None if table is None or table.by_letters else table

        self.can_spell, self.fold = self._speller.can_spell, self._speller.fold
        letters = "".join(self._speller.characters)
        self.has_both_cases = letters != letters.lower() and letters != letters.upper()

    def read(self, word: str, as_read: str, leeway: Leeway) -> tuple[int | None, list[int]]:
        """Its id, and the fields of its `LetterArc`s. Mere punctuation may have none.

        `as_read` is the word without markup, or in visual order the text that is read in its place.
        """
        word = word if self._writer.visual else as_read
        word_id = self.find(word)
        if word_id is None and (bare := _without_punctuation(word)[1]) != word:
            word_id = self.find(bare)
        has_spelling = self._dictionary is not None and word_id is not None
        if not (has_spelling or self.is_token(word)):
            word = as_read
        ways = [_arcs(parts)] if (parts := self._checked_parts(word)) else []
        for other in self._others(word, leeway) if ways else ():
            with contextlib.suppress(Unspellable):
                ways += [_arcs(parts)] if (parts := self._parts(other)) else []
        return word_id, [field for arc in (_arcs([ways]) if ways else ()) for field in arc]

    def is_token(self, text: str) -> bool:
        return len(text) > 1 and bool(self._writer.columns(text))

    def has_reading(self, word: str) -> bool:
        try:
            self._checked_parts(word)
        except Unspellable:
            return False
        return True

    def _checked_parts(self, word: str) -> Parts:
        try:
            parts = self._parts(word) if word else []
        except Unspellable:
            if not is_silent(word):
                raise
            parts = []
        if not parts and not is_silent(word):
            raise Unspellable(next(c for c in word if not is_silent(c)))
        return parts

    def _others(self, word: str, leeway: Leeway) -> list[str]:
        """The word without its unread marks before, inside or after it, and in other cases."""
        forms = [word]
        if not set(word).isdisjoint(leeway.unread):
            before, bare, after = _without_punctuation(word)
            dropped = dict.fromkeys(map(ord, leeway.unread), "")
            parted = {c: _BREAK for c in dropped if chr(c) not in APOSTROPHES}
            choices = (
                {before, before.translate(dropped)},
                {bare, bare.translate(parted)},
                {after, after.translate(dropped)},
            )
            forms = sorted(map("".join, itertools.product(*choices)))
        if leeway.any_case:
            case = self._speller.folding.case
            small = [case.lower(form) for form in forms]
            forms += [*small, *map(case.upper, forms), *(form.title() for form in small)]
            forms += map(case.capitalised, small)
        return [form for form in dict.fromkeys(forms) if form and form != word]

    def find(self, word: str) -> int | None:
        if self._table is None:
            return None
        [text] = self._table.fold_all([word]) if self._table.by_letters else [word]
        return self._table.find_any_case(text)

    def _parts(self, word: str) -> Parts:
        if self._dictionary is not None:
            if listed := self._listed(self._dictionary, word):
                return [listed]
            before, bare, after = _without_punctuation(word)
            if bare != word and (listed := self._listed(self._dictionary, bare)):
                return [*self._tokens(before), listed, *self._tokens(after)]
            if clitics := self._clitics(self._dictionary, bare):
                return [*self._tokens(before), *clitics, *self._tokens(after)]
        if word.isalpha() or self.find(word) is not None:
            return [spellings] if (spellings := self._by_letters(word)) else []
        if (columns := self._writer.columns(word)) and not self._writer.text(columns):
            return self._tokens([word])  # A token that writes nothing, such as <unk> or [noise].
        pieces = "".join([" " if self._is_break(c) else c for c in word]).split()
        if pieces == [word]:
            return [spellings] if (spellings := self._by_letters(word)) else []
        return self._joined([parts for parts in map(self._parts, pieces) if parts])

    def _clitics(self, table: WordTable, word: str) -> Parts:
        """The listed parts of an elision or a possessive. Either may hold the apostrophe."""
        places = [at for at, c in enumerate(word) if c in APOSTROPHES]
        for at in places if len(places) <= _MOST_CLITICS else ():
            for end, start in (at + 1, at + 1), (at, at), (at, at + 1):
                if first := self._listed(table, word[:end]):
                    rest = self._listed(table, word[start:])
                    if others := [rest] if rest else self._clitics(table, word[at + 1 :]):
                        return self._joined([[first], others])
        return []

    def _joined(self, pieces: list[Parts]) -> Parts:
        """The network may or may not have read a separator where a hyphen, say, was passed over."""
        if (separator := self._alphabet.separator) is not None:
            for parts in pieces[1:]:
                parts[0] = [*parts[0], _arcs([[chain([separator])], parts[0]])]
        return [part for parts in pieces for part in parts]

    def _listed(self, table: WordTable, word: str) -> list[SpellingGraph]:
        """The lexicon's spellings, if it has the word."""
        if (word_id := self.find(word)) is None:
            return []
        readings, name = table.readings, table.words[word_id]
        bounds = np.array([word_id, word_id + 1], np.int32)
        rows = slice(*readings.word_ids.numpy().searchsorted(bounds).tolist())
        spellings = [graph_at(self._network, pph) for pph in readings.pphs[rows].tolist()]
        forms = [table.case_variant(word_id, form) for form in readings.forms[rows].tolist()]
        if word in forms:
            return [each for each, form in zip(spellings, forms, strict=True) if form == word]
        # If the lexicon spells it by its letters, the alphabet may have the case that was written.
        by_letters = self._writer.text(shortest_path(spellings[0])).strip() == name
        return [*spellings, *(self._by_letters(word) if by_letters else ())]

    def _by_letters(self, word: str) -> list[SpellingGraph]:
        """The token sequences that write a word. Empty if all of it is passed over."""
        speller = self._speller
        if self._table is None or self._dictionary is not None:
            word = speller.fold(word)
        else:
            [word] = self._table.fold_all([word])
        if speller.lacking(word):
            word = speller.fold("".join(map(self._nearest, word)))
        return [graph_of(word, speller)] if word else []

    def _nearest(self, character: str) -> str:
        """The character, or it in another case or without its accents."""
        plain = "".join(c for c in unicodedata.normalize("NFKD", character) if not _is_mark(c))
        case = self._speller.folding.case
        other = (case.lower if character.isupper() else case.upper)(character)
        for form in character, other, plain, plain.casefold(), plain.upper():
            if self._speller.can_spell(form):
                return form
        if character in APOSTROPHES:
            return ""
        raise Unspellable(character)

    def _tokens(self, tokens: Sequence[str]) -> Parts:
        """Those that the alphabet has."""
        separator = self._alphabet.separator
        found = ([c for c in self._writer.columns(t) if c != separator] for t in tokens)
        return [[chain([column]) for column in columns] for columns in found if columns]

    def _is_break(self, character: str) -> bool:
        """Whether it is a space, or punctuation or a symbol that the alphabet lacks."""
        if character.isspace():
            return self._alphabet.separator is not None or " " not in self._speller.characters
        return (
            unicodedata.category(character)[0] in "PS"
            and character not in APOSTROPHES
            and not self._speller.can_spell(character)
        )


def _is_mark(character: str) -> bool:
    """An accent, or something invisible such as a soft hyphen."""
    return unicodedata.category(character) in ("Mn", "Cf")


def is_silent(word: str) -> bool:
    categories = map(unicodedata.category, word)
    return all(c[0] in "PZ" or c == "Cf" for c in categories) and not set(word) & set(_READ_ALOUD)


def _without_punctuation(word: str) -> tuple[str, str, str]:
    """The punctuation before a word, the word, and the punctuation after it."""
    if word.isalnum():
        return "", word, ""
    marks = "".join([c for c in word if unicodedata.category(c)[0] in "PS"])
    start = len(word) - len(word.lstrip(marks))
    bare = word.strip(marks)
    return word[:start], bare, word[start + len(bare) :]


def _arcs(parts: Parts) -> SpellingGraph:
    """The parts as one graph."""
    if len(parts) == 1 and len(parts[0]) == 1:
        return parts[0][0]
    arcs: SpellingGraph = []
    new_node = itertools.count(2).__next__
    start = 0
    for index, spellings in enumerate(parts, 1):
        end = 1 if index == len(parts) else new_node()
        for spelling in spellings:
            nodes = defaultdict(new_node, {0: start, 1: end})
            arcs += [(nodes[source], nodes[target], label) for source, target, label in spelling]
        start = end
    return arcs
