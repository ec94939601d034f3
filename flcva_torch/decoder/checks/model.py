"""Warns when a language model does not seem to be made for a lexicon."""

import numpy as np

from ..._warnings import warn
from ...lexicon.word_table import WordTable
from ...ngram.model import UNKNOWN, Model
from ...ngram.tokens import has_space_word, is_over_tokens


def check_overlap(listed: WordTable, lm: Model, lm_words: np.ndarray) -> None:
    """`lm_words` has each listed word's id in the model."""
    missing = np.flatnonzero(lm_words == UNKNOWN)
    known, example = listed.size - len(missing), lm.words[len(lm.words) // 2]
    # A lexicon that was made of the model's own characters lacks none of them.
    fits_badly = 4 * len(missing) > listed.size or (listed.by_letters and has_space_word(lm))
    if fits_badly and is_over_tokens(lm, listed.compiled.alphabet):
        warn(
            "lm takes a model over words, but this one seems to be over characters or other "
            f"tokens, such as {example!r}. If it is, pass it as token_lm=."
        )
    elif 2 * known < min(listed.size, len(lm.words)):
        warn(
            f"the language model knows only {known:,} of the lexicon's {listed.size:,} words. "
            f"It lacks {listed.words[missing[0]]!r}, for one, and has {example!r}. "
            "Are they for the same language, and both over words?"
        )
