"""Estimates a model from text. The C++ library counts and smooths."""

import operator
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack

import numpy as np
import torch
from tqdm.auto import tqdm

from .._files.envelope import PathLike
from .._files.text import check_is_path, errors_naming, lines_of, read_text
from .._native import interruptible, ops, tensor
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.spelling import speller_for
from .arpa import _MAX_ORDER, SPECIAL_WORDS
from .corpus import Ids, Spell, SpelledCorpus, TokenCorpus, WordCorpus


def estimate(
    sentences: Iterable[str] | PathLike,
    order: int,
    alphabet: Alphabet | None,
    prune: Sequence[int],
    spell: Spell | None,
) -> tuple[torch.Tensor, tuple[str, ...]]:
    """Returns the model's table and its real words, whose ids follow those of `SPECIAL_WORDS`."""
    thresholds = _thresholds(order, prune)
    if spell is not None and not callable(spell):
        raise TypeError(
            f"spell must be a function from a sentence to its tokens, not {spell!r:.60}"
        )
    if alphabet is None:
        if spell is not None:
            raise ValueError("spell gives an alphabet's tokens, so it needs alphabet=")
        corpus: WordCorpus | TokenCorpus = WordCorpus()
    elif isinstance(alphabet, Alphabet):
        corpus = TokenCorpus(alphabet) if spell is None else SpelledCorpus(alphabet, spell)
        thresholds[0] = 0  # Every token stays in the vocabulary.
    else:
        raise TypeError(f"alphabet must be an Alphabet, not a {type(alphabet).__name__}")
    ids = torch.from_numpy(read_corpus(sentences, corpus, alphabet))
    arguments = ids, len(corpus.words), tensor(thresholds, np.int64)
    with tqdm(desc="Estimating", bar_format="{desc}", disable=None, leave=False):
        table, kept = interruptible(ops.estimate_ngram, *arguments)
    return table, tuple(corpus.words[index] for index in kept[len(SPECIAL_WORDS) :].tolist())


def read_corpus(
    sentences: Iterable[str] | PathLike,
    corpus: WordCorpus | TokenCorpus,
    alphabet: Alphabet | None = None,
) -> Ids:
    """The alphabet helps to tell a file's encoding."""
    with ExitStack() as stack:
        total = None
        if isinstance(sentences, str | os.PathLike):
            stack.enter_context(errors_naming(sentences))
            text = _read(sentences, alphabet)
            sentences, total = lines_of(text), text.count("\n") + 1
            del text  # So that it is freed after the last line.
        elif isinstance(sentences, bytes) or not isinstance(sentences, Iterable):
            raise TypeError(f"sentences must be strings or a path, not {type(sentences).__name__}")
        total = total or operator.length_hint(sentences) or None
        bar = tqdm(desc="Reading", total=total, unit=" lines", disable=None, leave=False)
        ids = corpus.read(sentences, stack.enter_context(bar).update)
    if corpus.warning:
        warn(corpus.warning)
    return ids


def _thresholds(order: int, prune: Sequence[int]) -> list[int]:
    """The count to prune at, for each order."""
    if isinstance(order, bool) or not hasattr(order, "__index__"):
        raise TypeError(f"order must be an integer, not {order!r}")
    if not 1 <= order <= _MAX_ORDER:
        raise ValueError(f"order must be from 1 to {_MAX_ORDER}, not {order}")
    try:
        counts = [operator.index(count) for count in prune]
    except TypeError:
        raise TypeError(
            f"prune must be whole counts, one for each order, such as (0, 0, 1), not {prune!r}"
        ) from None
    if len(counts) > order:
        raise ValueError(f"prune has {len(counts)} counts, but the model has only {order} order(s)")
    if sorted([0, *counts]) != [0, *counts]:
        raise ValueError(
            f"prune's counts must be 0 or more and never fall, unlike {tuple(counts)}: "
            "an n-gram needs the shorter ones within it"
        )
    counts += (counts[-1:] or [0]) * (order - len(counts))
    return [min(count, np.iinfo(np.int64).max) for count in counts]


def _read(path: PathLike, alphabet: Alphabet | None) -> str:
    check_is_path(path, "give sentences as a list, such as text.splitlines()")
    try:
        text, warning = read_text(path, None, speller_for(alphabet).can_spell if alphabet else None)
    except ValueError as error:
        raise ValueError(_without_encoding_argument(str(error))) from None
    if warning:
        warn(f"{path}: {_without_encoding_argument(warning)}")
    return text.removesuffix("\n")


def _without_encoding_argument(message: str) -> str:
    return message.replace("pass encoding=", "give from_text open(path, encoding=...)")
