"""Turns text into the columns of an alphabet."""

import functools
import itertools
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .alphabet import Alphabet
from .folding import folding_for

MAX_LENGTH = 4096  # The same as kMaxSpellingLength in C++.
# A string has several spellings if two columns have the same token, or a token has several
# characters. Only this many are kept.
MAX_SEGMENTATIONS = 64
MAX_SUBWORD_SEGMENTATIONS = 4

Spelling = Sequence[int]

_STRESSED_VOWEL = re.compile(r"([AEIOU][A-Z])[012]", re.IGNORECASE)
_NOT_PLAIN = -1


class Unspellable(ValueError):
    """Carries the symbol that the alphabet lacks, or "" for a spelling with no tokens."""

    def __init__(self, symbol: str) -> None:
        super().__init__(symbol)
        self.symbol = symbol


class Spelled(NamedTuple):
    """The spellings of a list of texts."""

    labels: np.ndarray  # int32, all spellings end to end.
    lengths: np.ndarray  # By spelling.
    owners: np.ndarray  # By spelling, the index of its text.
    failures: dict[int, str]  # By text, the missing symbol.


def spell_each(texts: Iterable[tuple[int, str]], spell: Callable[[str], list[Spelling]]) -> Spelled:
    labels: list[int] = []
    lengths, owners, failures = [], [], {}
    for index, text in texts:
        try:
            for spelling in spell(text):
                labels += spelling
                lengths.append(len(spelling))
                owners.append(index)
        except Unspellable as error:
            failures[index] = error.symbol
    return Spelled(
        np.array(labels, np.int32),
        np.array(lengths, np.int32),
        np.array(owners, np.int32),
        failures,
    )


