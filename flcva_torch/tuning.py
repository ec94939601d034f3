"""Chooses a decoder's weights and penalties on validation data."""

from collections.abc import Callable
from statistics import fmean
from typing import Literal

from tqdm.auto import tqdm

from ._arguments import instance
from ._warnings import warn
from .decoder import LexiconDecoder
from .decoder.module import search_of
from .evaluation.batches import Batches, each_checked
from .evaluation.error_rates import ErrorCounter, summed
from .evaluation.normalise import Normalize
from .evaluation.scoring import scored

__all__ = ["tune"]

# The values to try for each option. One step is about what it takes to change a few results.
_GRID = {
    "lm_weight": (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.3, 1.6, 2, 3),
    "token_lm_weight": (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1.3, 1.6, 2, 3),
    "word_score": (-12, -8, -6, -4, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 4, 6, 8, 12),
    "unknown_word_penalty": (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 30),
    "unknown_token_penalty": (0, 0.125, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5),
}
# These pairs offset each other, which makes valleys that no single axis follows.
_DIAGONALS = (
    {"lm_weight": 1, "word_score": 1},
    {"token_lm_weight": 1, "word_score": 1},
    {"unknown_word_penalty": 1, "unknown_token_penalty": -1},
)
_ROUNDS = 3
_PATIENCE = 3  # A scan turns back after this many values in a row that are worse than its best.

_Point = tuple[int, ...]  # For each tuned option, an index into its values.


def tune(
    decoder: LexiconDecoder,
    batches: Batches,
    *,
    metric: Literal["wer", "cer"] = "wer",
    normalize: Normalize | None = None,
    progress: bool = True,
) -> LexiconDecoder:
    """A decoder like this one, with the weights and penalties that suit the validation data.

    It tunes the weight of each model, ``word_score`` in sequence mode, and the two
    unknown-word penalties if unknown words are allowed. The result never makes more errors on the
    batches than the given decoder.

    Beside the given values, it tries 0 to 3 for a model's weight, -12 to 12 for ``word_score``, and
    0 to 30 and 0 to 5 for the two penalties, on grids of 10 to 17 values. For three rounds it moves
    along one number at a time, and along the diagonals of the two pairs that offset each other. On
    each line it takes the lowest mean error over a value and its two neighbours, so a broad optimum
    beats one lucky value. A number that makes no difference stays as it was. Each point decodes all
    the batches once, for the best hypothesis only. If there is nothing to tune, it warns and
    returns the decoder.

    Args:
        decoder: Where the search starts. It is not changed.
        batches: Each ``(log_probs, lengths, targets)``, or a dict with those keys. The targets are
            strings, and the lengths may be None. They are read once, and copied to the CPU.
        metric: Whether to count errors in words or in characters.
        normalize: Maps a text to the form in which it is compared, such as ``str.lower``.
        progress: Show a progress bar.

    >>> import torch
    >>> from flcva_torch import Alphabet, Lexicon
    >>> decoder = LexiconDecoder(Lexicon(["a"], Alphabet("-|a", separator="|")))
    >>> faint_a = torch.tensor([[[0.8, 0.0, 0.2]]]).log()
    >>> tune(decoder, [(faint_a, None, ["a"])], progress=False).word_score
    3.0
    """
    instance("decoder", decoder, LexiconDecoder)
    if metric not in ("wer", "cer"):
        raise ValueError(f"metric must be 'wer' or 'cer', not {metric!r}")
    names = tunable_options(decoder)
    if not names:
        warn("there is nothing to tune in word mode without lm or allow_unknown")
        return decoder
    data = _Validation(decoder, batches, metric, normalize)
    given = {name: getattr(decoder, name) for name in names}
    single = decoder.replace(nbest=1)  # Only the best counts, and it is the cheapest to find.
    search = _GridSearch(given, lambda values: data.error_rate(single.replace(**values)))

    with tqdm(total=_ROUNDS * len(search.directions), desc="Tuning", disable=not progress) as bar:
        for _ in range(_ROUNDS):  # Once nothing moves, a round costs no decoding.
            for direction in search.directions:
                search.move_along(direction)
                rates = f"{metric} {search.initial_rate:.2%} to {search.rate(search.point):.2%}"
                bar.set_postfix_str(rates, refresh=False)
                bar.update()
    tuned = decoder.replace(**search.values(search.point))
    # A search that is not proved may find another best when it looks for several.
    if decoder.nbest > 1 and data.error_rate(tuned) > data.error_rate(decoder):
        return decoder
    return tuned


