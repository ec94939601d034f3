"""Warns when a decoder's first frames plainly contradict its alphabet's blank.

That takes a column which stands between the other tokens at least twice as often as any rival, and
clearly wins a third of the frames. At least 32 frames are needed, from one call or several, and in
practice a line of text or a few words. Decoders from ``replace`` share the check. HMMs and compiled
or exported calls have none.
"""

import math
from collections.abc import Iterable

import numpy as np
import torch

from ..._warnings import warn
from ...alphabet import Alphabet
from .rest import Rest

_FEWEST, _PIECE, _WINDOW = 32, 128, 1024  # Frames: to judge, to read at once, and to give up after.
_SURE = 2.0  # A lead over the second best class, in nats.
_ADVICE = (
    "If it is the blank, say so: with blank={column} for an Alphabet, blank_token for ctc_decoder, "
    'or the label "" for build_ctcdecoder. If the tokens were listed without a blank, put one in '
    "that column, as add_blank= of Alphabet.from_file does."
)


class BlankCheck:
    """Reads frames until they show which column is the blank, and then never again."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet, self._rest = alphabet, Rest(for_good=alphabet.blank is None)
        self._start_window()

    def _stop(self) -> None:
        self._rest.for_good()
        self._start_window()

    def see_batch(self, frames: torch.Tensor, lengths: torch.Tensor) -> None:
        """Takes what a search has accepted. A compiled or traced call has no values to read."""
        if torch.compiler.is_compiling() or self._rest.passes_over_call():
            return
        if type(frames) is torch.Tensor and not torch.jit.is_tracing():
            sizes = lengths.tolist() or [frames.shape[1]] * len(frames)
            self._read(frames[item, :size] for item, size in enumerate(sizes))

    def see(self, frames: np.ndarray) -> None:
        """Takes one item, or a chunk of it."""
        if not self._rest.passes_over_call():
            self._read([frames])

    def _start_window(self) -> None:
        self._unread: list[np.ndarray] = []
        self._summary = np.empty((0, 3))

    def _read(self, items: Iterable[torch.Tensor | np.ndarray]) -> None:
        for piece in (
            item[at : at + _PIECE] for item in items for at in range(0, len(item), _PIECE)
        ):
            self._unread = unread = [*self._unread, as_array(piece)]
            if sum(map(len, unread)) >= _FEWEST:
                self._unread = []
                self._judge(np.concatenate(unread))
            if self._rest.is_resting:
                return

    def _judge(self, frames: np.ndarray) -> None:
        self._summary = summary = np.concatenate([self._summary, summarised(frames)])
        winners, leads, spreads = summary[summary[:, 1] > 0].T  # Padding with zeros has no winner.
        winners, blank, tokens = winners.astype(int), self._alphabet.blank, self._alphabet.tokens
        column = _between_tokens(winners, leads, len(tokens))
        if column is not None and column == blank:
            self._stop()
        elif column is not None and are_spikes(*(x[winners != column] for x in (leads, spreads))):
            assert blank is not None
            self._stop()
            warn(
                f"the blank seems to be column {column} ({tokens[column]!r}), not column {blank} "
                f"({tokens[blank]!r}): it stands between the other tokens, and is the best class "
                f"in {np.mean(winners == column):.0%} of the frames, against "
                f"{np.mean(winners == blank):.0%}. {_ADVICE.format(column=column)}"
            )
        elif len(summary) >= _WINDOW:
            self._rest.after_window()
            self._start_window()


def as_array(frames: torch.Tensor | np.ndarray) -> np.ndarray:
    """A copy. numpy makes it, as torch's thread pool can hang in a forked process."""
    if isinstance(frames, np.ndarray):
        return frames.astype(np.promote_types(frames.dtype, np.float32))
    if frames.dtype != torch.bfloat16:
        return as_array(frames.numpy(force=True))
    bits = frames.resolve_neg().view(torch.int16).numpy()
    return (bits.astype(np.int32) << 16).view(np.float32)


def summarised(frames: np.ndarray) -> np.ndarray:
    """By frame: its best class, and that one's lead over the second and over a middling class."""
    rows, winners = np.arange(len(frames)), frames.argmax(1)
    best = frames[rows, winners]
    some = np.sort(frames[:, :: frames.shape[1] // 64 + 1], 1)
    frames[rows, winners] = -np.inf
    with np.errstate(invalid="ignore", over="ignore"):
        leads = best - frames[rows, frames.argmax(1)]
        return np.stack([winners, leads, best - some[:, some.shape[1] // 2]], 1)


def _between_tokens(winners: np.ndarray, leads: np.ndarray, classes: int) -> int | None:
    """The column that fills the frames between many others, as a trained network's blank does."""
    runs = np.bincount(winners[np.diff(winners, prepend=-1) != 0])
    if np.count_nonzero(runs) < 5:
        return None
    column, (second, most) = int(runs.argmax()), np.sort(runs)[-2:].tolist()
    # Chance favours some column in any short input, and the more so the fewer there are.
    deviations = 3.2 if classes < 24 else 2.1
    if most < 2 * second or most - second < deviations * math.sqrt(most + second):
        return None
    is_sure = (winners == column) & (leads >= _SURE)
    return column if np.count_nonzero(is_sure) >= len(winners) / 3 else None


def are_spikes(leads: np.ndarray, spreads: np.ndarray) -> bool:
    """Whether tokens stand out as those of a trained network do. Noise does not, at any scale."""
    needed = np.maximum(_SURE, np.where(np.isfinite(spreads), spreads, 0) / 5)
    return bool(np.mean(leads >= needed) >= 0.5)
