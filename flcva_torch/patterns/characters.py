"""An alphabet as the characters that its tokens write."""

import functools
import itertools
import unicodedata

import numpy as np

from .._native import ops, tensor
from ..alphabet import Alphabet


class Characters:
    """Numbers the characters, and says which tokens may start and continue a pattern's word."""

    def __init__(self, alphabet: Alphabet) -> None:
        texts = [unicodedata.normalize("NFC", text) for text in alphabet._texts]
        # A byte beyond ASCII is a part of a character: an unknown word takes it, and no pattern.
        parts = {label for label, byte in alphabet._bytes.items() if byte > 0x7F}
        for label in alphabet._bytes.keys() & alphabet._word_continuations:
            texts[label] = bytes([alphabet._bytes[label]]).decode(errors="surrogateescape")
        self.all = "".join(sorted(set("".join(texts))))
        self.ids = {character: index for index, character in enumerate(self.all)}
        self.tokens = frozenset(texts)
        self.later_labels = [
            label for label, text in enumerate(texts) if text and label not in parts
        ]

        has_marks, has_separator = bool(alphabet._subword_mark), alphabet.separator is not None
        # A separator that marks the start of a subword belongs to the gap before the word.
        needs_mark = has_marks and not has_separator
        self.first_labels = alphabet._word_starts if needs_mark else self.later_labels
        if has_separator:
            self.first_labels = [at for at in self.first_labels if at != alphabet.separator]
        # The space, if it stands between words. It then is never at either end of one.
        self.boundary = self.ids.get(" ", -1) if has_marks or has_separator else -1

        written = [text for text in texts if text]
        self.texts = ops.compile_texts(
            tensor(list(itertools.accumulate(map(len, texts), initial=0)), np.int32),
            tensor([self.ids[character] for character in "".join(texts)], np.int32),
            self.boundary if has_marks else -1,
            len(set(written)) < len(written) or any(len(text) > 1 for text in written),
        )


@functools.lru_cache(maxsize=8)
def characters_of(alphabet: Alphabet) -> Characters:
    return Characters(alphabet)
