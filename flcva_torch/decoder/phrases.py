"""A new hotword with spaces is one path, but scores as its words would one after another."""

from collections.abc import Sequence
from typing import NamedTuple

from ..lexicon import Lexicon


class Phrases(NamedTuple):
    """Word ids are the lexicon's, then those of the list's new words, then those of `others`."""

    words: dict[int, list[int]]  # By rising id of the phrase.
    others: Sequence[str]  # Words that are found only inside phrases.


NO_PHRASES = Phrases({}, ())


def find_phrases(lexicon: Lexicon, new_words: Sequence[str]) -> Phrases:
    ids = {text: word_id for word_id, text in enumerate(new_words, len(lexicon))}
    others: list[str] = []

    def id_of(text: str) -> int:
        if (listed := lexicon._find_folded(text)) is not None:
            return listed
        if text not in ids:
            ids[text] = len(lexicon) + len(new_words) + len(others)
            others.append(text)
        return ids[text]

    words = {
        phrase_id: list(map(id_of, lexicon._fold_all(parts)))
        for phrase_id, text in enumerate(new_words, len(lexicon))
        if len(parts := text.split()) > 1
    }
    return Phrases(words, others)
