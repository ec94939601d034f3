"""Makes a lexicon from a language model's vocabulary, which was never meant to be one."""

import dataclasses
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

from ..alphabet import Alphabet
from ..alphabet.spelling import MAX_LENGTH, speller_for
from ..lexicon import Lexicon
from ..ngram import NGram

_MARKS = frozenset(["<s>", "</s>", "<unk>"])


def known_words(unigrams: Sequence[str], lm: NGram) -> Sequence[str]:
    """The unigrams that the model has, or all its words if there are none such."""
    known = list(itertools.compress(unigrams, lm._word_ids(unigrams) != lm._unknown_id))
    if unigrams and not known:
        warnings.warn(
            f"the language model has none of the unigrams, such as {unigrams[0]!r}, "
            "so its own words are used",
            stacklevel=4,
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
        warnings.warn(problem, stacklevel=4)
    with warnings.catch_warnings():  # Subwords may fail to spell a word whose letters they have.
        warnings.filterwarnings("ignore", "the alphabet cannot spell")
        return Lexicon(kept, alphabet)


def phoneme_arguments(alphabet: Alphabet) -> dict[str, Any]:
    """Each phoneme is a word, so that "a ɪ" and "aɪ" stay two results."""
    spellings: dict[str, list[list[int]]] = {}
    for column, text in enumerate(alphabet._texts):
        if text.strip():
            spellings.setdefault(text.strip(), []).append([column])
    if (delimiter := alphabet.separator) is not None:
        # Most phonemes have no separator between them, and transformers writes none.
        for ways in spellings.values():
            ways += [way for [c] in ways for way in ([c, delimiter], [delimiter, c])]
        alphabet = dataclasses.replace(alphabet, separator=None)
    return {"lexicon": Lexicon(spellings, alphabet), "allow_unknown": False}