class Speller:
    """One alphabet's rules for folding and spelling words.

    To fold a word is to normalise its spaces, accents, letter case and apostrophes to those that
    the alphabet has. To spell it is to turn it into columns.
    """

    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self.folding = folding_for(alphabet)
        self.fold, self.fold_all = self.folding.fold, self.folding.fold_all
        # The columns that write each piece of text. A space stands for a word boundary.
        self._pieces: dict[str, list[int]] = {}
        for column, text in enumerate(alphabet._texts):
            if text:
                self._pieces.setdefault(unicodedata.normalize("NFC", text), []).append(column)
        self._longest = max(map(len, self._pieces), default=0)
        self.characters = frozenset("".join(self._pieces))
        self._word_prefix = " " if alphabet._subword_mark else ""

        # A plain character can be spelled in one way only, whatever its neighbours.
        first_characters = {piece[0] for piece in self._pieces if len(piece) > 1}
        self._plain = {
            piece: columns[0]
            for piece, columns in self._pieces.items()
            if len(piece) == len(columns) == 1
            and piece not in first_characters
            and not self._word_prefix
        }
        self._plain_by_code_point = np.full(
            max(map(ord, self._plain), default=0) + 2, _NOT_PLAIN, np.int32
        )
        self._plain_by_code_point[[ord(character) for character in self._plain]] = list(
            self._plain.values()
        )

    def can_spell(self, text: str) -> bool:
        """Whether the alphabet has every character of the text, once that is folded."""
        return all(map(self._in_alphabet, set(self.fold(text))))

    def spell(self, word: str) -> list[Spelling]:
        """The ways to write a folded word, with the fewest tokens first."""
        return [self._trimmed(way) for way in self.segmentations(word)]

    def segmentations(self, word: str) -> list[list[int]]:
        """Like `spell`, but of any length, and with the separator that may start a subword."""
        try:
            return [[self._plain[character] for character in word]]
        except KeyError:
            parts = [self._in_alphabet(character) for character in word]
        if not all(parts):
            raise Unspellable(word[parts.index("")])
        return self._segment(self._word_prefix + "".join(parts))

    def spell_all(self, words: list[str]) -> Spelled:
        """Spells non-empty folded words. Those with only plain characters take one numpy pass."""
        lengths = np.fromiter(map(len, words), np.int32, len(words))
        codes = np.frombuffer("".join(words).encode("utf-32-le", "surrogatepass"), "<u4")
        labels = self._plain_by_code_point.take(codes, mode="clip")
        unusual = np.flatnonzero(labels == _NOT_PLAIN)
        if not len(unusual):
            return Spelled(labels, lengths, np.arange(len(words), dtype=np.int32), {})
        plain = np.ones(len(words), bool)
        plain[np.searchsorted(np.cumsum(lengths), unusual, side="right")] = False
        rest = spell_each(((i, words[i]) for i in np.flatnonzero(~plain).tolist()), self.spell)
        return Spelled(
            np.concatenate([labels[np.repeat(plain, lengths)], rest.labels]),
            np.concatenate([lengths[plain], rest.lengths]),
            np.concatenate([np.flatnonzero(plain), rest.owners], dtype=np.int32),
            rest.failures,
        )

    def _in_alphabet(self, character: str) -> str:
        """The character, or its letter and accents if the alphabet has only those, or nothing."""
        if character in self.characters:
            return character
        parts = unicodedata.normalize("NFD", character)
        return parts if self.characters.issuperset(parts) else ""

    def _segment(self, text: str) -> list[list[int]]:
        limit = MAX_SUBWORD_SEGMENTATIONS if self._word_prefix else MAX_SEGMENTATIONS
        # ways[i] has the shortest segmentations of text[:i], each as a linked list:
        # (number of tokens, last column, the segmentation before that column).
        ways: list[list[Any]] = [[(0, None, None)]]
        for end in range(1, len(text) + 1):
            found = [
                (before[0] + 1, column, before)
                for start in range(max(end - self._longest, 0), end)
                for column in self._pieces.get(text[start:end], ())[:limit]
                for before in ways[start]
            ]
            ways.append(sorted(found, key=operator.itemgetter(0))[:limit])
        if not ways[-1]:
            stuck = max(end for end, found in enumerate(ways) if found)
            raise Unspellable(text[stuck:].lstrip()[0])
        spellings = []
        for way in ways[-1]:
            columns = []
            while way[0]:
                _, column, way = way
                columns.append(column)
            spellings.append(columns[::-1])
        return spellings

    def resolve(self, tokens: Iterable[str | int]) -> list[Spelling]:
        """The columns of a spelling that was given as tokens or indices."""
        choices = [self._choices(token) for token in tokens]
        ways = itertools.islice(itertools.product(*choices), MAX_SEGMENTATIONS)
        return [self._trimmed(way) for way in ways]

    def columns(self, token: str) -> Sequence[int]:
        """The columns of a token or, if there are none, of what it becomes when folded."""
        if exact := self.alphabet._columns(token):
            return exact
        folded = self.folding.fold_characters(token)
        if stressed := _STRESSED_VOWEL.fullmatch(folded):
            return self.alphabet._columns(folded) or self.alphabet._columns(stressed[1])
        return self.alphabet._columns(folded) or self._pieces.get(folded, ())

    def _choices(self, token: str | int) -> Sequence[int]:
        tokens, blank = self.alphabet.tokens, self.alphabet.blank
        if isinstance(token, str):
            if columns := self.columns(token):
                return columns
            if blank is None or token != tokens[blank]:
                raise Unspellable(token)
        elif not hasattr(token, "__index__"):
            raise TypeError(f"a spelling holds tokens or indices, not {token!r}")
        elif not 0 <= token < len(tokens):
            raise ValueError(f"index {token} is out of range for {len(tokens)} tokens")
        elif token != blank:
            return (operator.index(token),)
        raise ValueError(
            f"a spelling cannot hold the blank ({token!r}). Is blank={blank} right for this model?"
        )

    def _trimmed(self, spelling: Spelling) -> Spelling:
        """Drops the separators at the ends, which any word may have around it."""
        start, end = 0, len(spelling)
        while start < end and spelling[end - 1] == self.alphabet.separator:
            end -= 1
        while start < end and spelling[start] == self.alphabet.separator:
            start += 1
        if start == end:
            raise Unspellable("")
        if end - start > MAX_LENGTH:
            raise ValueError(f"a spelling has {end - start:,} tokens; the limit is {MAX_LENGTH:,}")
        return spelling[start:end]


@functools.lru_cache(maxsize=8)
def speller_for(alphabet: Alphabet) -> Speller:
    return Speller(alphabet)