def tunable_options(decoder: LexiconDecoder) -> list[str]:
    options = search_of(decoder).options
    applies = {
        "lm_weight": options.lm is not None,
        "token_lm_weight": options.token_lm is not None,
        "word_score": options.mode == "sequence",
        "unknown_word_penalty": options.allow_unknown and not options.is_unconstrained,
        "unknown_token_penalty": options.allow_unknown and not options.is_unconstrained,
    }
    return [name for name in _GRID if applies[name]]


class _GridSearch:
    """Line searches over a grid that holds the given values. No point is measured twice."""

    def __init__(
        self, given: dict[str, float], measure: Callable[[dict[str, float]], float]
    ) -> None:
        self._axes = {name: sorted({*_GRID[name], value}) for name, value in given.items()}
        self._measure = measure
        self._rates: dict[_Point, float] = {}
        self.point = tuple(self._axes[name].index(value) for name, value in given.items())
        self.initial_rate = self.rate(self.point)
        moves = [{name: 1} for name in given] + [d for d in _DIAGONALS if d.keys() <= given.keys()]
        self.directions = [tuple(move.get(name, 0) for name in given) for move in moves]

    def values(self, point: _Point) -> dict[str, float]:
        pairs = zip(self._axes.items(), point, strict=True)
        return {name: axis[index] for (name, axis), index in pairs}

    def rate(self, point: _Point) -> float:
        if point not in self._rates:
            self._rates[point] = self._measure(self.values(point))
        return self._rates[point]

    def move_along(self, direction: _Point) -> None:
        """Moves along a line to the point with the lowest mean rate over it and its neighbours."""
        before, after = self._scan(direction, -1), self._scan(direction, 1)
        line, here = [*before[::-1], self.point, *after], len(before)
        rates = [self.rate(point) for point in line]

        def rank(index: int) -> tuple[float, float, int]:
            # An end of the line lacks a neighbour. The line's mean rate stands in for it, or the
            # end's own if that is worse, so that one lucky value at an end cannot win.
            window = rates[max(index - 1, 0) : index + 2]
            window += [max(rates[index], fmean(rates))] * (3 - len(window))
            return round(fmean(window), 12), rates[index], abs(index - here)

        allowed = [index for index, rate in enumerate(rates) if rate <= self.initial_rate]
        self.point = line[min(allowed, key=rank)]

    def _scan(self, direction: _Point, sign: int) -> list[_Point]:
        """The points on one side of the current one, until the grid ends or rates keep rising."""
        points: list[_Point] = []
        point, best, misses = self.point, self.rate(self.point), 0
        while misses < _PATIENCE:
            point = tuple(index + sign * step for index, step in zip(point, direction, strict=True))
            sizes = map(len, self._axes.values())
            if not all(0 <= index < size for index, size in zip(point, sizes, strict=True)):
                break
            points.append(point)
            best = min(best, self.rate(point))
            misses = misses + 1 if self.rate(point) > best else 0
        return points


class _Validation:
    """The batches, checked and copied, and a decoder's error rate on them."""

    def __init__(
        self, decoder: LexiconDecoder, batches: Batches, metric: str, normalize: Normalize | None
    ) -> None:
        self._counter, self._metric = ErrorCounter(decoder, normalize), metric
        self._batches = [batch._replace(ids=None) for batch in each_checked(decoder, batches)]
        if not any(text.strip() for batch in self._batches for text in batch.targets):
            raise ValueError(
                f"nothing to tune on: no target has a word, in {len(self._batches)} batches"
            )

    def error_rate(self, decoder: LexiconDecoder) -> float:
        items = (item for batch in self._batches for item in scored(decoder, self._counter, batch))
        return self._counter.rates(summed(item.counts for item in items))[self._metric]
