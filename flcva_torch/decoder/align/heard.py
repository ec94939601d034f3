"""What one item's frames say by themselves. It settles what a written text leaves open."""

import itertools
from functools import cached_property

import numpy as np
import torch

from ...alphabet.alphabet import writer_of
from ..checks.blank import are_spikes, as_array, summarised
from ..options import Options

_PIECE = 4096  # Frames that are copied at once.
_FEWEST = 3


class Heard:
    """It reads the frames only when it is asked. Under an HMM it hears nothing."""

    def __init__(self, options: Options, frames: torch.Tensor) -> None:
        self._writer = writer_of(options.alphabet)
        self._frames = frames if options.topology is None else frames[:0]

    @cached_property
    def _winners(self) -> np.ndarray:
        frames = self._frames[:, : len(self._writer.texts)]
        pieces = (frames[at : at + _PIECE] for at in range(0, len(frames), _PIECE))
        return np.concatenate([np.empty(0, int), *(as_array(each).argmax(1) for each in pieces)])

    @cached_property
    def text(self) -> str:
        """The greedy reading."""
        winners = self._winners
        return self._writer.text(winners[np.diff(winners, prepend=-1) != 0].tolist())

    @cached_property
    def is_plain(self) -> bool:
        """Whether these are the frames of a trained network, and not noise."""
        if len(self._frames) < _FEWEST:
            return False
        _, leads, spreads = summarised(as_array(self._frames[:_PIECE])).T
        return are_spikes(leads, spreads)

    def shared(self, start: int, end: int, sizes: list[int]) -> list[tuple[int, int]]:
        """Shares out frames among words of these lengths, at word boundaries if there are enough.

        It returns nothing if the frames have no token.
        """
        tokens, firsts = self._tokens(start, end)
        if not tokens:
            return []
        cuts = firsts if len(firsts) >= len(sizes) else range(len(tokens))
        chosen = [0]  # Indices into `cuts`.
        for done, size in enumerate(itertools.accumulate(sizes[:-1]), 1):
            room = range(chosen[-1] + 1, len(cuts) - (len(sizes) - done) + 1)
            due = len(tokens) * size / sum(sizes)
            fallback = min(chosen[-1] + 1, len(cuts))
            chosen.append(min(room, key=lambda at: abs(cuts[at] - due), default=fallback))
        bounds = [cuts[at] if at < len(cuts) else len(tokens) for at in chosen] + [len(tokens)]
        return [
            (tokens[first][0], tokens[last - 1][1]) if first < last else (tokens[-1][1],) * 2
            for first, last in itertools.pairwise(bounds)
        ]

    def _tokens(self, start: int, end: int) -> tuple[list[tuple[int, int]], list[int]]:
        """The spans of the tokens that write something, and which of them start words."""
        tokens: list[tuple[int, int]] = []
        firsts, is_first, frame = [], True, start
        for column, run in itertools.groupby(self._winners[start:end].tolist()):
            span, text = (frame, frame := frame + len(list(run))), self._writer.written([column])
            is_first |= text.startswith(" ")
            if text.strip():
                firsts += [len(tokens)] * is_first
                tokens.append(span)
                is_first = False
        return tokens, firsts
