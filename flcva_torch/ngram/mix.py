"""Interpolates models. The C++ library merges their n-grams."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import torch

from .._files.envelope import PathLike
from .._native import interruptible, ops, tensor
from .arpa import SPECIAL_WORDS
from .corpus import WordCorpus
from .estimate import read_corpus
from .model import UNKNOWN, Model

_ROUNDS = 1000


def mix(
    models: Sequence[Model], weights: Iterable[float] | None, text: Iterable[str] | PathLike | None
) -> tuple[torch.Tensor, tuple[str, ...]]:
    """Returns the mixture's table and its real words."""
    for number, model in enumerate(models, 1):
        model.check_listable(f"model {number}", "mixed")
    if weights is not None and text is not None:
        raise ValueError("give weights, or a text to choose them on, and not both")
    shares = _checked_weights(weights, len(models))
    vocabulary = _Vocabulary(max(models, key=lambda model: len(model.words)))
    ids = [[*range(len(SPECIAL_WORDS)), *vocabulary.ids(model.words, add=True)] for model in models]
    tables = [model.table.numpy() for model in models]
    arguments = (
        torch.from_numpy(np.concatenate(tables)),
        tensor(list(map(len, tables)), np.int64),
        tensor(np.concatenate(ids), np.int32),
        len(SPECIAL_WORDS) + len(vocabulary.words()),
    )
    if text is not None:
        corpus = WordCorpus()
        read = read_corpus(text, corpus)
        own = np.array(
            [*range(len(SPECIAL_WORDS)), *vocabulary.ids(corpus.words[len(SPECIAL_WORDS) :])]
        )
        said = own[read]
        if said.max() < len(SPECIAL_WORDS):
            raise ValueError(f"no model has any word of the text, such as {corpus.words[-1]!r}")
        found = ops.ngram_probabilities(*arguments, tensor(said, np.int32)).numpy()
        is_known = said[said != SPECIAL_WORDS.index("<s>")] != UNKNOWN
        shares = _likeliest_weights(found.reshape(len(models), -1)[:, is_known])
    return interruptible(ops.mix_ngrams, *arguments, tensor(shares, np.float64)), vocabulary.words()


class _Vocabulary:
    """The words of the largest model, and then those that it lacks in any letter case."""

    def __init__(self, largest: Model) -> None:
        self._largest, self._new = largest, dict[str, int]()
        joined = "".join([word for word in largest.words if word[0] not in "<["])
        self._fold = str.lower if joined.islower() else str.upper if joined.isupper() else str

    def words(self) -> tuple[str, ...]:
        return (*self._largest.words, *self._new)

    def ids(self, words: Sequence[str], add: bool = False) -> list[int]:
        ids = self._largest.word_ids(words).tolist()
        first = len(SPECIAL_WORDS) + len(self._largest.words)
        for at, word in enumerate(words):
            if ids[at] == UNKNOWN:
                word = word if word[0] in "<[" else self._fold(word)
                fresh = first + len(self._new)
                ids[at] = self._new.setdefault(word, fresh) if add else self._new.get(word, UNKNOWN)
        return ids


def _checked_weights(weights: Iterable[float] | None, count: int) -> np.ndarray:
    if weights is None:
        return np.full(count, 1 / count)
    is_list = isinstance(weights, Iterable) and not isinstance(weights, Mapping | set)
    given = list(weights) if is_list else [None]
    if any(isinstance(weight, bool) or not hasattr(weight, "__float__") for weight in given):
        raise TypeError(f"weights must be a number for each model, not {weights!r:.60}")
    shares = np.array(given, float)
    if len(shares) != count:
        raise ValueError(f"there are {len(shares)} weights for {count} models")
    if not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise ValueError(
            f"weights must be 0 or more and not all 0, unlike {given}. They are not logs."
        )
    return shares / shares.sum()


def _likeliest_weights(probabilities: np.ndarray) -> np.ndarray:
    """By expectation maximisation, from each model's probability for each word.

    Each model counts as having predicted one more word, so none loses its own words altogether.
    """
    count, words = probabilities.shape
    weights = np.full(count, 1 / count)
    for _ in range(_ROUNDS):
        credit = weights * (probabilities / (weights @ probabilities)).sum(1)
        before, weights = weights, (credit + 1) / (words + count)
        if np.abs(weights - before).max() < 1e-7:
            break
    return weights
