"""Decoding of frames that arrive in chunks."""

from typing import Any

import numpy as np
import torch

from .._native import NO_LONGS, untraced
from .._pickles import public
from ..hypothesis import Hypothesis
from .inputs import Frames, checked_chunk
from .options import Options
from .search import Search
from .word_lists import Extras

# Once more frames than this are open, partial results settle all but about the last _LOOK_BACK.
_MOST_OPEN = 2048
_LOOK_BACK = 512


@public("flcva_torch.stream")
class Stream:
    """One item whose frames arrive in chunks. Make one with `LexiconDecoder.stream`.

    The stream keeps a copy of its frames. A chunk that is refused changes nothing.
    """

    def __init__(self, search: Search, extras: Extras) -> None:
        self._search = search
        self._extras = extras
        # Rows are written once, so hypotheses can keep views of them.
        self._frames: np.ndarray = np.empty((0, search.tables.num_columns), np.float32)
        self._length = 0
        self._finished = False
        self._settled = Hypothesis("", 0.0, False, [], ())  # Of the frames before the open ones.
        self._first_open = 0

    @untraced
    def push(self, frames: Frames) -> None:
        """Adds ``(frames, classes)`` log-probabilities."""
        if self._finished:
            raise ValueError("the stream is finished. Start another with decoder.stream().")
        search, start = self._search, self._length
        chunk = checked_chunk(search.options, search.tables.num_columns, frames, start)
        if not len(chunk):
            return
        if start and chunk.shape[1] != self._frames.shape[1]:
            raise ValueError(
                f"this chunk has {chunk.shape[1]} classes but the earlier ones had "
                f"{self._frames.shape[1]}"
            )
        end, dtype = start + len(chunk), np.promote_types(self._frames.dtype, chunk.dtype)
        if end > len(self._frames) or dtype != self._frames.dtype:
            grown = np.empty((2 * end, chunk.shape[1]), dtype)
            if start:
                grown[:start] = self._frames[:start]
            self._frames = grown
        self._frames[start:end] = chunk
        self._length = end

    @untraced
    def partial(self) -> list[Hypothesis]:
        """The best whole words so far, best first. They may change as more frames arrive.

        For the first 2,048 frames this is what `finish` would return. After that, to keep each
        call cheap, older words are no longer revised here, and `exact` is false.
        """
        hypotheses = self._decode(self._first_open, self._length)
        joined = [self._join(hypothesis) for hypothesis in hypotheses]
        is_long = self._length - self._first_open > _MOST_OPEN
        if hypotheses and is_long and self._search.options.mode == "sequence":
            cut = self._cut(hypotheses[0])
            if cut > self._first_open and (head := self._decode(self._first_open, cut)):
                self._settled = self._join(head[0])
                self._first_open = cut
        return joined

    @untraced
    def finish(self) -> list[Hypothesis]:
        """Ends the stream, and returns what `decode` gives for all its frames."""
        hypotheses = self._decode(0, self._length)
        self._finished = True
        return hypotheses

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_search": vars(self._search.options)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        decoder = state.pop("_decoder", None)  # The first release stored it.
        search = Search(Options(**state["_search"])) if decoder is None else decoder._search
        vars(self).update(state, _search=search)

    def _decode(self, first: int, end: int) -> list[Hypothesis]:
        frames = torch.from_numpy(self._frames[None, first:end])
        return self._search.hypotheses(frames, NO_LONGS, self._extras, first)[0]

    def _cut(self, best: Hypothesis) -> int:
        """A late frame between words. A separator is best: punctuation stays with its word."""
        latest = self._length - _LOOK_BACK
        separator = self._search.options.lexicon.alphabet.separator
        separators = [token.start for token in best.tokens if token.id == separator]
        starts = [word.start for word in best.words]
        for frame in (*reversed(separators), *reversed(starts), latest):
            if self._first_open < frame <= latest and not any(
                word.start < frame < word.end for word in best.words
            ):
                return frame
        return self._first_open

    def _join(self, tail: Hypothesis) -> Hypothesis:
        if self._first_open == 0:
            return tail
        head = self._settled
        return Hypothesis(
            " ".join(filter(None, (head.text, tail.text))),
            head.score + tail.score,
            False,
            head.words + tail.words,
            (*head._parts, *tail._parts),
        )
