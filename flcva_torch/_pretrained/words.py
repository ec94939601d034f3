"""Makes a lexicon from a language model's vocabulary, which was never meant to be one."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.spelling import MAX_LENGTH, speller_for
from ..alphabet.symbols import Symbols
from ..lexicon import Lexicon
from ..lexicon.lexicon import quietly_skipping
from ..lexicon.options import Options
from ..ngram import NGram
from ..ngram.model import UNKNOWN
from ..ngram.ngram import model_of

_MARKS = frozenset(["<s>", "</s>", "<unk>"])


def known_words(unigrams: Sequence[str], lm: NGram) -> Sequence[str]:
    """The unigrams that the model has, or all its words if there are none such."""
    known = list(itertools.compress(unigrams, model_of(lm).word_ids(unigrams) != UNKNOWN))
    if unigrams and not known:
        warn(
            f"the language model has none of the unigrams, such as {unigrams[0]!r}, "
            "so its own words are used"
        )
    return known or lm.words


def lexicon_of(words: Sequence[str], alphabet: Alphabet) -> Lexicon:
    """Of the words that the alphabet can spell. Any vocabulary has others, so they go quietly."""
    words = [word for word in words if word.lower() not in _MARKS]
    speller = speller_for(alphabet)
    folded = speller.fold_all(words)
    # A word of the model may hold a no-break space, which would make it a phrase here.
    lacking = {c for c in set("".join(folded)) if speller.lacking(c)} | {" "}
    kept = [word for word in folded if lacking.isdisjoint(word) and 0 < len(word) <= MAX_LENGTH]
    if 10 * len(kept) <= len(words):
        problem = (
            f"the alphabet can spell {len(kept):,} of the {len(words):,} words of the language "
            f"model, which has {words[:: len(words) // 3 + 1]}. Is it over words, in this script?"
        )
        if not kept:
            raise ValueError(problem)
        warn(problem)
    # Subwords may still fail to spell a word whose letters they have.
    return quietly_skipping(kept, Options(alphabet))


def spelled_hotwords(words: list[str], alphabet: Alphabet) -> list[str]:
    """pyctcdecode passes over a hotword that the labels cannot spell, where a decoder fails."""
    speller = speller_for(alphabet)
    if failures := Symbols(speller).spell_all(speller.fold_all(words)).failures:
        warn(
            f"the labels cannot spell {len(failures):,} of the hotwords, such as "
            f"{words[min(failures)]!r}. They are left out."
        )
    return [word for index, word in enumerate(words) if index not in failures]


def phoneme_arguments(alphabet: Alphabet) -> dict[str, Any]:
    """Each phoneme is a word, so that "a ɪ" and "aɪ" stay two results."""
    spellings: dict[str, list[list[int]]] = {}
    for column, text in enumerate(writer_of(alphabet).texts):
        if text.strip():
            spellings.setdefault(text.strip(), []).append([column])
    if (delimiter := alphabet.separator) is not None:
        # Most phonemes have no separator between them, and transformers writes none.
        for ways in spellings.values():
            ways += [way for [c] in ways for way in ([c, delimiter], [delimiter, c])]
        alphabet = dataclasses.replace(alphabet, separator=None)
    return {"lexicon": Lexicon(spellings, alphabet), "allow_unknown": False}
