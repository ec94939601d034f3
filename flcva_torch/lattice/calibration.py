"""Turns a word's share of a lattice's paths into how often such words are right."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._files import envelope
from .._files.envelope import PathLike
from .._pickles import public
from .._warnings import warn
from ..hypothesis.timings import Odds

KIND, _VERSION = "calibration", 1
_SUREST = 1e-4  # Shares and confidences that are nearer to 0 or 1 than this count as this near.
_NUM_FEATURES = 7


class Evidence(NamedTuple):
    """By word."""

    shares: Sequence[float]
    confidences: Sequence[float]
    unknown: Sequence[bool]
    lengths: Sequence[int]

    def features(self) -> np.ndarray:
        """A stored calibration has a weight for each column, so they cannot change."""
        sure = np.clip([self.shares, self.confidences], _SUREST, 1 - _SUREST)
        length = np.log1p(np.array(self.lengths, float))
        rest = np.array(self.unknown, float), length, np.ones_like(length)
        return np.stack([*np.log(sure / (1 - sure)), *sure, *rest], 1)


@public("flcva_torch.lattice")
@dataclass(frozen=True, repr=False, eq=True)
class Calibration:
    """What `calibrate` fits. Give it to `LexiconDecoder.lattices`.

    Attributes:
        scale: Multiplies the paths' scores before their shares are taken.
        words: How many words it was fitted to.
    """

    scale: float
    words: int
    _weights: tuple[float, ...]
    # Rising thresholds, with their rising precisions and the number of words that reach each.
    _steps: tuple[tuple[float, float, int], ...]
    _settings: tuple[tuple[str, str], ...]  # Of its decoder.

    def threshold(self, precision: float) -> float:
        """The least probability at which the words accepted in its batches were right that often.

        If there is none, it warns and returns infinity, which accepts nothing. It also warns if
        under a tenth of the words reach it, since so few may be right by chance.
        """
        if isinstance(precision, bool) or not hasattr(precision, "__float__"):
            raise TypeError(f"precision must be a number, not {precision!r}")
        if not 0 <= precision <= 1:
            raise ValueError(f"precision must be from 0 to 1, such as 0.98, not {precision}")
        for least, reached, accepted in self._steps:
            if reached >= precision:
                if 10 * accepted < self.words:
                    warn(
                        f"only {accepted:,} of the {self.words:,} words reach a precision of "
                        f"{precision:.2%}, so this threshold accepts few and is not reliable. If "
                        "letter case or punctuation should not count, calibrate with normalize=."
                    )
                return least
        warn(
            f"no threshold gave a precision of {precision:.2%}; the highest was "
            f"{self._steps[-1][1]:.2%}. This one accepts no word.",
        )
        return math.inf

    def save(self, path: PathLike) -> None:
        """Writes a file for `load`, and for the command line's ``--calibration``."""
        envelope.write(path, KIND, _VERSION, {}, self.__getstate__())

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        """Reads what `save` wrote."""
        _, state = envelope.read(path, KIND, _VERSION)
        loaded = cls.__new__(cls)
        try:
            loaded.__setstate__(state)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{os.fspath(path)} is not a valid calibration: {error}") from None
        return loaded

    def __repr__(self) -> str:
        return f"Calibration(scale={self.scale:g}, words={self.words})"

    def __getstate__(self) -> dict[str, Any]:
        return {name.lstrip("_"): value for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        scale, weights = float(state["scale"]), tuple(map(float, state["weights"]))
        steps = tuple(
            (float(least), float(reached), int(n)) for least, reached, n in state["steps"]
        )
        if not (
            0 < scale <= 1 and steps and np.isfinite(weights).sum() == len(weights) == _NUM_FEATURES
        ):
            raise ValueError("its numbers are out of range")
        settings = tuple((str(name), str(value)) for name, value in state["settings"])
        Calibration.__init__(self, scale, int(state["words"]), weights, steps, settings)


def calibrated(calibration: Calibration, evidence: Evidence, odds: list[Odds]) -> list[Odds]:
    """The alternatives shrink if they must, so that a word's probabilities sum to at most 1."""
    result = []
    probabilities = _logistic(evidence.features(), np.array(calibration._weights)).tolist()
    for probability, (share, alternatives) in zip(probabilities, odds, strict=True):
        if probability > share:
            factor = (1 - probability) / (1 - share)
            alternatives = [(text, factor * part) for text, part in alternatives]
        result.append((probability, alternatives))
    return result


def fitted(
    by_scale: Mapping[float, Evidence], right: np.ndarray, settings: Mapping[str, str]
) -> Calibration:
    """A logistic fit to the evidence, at the scale where the shares alone predict best."""

    def loss(scale: float) -> float:
        shares = np.clip(by_scale[scale].shares, _SUREST, 1 - _SUREST)
        return -float(np.log(np.where(right, shares, 1 - shares)).sum())

    scale = min(by_scale, key=loss)
    features = by_scale[scale].features()
    weights = _newton(features, right)
    steps = _steps(_logistic(features, weights), right)
    return Calibration(scale, len(right), tuple(weights.tolist()), steps, tuple(settings.items()))


def warn_if_other(calibration: Calibration, settings: Mapping[str, str]) -> None:
    changed = [(n, old) for n, old in calibration._settings if settings.get(n, old) != old]
    if changed:
        shown = "; ".join(f"{name} was {old}, and is {settings[name]}" for name, old in changed)
        warn(
            f"the calibration is from another decoder: {shown}. Its probabilities may be off. "
            "Run calibrate with this one.",
        )


def _logistic(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Row by row, so that a word gets the same bits among any others."""
    return 0.5 + 0.5 * np.tanh((features * weights).sum(1) / 2)


def _newton(features: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A weak prior keeps the weights finite where a few words can be told apart perfectly."""
    prior = np.diag([1.0] * (_NUM_FEATURES - 1) + [0.01])

    def loss(weights: np.ndarray) -> float:
        margins = (features @ weights) * np.where(right, -1, 1)
        return float(np.logaddexp(0, margins).sum() + weights @ prior @ weights / 2)

    weights = np.zeros(_NUM_FEATURES)
    for _ in range(100):
        chances = _logistic(features, weights)
        curvature = features.T * (chances * (1 - chances)) @ features + prior
        step = np.linalg.solve(curvature, features.T @ (right - chances) - prior @ weights)
        while loss(weights + step) > loss(weights):
            step /= 2
        weights += step
        if np.abs(step).max() < 1e-8:
            break
    return weights


def _steps(probabilities: np.ndarray, right: np.ndarray) -> tuple[tuple[float, float, int], ...]:
    """The thresholds that are more precise than every lower one."""
    order = np.argsort(probabilities)
    ranked, firsts = np.unique(probabilities[order], return_index=True)
    accepted = len(right) - firsts
    precisions = right[order][::-1].cumsum()[::-1][firsts] / accepted
    is_step = np.diff(np.maximum.accumulate(precisions), prepend=-1) > 0
    columns = (each[is_step].tolist() for each in (ranked, precisions, accepted))
    return tuple(zip(*columns, strict=True))
