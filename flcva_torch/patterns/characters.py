"""An alphabet as the characters that its tokens write.

A class stands for those of its characters that the alphabet has. A character also matches its
parts: é and [à-ü] match e and a combining accent, and [가-힣] matches jamo. A class that matches
each of the parts, as . does, counts each as a character.

Byte pieces write ASCII, and the characters that a pattern names, alone or in a range. No other
class reaches beyond those, not even that of word characters or the dot.
"""

import functools
import itertools
import unicodedata
from collections.abc import Sequence

import numpy as np
import torch

from .._native import ops, tensor
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.pieces import decomposable

_JAMO_VOWELS = frozenset(map(chr, range(0x1161, 0x1176)))


class Characters:
    """Numbers the characters, and says which tokens may start and continue a pattern's word."""

    def __init__(self, alphabet: Alphabet) -> None:
        writer = writer_of(alphabet)
        texts = [unicodedata.normalize("NFC", text) for text in writer.texts]
        # A byte beyond ASCII is a part of a character, and is numbered as a lone surrogate.
        for label in writer.byte_of.keys() & writer.word_continuations:
            texts[label] = bytes([writer.byte_of[label]]).decode(errors="surrogateescape")
        self.ids = _numbered(texts)
        self.whole = "".join([each for each in self.ids if not "\udc80" <= each <= "\udcff"])
        self.has_bytes = len(self.whole) < len(self.ids)
        # Those that may compose with the character before them.
        self._marks = {
            each
            for each in self.ids
            if unicodedata.category(each)[0] == "M" or each in _JAMO_VOWELS
        }
        self.tokens = frozenset(texts)
        self.later_labels = [label for label, text in enumerate(texts) if text]

        marks_starts, has_separator = bool(writer.subword_mark), alphabet.separator is not None
        # A separator that marks the start of a subword belongs to the gap before the word.
        needs_mark = marks_starts and not has_separator
        self.first_labels = writer.word_starts if needs_mark else self.later_labels
        if has_separator:
            self.first_labels = [at for at in self.first_labels if at != alphabet.separator]
        # The space, if it stands between words. It then is never at either end of one.
        self.boundary = self.ids.get(" ", -1) if marks_starts or has_separator else -1
        # What ends every word, where subwords mark that.
        self.last = self.ids.get(" ") if writer.end_mark else None

        # The search tells strings apart by `plain_texts`, where a letter is the same as its parts.
        plain = texts
        if self.has_bytes:
            plain = [text.encode(errors="surrogateescape").decode("latin-1") for text in texts]
        elif self._marks:
            plain = [unicodedata.normalize("NFD", text) for text in texts]
        self.texts = _compiled(texts, marks_starts)
        self.plain_texts = self.texts if plain == texts else _compiled(plain, marks_starts)

    @functools.cached_property
    def composed(self) -> str:
        """The characters that may be written as a letter and its marks."""
        return "".join(
            character
            for character in map(chr, decomposable() if self._marks else ())
            if not self._marks.isdisjoint(unicodedata.normalize("NFD", character)[1:])
            and unicodedata.is_normalized("NFC", character)
        )

    def writings(self, character: str) -> set[str]:
        """The strings of numbered characters that write it: itself, its bytes or its parts."""
        own = character.encode(errors="surrogatepass").decode("ascii", "surrogateescape")
        found = {way for way in (character, own) if all(map(self.ids.__contains__, way))}
        parts = unicodedata.normalize("NFD", character)
        for at in range(len(parts) > 1, len(parts)):
            way = unicodedata.normalize("NFC", parts[:at] + parts[at + 1 :]) + parts[at]
            is_same = way != character and unicodedata.normalize("NFD", way) == parts
            if is_same and parts[at] in self.ids:
                found.update(map("".join, itertools.product(*map(self.writings, way))))
        return found


def _numbered(texts: Sequence[str]) -> dict[str, int]:
    return {character: index for index, character in enumerate(sorted(set("".join(texts))))}


def _compiled(texts: Sequence[str], marks_starts: bool) -> torch.Tensor:
    """As `LabelTexts` in csrc/search/tables/automaton.h."""
    ids, written = _numbered(texts), [text for text in texts if text]
    compiled: torch.Tensor = ops.compile_texts(
        tensor(list(itertools.accumulate(map(len, texts), initial=0)), np.int32),
        tensor([ids[character] for character in "".join(texts)], np.int32),
        ids.get(" ", -1) if marks_starts else -1,
        len(set(written)) < len(written) or any(len(text) > 1 for text in written),
    )
    return compiled


@functools.lru_cache(maxsize=8)
def characters_of(alphabet: Alphabet) -> Characters:
    return Characters(alphabet)
