"""Writes words in the labels' own characters, where the decoder gives normal form C."""

import unicodedata
from functools import lru_cache

from ..alphabet import Alphabet
from ..hypothesis import Hypothesis, Word

WordFrames = list[tuple[str, tuple[int, int]]]

_JOINING_JAMO = frozenset(map(chr, [*range(0x1161, 0x1176), *range(0x11A8, 0x11C3)]))


class LabelWriter:
    """For the hypotheses of one item.

    Several runs of labels may compose to one text, so only a word's tokens say how it was written.
    They cost an alignment. So they are read only for a word that composing may have changed, and
    only once for all the hypotheses that have it in the same frames.
    """

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._unstable = _unstable_characters(alphabet)
        self._written: dict[tuple[str, int, int], str] = {}

    @property
    def is_needed(self) -> bool:
        """False if these labels write normal form C, in whatever order they come."""
        return bool(self._unstable)

    def text(self, found: Hypothesis) -> str:
        if self._is_stable(found.text):
            return found.text
        return " ".join([word for word, _ in self.word_frames(found)])

    def word_frames(self, found: Hypothesis) -> WordFrames:
        words = [word for word in found.words if word.text]
        return [(self._word(word, found), (word.start, word.end)) for word in words]

    def _is_stable(self, text: str) -> bool:
        return not self._unstable or self._unstable.isdisjoint(unicodedata.normalize("NFD", text))

    def _word(self, word: Word, found: Hypothesis) -> str:
        if self._is_stable(word.text):
            return word.text
        key = _, start, end = word.text, word.start, word.end
        if key not in self._written:
            columns = [span.id for span in found.tokens if span.start < end and start < span.end]
            written = self._alphabet.write(columns).strip(" ")
            is_same = unicodedata.normalize("NFC", written) == word.text
            self._written[key] = written if is_same else word.text
        return self._written[key]


@lru_cache(maxsize=8)
def _unstable_characters(alphabet: Alphabet) -> frozenset[str]:
    """Any text that composing has changed has one of these, once it is decomposed."""
    unstable: set[str] = set()
    for text in filter(None, (alphabet.write([column]) for column in range(len(alphabet)))):
        parts = unicodedata.normalize("NFD", text)
        if not unicodedata.is_normalized("NFC", text):
            unstable.update(parts.strip(" "))
        elif unicodedata.category(parts[0])[0] == "M" or parts[0] in _JOINING_JAMO:
            unstable.add(parts[0])  # It may join the label before it, or change places with a mark.
    return frozenset(unstable)
