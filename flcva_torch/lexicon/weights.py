"""Gives each word its log weight, from the mapping that the user passed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._warnings import warn
from ..alphabet.spelling import Speller
from .build import MAX_WEIGHT


def word_weights(
    words: list[str], weights: Mapping[str, float], default: float, speller: Speller | None
) -> np.ndarray:
    default = _checked_weight("default_weight", default)
    if not weights:
        return np.full(len(words), default, np.float32)
    keys = list(weights)
    if not all(isinstance(key, str) for key in keys):
        raise TypeError("the keys of weights must be words")
    merged: dict[str, float] = {}
    for key, word in zip(keys, speller.fold_all(keys) if speller else keys, strict=True):
        weight = _checked_weight(f"the weight of {key!r}", weights[key])
        merged[word] = max(weight, merged.get(word, weight))
    if merged.keys().isdisjoint(words):
        warn(
            f"no key of weights, such as {keys[0]!r}, is a word of the lexicon, "
            f"such as {words[0]!r}"
        )
    return np.array([merged.get(word, default) for word in words], np.float32)


def _checked_weight(name: str, weight: Any) -> float:
    if not hasattr(weight, "__float__"):
        raise TypeError(f"{name} must be a number, not {weight!r}")
    if not math.fabs(weight) <= MAX_WEIGHT:
        raise ValueError(
            f"{name} is {weight}, but must be finite, and at most {MAX_WEIGHT} either way. "
            "Of a count, take the log. To forbid a word, leave it out."
        )
    return float(weight)
