"""Letter HMMs, the paper's topology."""

import math
import operator
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from ._warnings import warn

__all__ = ["HMM"]

_MAX_STATES = 256
_MAX_COLUMN = 1 << 24
_MAX_TRANSITION = 1e6
_HALF = math.log(0.5)


class HMM:
    """Models each token as a left-to-right chain of states.

    A path starts in its first token's first state and ends in its last token's last state, both
    for free. Each transition is a log score: one number, or one for each token and state. A row
    of one for each state serves all tokens.

    Args:
        states: The number of states in each token.
        stay: For staying in a state.
        advance: For moving to the next state, or from a token's last state to the next token.
        skip: For jumping over one state, within a token. By default that is impossible.
        columns: The column that each state of each token reads, as ``(tokens, states)``. By
            default state ``s`` of token ``k`` reads column ``k * states + s``.

    >>> HMM(states=3, stay=-0.1, advance=-2.3)
    HMM(states=3, stay=-0.1, advance=-2.3)
    """

    def __init__(
        self,
        states: int = 1,
        stay: ArrayLike = _HALF,
        advance: ArrayLike = _HALF,
        skip: ArrayLike | None = None,
        columns: ArrayLike | None = None,
    ) -> None:
        if not hasattr(states, "__index__") or np.ndim(states):
            raise TypeError(f"states must be one whole number, for all tokens, not {states!r}")
        self._states = operator.index(states)
        if not 1 <= self._states <= _MAX_STATES:
            raise ValueError(f"states must be from 1 to {_MAX_STATES}, not {states}")
        given = {"stay": stay, "advance": advance, "skip": -math.inf if skip is None else skip}
        self._transitions = {name: _log_scores(name, value) for name, value in given.items()}
        if all(np.isneginf(scores).all() for scores in self._transitions.values()):
            raise ValueError("every transition is -inf, so no path is possible")
        moves = self._transitions["stay"], self._transitions["advance"]
        if all(((scores > 0) & (scores < 1)).all() for scores in moves):
            warn("stay and advance look like probabilities. Pass their logs.")
        self._columns = None if columns is None else _column_numbers(columns)

    @property
    def states(self) -> int:
        return self._states

    def __repr__(self) -> str:
        shown = [f"states={self.states}"]
        for name, scores in self._transitions.items():
            if scores.ndim:
                shown.append(f"{name}=<{'x'.join(map(str, scores.shape))}>")
            elif name != "skip" or scores > -math.inf:
                shown.append(f"{name}={scores:.4g}")
        if self._columns is not None:
            shown.append(f"columns=<{'x'.join(map(str, self._columns.shape))}>")
        return f"HMM({', '.join(shown)})"

    def __getstate__(self) -> dict[str, Any]:
        """The arguments, as plain numbers and lists."""
        columns = None if self._columns is None else self._columns.tolist()
        transitions = {name: scores.tolist() for name, scores in self._transitions.items()}
        return {"states": self._states, **transitions, "columns": columns}

    def __setstate__(self, state: dict[str, Any]) -> None:
        HMM.__init__(self, **state)


def tables_of(hmm: HMM, tokens: int) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """By token and state: its column, and its stay, advance and skip."""
    shape, given = (tokens, hmm.states), hmm._columns
    if math.prod(shape) > _MAX_COLUMN:
        raise ValueError(
            f"{tokens:,} tokens of {hmm.states} states are more than the limit of "
            f"{_MAX_COLUMN:,} states in all"
        )
    columns = np.arange(math.prod(shape)) if given is None else given
    if columns.size != math.prod(shape):
        raise _misshapen("columns", columns, shape)
    transitions = [_spread(name, scores, shape) for name, scores in hmm._transitions.items()]
    columns = _spread("columns", columns, shape)
    return np.array(columns, np.int32, order="C"), np.stack(transitions, axis=-1).copy("C")


def has_own_columns(hmm: HMM) -> bool:
    return hmm._columns is not None


def _spread(name: str, values: NDArray[Any], shape: tuple[int, int]) -> NDArray[Any]:
    if values.shape == (math.prod(shape),):
        return values.reshape(shape)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise _misshapen(name, values, shape) from None


def _misshapen(name: str, values: NDArray[Any], shape: tuple[int, int]) -> ValueError:
    return ValueError(
        f"{name} has shape {values.shape}, but the alphabet has {shape[0]} tokens "
        f"of {shape[1]} states each"
    )


def _array(values: Any) -> NDArray[Any]:
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu()
        values = (values.double() if values.is_floating_point() else values).numpy()
    return np.array(values)


def _log_scores(name: str, values: ArrayLike) -> NDArray[np.float64]:
    scores = _array(values).astype(np.float64)
    if not (scores <= _MAX_TRANSITION).all():
        raise ValueError(f"{name} must hold log scores, but has {scores.max()}")
    return scores


def _column_numbers(values: ArrayLike) -> NDArray[np.int64]:
    columns = _array(values)
    if columns.dtype.kind not in "iu" or not ((columns >= 0) & (columns < _MAX_COLUMN)).all():
        raise ValueError(f"columns must be whole numbers from 0 to {_MAX_COLUMN - 1:,}")
    return columns.astype(np.int64)
