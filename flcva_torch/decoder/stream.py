"""Decoding of frames that arrive in chunks."""

import warnings
import weakref
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from .._native import NO_IDS, interruptible, ops, untraced
from .._pickles import public
from ..hypothesis import Hypothesis
from .inputs import Frames, checked_chunk
from .old_streams import upgraded
from .options import checked_options
from .search import Search
from .transcribe import continued
from .word_lists import Extras, restored_extras

_advance = ops.advance_stream.default

# `push` leaves up to this many frames for a later call to search, as each call has a fixed cost.
_MOST_WAITING = 64


@public("flcva_torch.stream")
class Stream:
    """One item whose frames arrive in chunks. Make one with `LexiconDecoder.stream`.

    The stream keeps a copy of its frames. A chunk that is refused changes nothing.
    """

    def __init__(self, search: Search, extras: Extras) -> None:
        self._search = search
        self._extras = extras
        self._length = 0
        self._finished = False
        self._last: list[Hypothesis] = []  # The last result that was not empty.
        self._stable = 0  # How many words of its best were called stable.
        self._id = self._searched = 0  # The library's search, if there is one, and its frames.
        self._close: Callable[[], object] = lambda: None
        self._hold(np.empty((_MOST_WAITING, search.tables.num_columns), np.float32))

    @untraced
    def push(self, frames: Frames) -> None:
        """Adds ``(frames, classes)`` log-probabilities."""
        if self._finished:
            raise ValueError("the stream is finished. Start another with decoder.stream().")
        search, start, held = self._search, self._length, self._frames
        chunk = checked_chunk(search.options, search.tables.num_columns, frames, start)
        end, classes = start + len(chunk), chunk.shape[1]
        if end == start:
            return
        if start and classes != held.shape[1]:
            raise ValueError(
                f"this chunk has {classes} classes but the earlier ones had {held.shape[1]}"
            )
        search.blank_check.see(chunk)
        is_other = chunk.itemsize > held.itemsize or classes != held.shape[1]
        if is_other or end > len(held):
            if is_other:
                self._drop_search()
            grown = np.empty((2 * end + 256, classes), np.promote_types(held.dtype, chunk.dtype))
            if start:
                grown[:start] = held[:start]
            self._hold(grown)
        self._frames[start:end] = chunk
        self._length = end
        if end - self._searched > _MOST_WAITING:
            self._advance(wants_result=False)

    @untraced
    def partial(self) -> list[Hypothesis]:
        """What `finish` would return now. `Hypothesis.stable` says which words will stay."""
        try:
            return self._result()
        except BaseException:
            self._drop_search()  # It may take words for reported that were not.
            raise

    @untraced
    def finish(self) -> list[Hypothesis]:
        """Ends the stream, and returns what `decode` gives for all its frames."""
        was_finished, self._finished = self._finished, True
        try:
            return self.partial()
        except BaseException:
            self._finished = was_finished
            raise

    def __getstate__(self) -> dict[str, Any]:
        """What was given. The search starts again from it."""
        return {
            "options": self._search.options.arguments(),
            "hotwords": self._extras.stored(),
            "frames": self._tensor[0, : self._length].clone(),
            "finished": self._finished,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state)
        search = Search(checked_options(**state["options"]))
        Stream.__init__(
            self, search, restored_extras(search.options, search.tables, state["hotwords"])
        )
        self._length, self._finished = len(state["frames"]), state["finished"]
        if self._length:
            self._hold(state["frames"].numpy().copy())

    def _result(self) -> list[Hypothesis]:
        cells = array("i", self._advance(wants_result=True).numpy().tobytes())
        options, scores = self._search.options, memoryview(cells).cast("B").cast("f")
        item = self._search.item(self._tensor, 0, self._length)
        new_words, exact = self._extras.new_words[0], bool(cells[0])
        hypotheses, at = [], 2
        while at < len(cells):
            source, settled, kept, num_words, num_labels = cells[at + 1 : at + 6]
            labels = at + 6 + 4 * num_words
            end = labels + num_labels
            hypothesis = continued(
                options,
                new_words,
                item,
                self._last[source] if kept else None,
                kept,
                cells[at + 6 : labels],
                cells[labels:end],
                scores[at],
                exact,
            )
            if not self._finished:
                hypothesis.stable = settled
            hypotheses.append(hypothesis)
            at = end
        if hypotheses:
            self._note_best(hypotheses[0], kept=cells[1], settled=cells[4])
            self._last = hypotheses.copy()
        return hypotheses

    def _hold(self, frames: np.ndarray) -> None:
        """Rows are written once, so hypotheses can keep views of them."""
        self._frames, self._tensor = frames, torch.from_numpy(frames[None])

    def _advance(self, wants_result: bool) -> torch.Tensor:
        if not self._id:
            self._id = ops.open_stream(*self._search.arguments(self._extras))
            self._close = weakref.finalize(self, ops.close_stream, NO_IDS, self._id)
        self._search.check_models()
        try:
            result = interruptible(_advance, self._tensor, self._id, self._length, wants_result)
        except BaseException:
            self._drop_search()  # It stopped within a frame.
            raise
        self._searched = self._length
        return result

    def _drop_search(self) -> None:
        self._close()
        self._id = self._searched = 0

    def _note_best(self, best: Hypothesis, kept: int, settled: int) -> None:
        """`kept` words are the last result's own, and the search has `settled` that many."""
        if self._last and kept < self._stable:
            before, now = (
                [
                    (word.id, word.id is None and word.text)
                    for word in each.words[kept : self._stable]
                ]
                for each in (self._last[0], best)
            )
            if before != now:
                warnings.warn(
                    "later frames have changed words that this stream had called stable: "
                    "the best reading now goes another way from further back",
                    stacklevel=5,
                )
                self._stable = 0
        self._stable = max(self._stable, settled)
        if not self._finished:
            best.stable = self._stable
