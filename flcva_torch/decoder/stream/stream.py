"""Decoding of frames that arrive in chunks."""

import weakref
from array import array
from collections.abc import Callable
from types import EllipsisType
from typing import Any

import numpy as np
import torch

from ..._arguments import Frames
from ..._native import NO_LONGS, close_stream, interruptible, ops, tensor, untraced
from ..._pickles import public
from ..._warnings import warn
from ...hypothesis import Hypothesis
from ...hypothesis.hypothesis import transcript_of
from ..inputs import checked_chunk
from ..lists.extras import NO_EXTRAS, Extras, WordList, compiled, extras_of
from ..lists.source import Source
from ..options import checked_options
from ..search import Search
from ..transcribe import continued
from .history import NO_HISTORY, History
from .old_pickles import upgraded

_advance = ops.advance_stream.default

# `push` leaves up to this many frames for a later call to search, as each call has a fixed cost.
_MOST_WAITING = 64


@public("flcva_torch.stream")
class Stream:
    """One item whose frames arrive in chunks. Make one with `LexiconDecoder.stream`.

    It keeps a copy of the frames since the last `commit`. A chunk that is refused changes nothing.
    """

    def __init__(self, decoder: Search, search: Search, extras: Extras) -> None:
        self._decoder = decoder  # Its search may be another, which suits the lists.
        self._finished = False
        self._committed = 0  # Frames.
        self._spoken = 0  # The frame after the last token that was committed.
        self._history = NO_HISTORY
        self._id = self._searched = 0  # The library's search, if there is one, and its frames.
        self._close: Callable[[], object] = lambda: None
        self._begin(search, extras, np.empty((0, search.tables.num_columns), np.float32))

    def _begin(self, search: Search, extras: Extras, like: np.ndarray) -> None:
        """Starts on the frames after a commit."""
        self._search, self._extras = search, extras
        self._length = 0
        self._last: list[Hypothesis] = []  # The last result that was not empty.
        self._stable = 0  # How many words of its best were called stable.
        self._latest: tuple[int, list[Hypothesis]] = 0, []  # A `_length`, and its best.
        self._drop_search()
        self._hold(np.empty((_MOST_WAITING, like.shape[1]), like.dtype))

    @untraced
    def push(self, frames: Frames) -> None:
        """Adds ``(frames, classes)`` log-probabilities."""
        self._check_open()
        search, start, held = self._search, self._length, self._frames
        chunk = checked_chunk(
            search.options, search.tables.num_columns, frames, self._committed + start
        )
        end, classes = start + len(chunk), chunk.shape[1]
        if end == start:
            return
        if self._committed + start and classes != held.shape[1]:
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
        """What `finish` would return now. `Hypothesis.stable` says which words will stay.

        It searches the frames since the last window again: up to about 200, or 600 with ``nbest``
        above 1. The last four words stay open, and any before them that the search's tokens still
        disagree on. With a language model or ``beam``, words become stable every 128 frames, or
        every 512 with ``nbest`` above 1, and the search goes back past one only if too few
        hypotheses fit. With neither, or with no budget, the exact result comes first: if a far
        later frame overturns a stable word, as one very long word can, the stream corrects it and
        warns.
        """
        try:
            if self._finished and not self._extras.lists:
                self._search.text_check.see_batch(self._tensor[:, : self._length], NO_LONGS)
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

    @untraced
    def commit(
        self,
        *,
        end_of_sentence: bool = False,
        hotwords: WordList | EllipsisType | None = ...,
        candidates: WordList | EllipsisType | None = ...,
    ) -> list[Hypothesis]:
        """Returns what `finish` would give for the frames since the last commit, and goes on.

        Those frames are freed. Later results count their frames from the stream's start.

        Args:
            end_of_sentence: The models start a new sentence. Else they go on from the best text.
            hotwords: Those for the frames to come, or None for none. By default they stay.
            candidates: Likewise. Giving either of the two replaces both.
        """
        self._check_open()
        search, extras = self._search, self._extras
        if hotwords is not ... or candidates is not ...:
            lists = (None if each is ... else each for each in (hotwords, candidates))
            search, extras = self._decoder.with_lists(1, *lists)
        self._finished = True  # So that all words are stable.
        try:
            found = self.partial()
            spoken, history = self._last_token(found), self._history
            if found and not end_of_sentence:
                history = history.after(found[0], self._search, self._extras.source_of(0))
        finally:
            self._finished = False
        self._committed += self._length
        self._spoken, self._history = spoken, NO_HISTORY if end_of_sentence else history
        self._begin(search, extras, self._frames)
        return found

    @property
    def trailing_silence(self) -> int:
        """The frames since the best path's last token, separators aside, even across a commit."""
        length, found = self._latest
        found = found if length == self._length else self.partial()
        return self._committed + self._length - self._last_token(found)

    def __getstate__(self) -> dict[str, Any]:
        """What was given. The search starts again from it."""
        return {
            "options": self._decoder.options.arguments(),
            "hotwords": self._extras.source_of(0).stored() if self._extras.lists else None,
            "frames": self._tensor[0, : self._length].clone(),
            "finished": self._finished,
            "commits": {"frames": self._committed, "spoken": self._spoken}
            | self._history._asdict(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state)
        search = decoder = Search(checked_options(**state["options"]))
        extras = NO_EXTRAS
        if state["hotwords"] is not None:
            source = Source.restored(state["hotwords"])
            search = decoder.for_sentences if source.slots and source.is_candidates else decoder
            extras = extras_of([compiled(source, search.options, search.tables)])
        Stream.__init__(self, decoder, search, extras)
        self._length, self._finished = len(state["frames"]), state["finished"]
        if commits := state.get("commits"):
            self._committed, self._spoken = commits["frames"], commits["spoken"]
            self._history = History(commits["words"], commits["labels"])
        if self._length or self._committed:
            self._hold(state["frames"].numpy().copy())

    def _check_open(self) -> None:
        if self._finished:
            raise ValueError("the stream is finished. Start another with decoder.stream().")

    def _last_token(self, found: list[Hypothesis]) -> int:
        """The frame after it."""
        options = self._search.options
        silent = {options.alphabet.separator, *options.word_table.silences}
        return (found and transcript_of(found[0]).last_frame(silent)) or self._spoken

    def _result(self) -> list[Hypothesis]:
        cells = array("i", self._advance(wants_result=True).numpy().tobytes())
        options, scores = self._search.options, memoryview(cells).cast("B").cast("f")
        lists, exact = self._extras.source_of(0), bool(cells[0])
        item = self._search.item(self._tensor, 0, self._length, lists)
        item = item._replace(offset=self._committed) if self._committed else item
        hypotheses, at = [], 2
        while at < len(cells):
            source, settled, kept, num_words, num_labels = cells[at + 1 : at + 6]
            labels = at + 6 + 4 * num_words
            end = labels + num_labels
            hypothesis = continued(
                options,
                lists,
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
        self._latest = self._length, hypotheses[:1]
        return hypotheses

    def _hold(self, frames: np.ndarray) -> None:
        """Rows are written once, so hypotheses can keep views of them."""
        self._frames, self._tensor = frames, torch.from_numpy(frames[None])

    def _advance(self, wants_result: bool) -> torch.Tensor:
        if not self._id:
            history = (tensor(each, np.int32) for each in self._history)
            self._id = ops.open_stream(*self._search.arguments(self._extras), *history)
            self._close = weakref.finalize(self, close_stream, self._id)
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
                warn(
                    "later frames have changed words that this stream had called stable: "
                    "the best reading now goes another way from further back",
                )
                self._stable = 0
        self._stable = max(self._stable, settled)
        if not self._finished:
            best.stable = self._stable
