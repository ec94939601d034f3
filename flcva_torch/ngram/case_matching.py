"""Finds a model's word for one that it has in another letter case or normal form.

A word that is not found even so is <unk>. Where a file lacks that or makes it impossible, at log10
-98 or lower, the search gives it the 1-gram probability of the median of the words that are
possible. That does not stand in where a longer n-gram predicts <unk>, and back-off weights apply in
every case.
"""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..alphabet.letter_case import PLAIN, LetterCase, has_greek
from .arpa import SPECIAL_WORDS
from .word_index import ABSENT, WordIndex, as_lines

_Key = Callable[[str, LetterCase], str]  # What is left of some lines, for variants to agree in.


class CaseMatcher:
    """Of the words that agree in a key, the likeliest stands for them all."""

    def __init__(
        self, words: Sequence[str], log_probs: NDArray[np.float32], exact: WordIndex
    ) -> None:
        self._words, self._log_probs, self._exact = words, log_probs, exact
        self._indexes: dict[tuple[_Key, str | None], tuple[WordIndex, NDArray[np.integer]]] = {}

    def find(self, words: Sequence[str], case: LetterCase) -> NDArray[np.int32]:
        """For each word an id, or `ABSENT`."""
        lines = as_lines(words)
        ids = self._find(_caseless, case, lines, len(words))
        if case.language == PLAIN or not has_greek(lines):
            return ids
        # Greek capitals have no accents. Words in small letters that differ in them stay apart.
        capitals = case.upper(lines)
        is_capital = np.array(list(map(str.__eq__, words, capitals.split("\n"))))
        if is_capital.any():
            unaccented = self._find(_unaccented, case, lines, len(words))
            ids = np.where(is_capital & (unaccented != ABSENT), unaccented, ids)
        return np.where(ids == ABSENT, self._exact.find(capitals, len(words)), ids)

    def _find(self, key: _Key, case: LetterCase, lines: str, count: int) -> NDArray[np.int32]:
        if (key, case.language) not in self._indexes:
            self._indexes[key, case.language] = self._index(key, case)
        index, ids_by_rank = self._indexes[key, case.language]
        ranks = index.find(key(lines, case), count)
        return np.where(ranks == ABSENT, ABSENT, ids_by_rank[ranks]).astype(np.int32)

    def _index(self, key: _Key, case: LetterCase) -> tuple[WordIndex, NDArray[np.integer]]:
        """Gives a key the rank of its likeliest word. With it come the ranks' ids."""
        lines = "\n".join(self._words)
        if (keys := key(lines, case)) == lines:  # No word has a variant, so its id can be its rank.
            return self._exact, np.arange(len(SPECIAL_WORDS) + len(self._words))
        by_rank = np.argsort(-self._log_probs, kind="stable")
        ranks = np.empty_like(by_rank)
        ranks[by_rank] = np.arange(len(by_rank))
        return WordIndex(keys.encode(), ranks), by_rank + len(SPECIAL_WORDS)


def _caseless(text: str, case: LetterCase) -> str:
    """Without letter case, normal form and kind of apostrophe."""
    if case.language in ("tr", "lt", "hy"):
        text = case.lower(case.upper(text))
    if text.isascii():
        return text.lower()
    folded = unicodedata.normalize("NFD", unicodedata.normalize("NFD", text).casefold())
    if case.language not in (PLAIN, "lt"):
        folded = folded.replace("i\u0307", "i")  # What Python makes of İ.
    return folded.replace("’", "'").replace("‘", "'").replace("ʼ", "'")


def _unaccented(text: str, case: LetterCase) -> str:
    """Also without what Greek capitals drop, and the diaeresis that some alphabets lack."""
    return _caseless(case.upper(text).replace("Ϊ", "Ι").replace("Ϋ", "Υ"), case)
