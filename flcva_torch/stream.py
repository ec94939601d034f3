"""Decoding of frames that arrive in chunks."""

from typing import TYPE_CHECKING

import torch

from ._extras import Extras
from ._inputs import as_tensor, checked_frames
from ._plan import NO_LENGTHS
from .hypothesis import Hypothesis

if TYPE_CHECKING:
    from .decoder import LexiconDecoder

# Once more frames than this are open, partial results settle all but about the last _LOOK_BACK.
_MOST_OPEN = 2048
_LOOK_BACK = 512


class Stream:
    """One item whose frames arrive in chunks. Make one with `LexiconDecoder.stream`.

    The stream keeps a copy of its frames. A chunk that is refused changes nothing.
    """

    def __init__(self, decoder: "LexiconDecoder", extras: Extras) -> None:
        self._decoder = decoder
        self._extras = extras
        self._chunks: list[torch.Tensor] = []
        self._length = 0
        self._finished = False
        self._settled = Hypothesis("", 0.0, False, [], ())  # Of the frames before the open ones.
        self._first_open = 0

    def push(self, frames: torch.Tensor) -> None:
        """Adds ``(frames, classes)`` log-probabilities."""
        if self._finished:
            raise ValueError("the stream is finished. Start another with decoder.stream().")
        frames = as_tensor("frames", frames)
        if frames.ndim != 2:
            raise ValueError(
                f"frames must be 2-dimensional, (frames, classes), not {tuple(frames.shape)}"
            )
        frames = checked_frames(self._decoder._options, self._decoder._tables.num_columns, frames)
        if self._chunks and frames.shape[1] != self._chunks[0].shape[1]:
            raise ValueError(
                f"frames has {frames.shape[1]} classes after {self._chunks[0].shape[1]}"
            )
        if not (valid := frames < torch.inf).all():
            frame, column = (~valid).nonzero()[0].tolist()
            value = "NaN" if frames[frame, column].isnan() else "+inf"
            raise ValueError(f"frames has {value} at frame {self._length + frame}, class {column}")
        self._chunks.append(frames.clone())
        self._length += len(frames)

    def partial(self) -> list[Hypothesis]:
        """The best whole words so far, best first. They may change as more frames arrive.

        For the first 2,048 frames this is what `finish` would return. After that, to keep each
        call cheap, older words are no longer revised here, and `exact` is false.
        """
        hypotheses = self._decode(self._first_open, self._length)
        joined = [self._join(hypothesis) for hypothesis in hypotheses]
        is_long = self._length - self._first_open > _MOST_OPEN
        if hypotheses and is_long and self._decoder._options.mode == "sequence":
            self._settle(hypotheses[0])
        return joined

    def finish(self) -> list[Hypothesis]:
        """Ends the stream, and returns what `decode` gives for all its frames."""
        hypotheses = self._decode(0, self._length)
        self._finished = True
        return hypotheses

    def _decode(self, first: int, end: int) -> list[Hypothesis]:
        pieces, start = [], self._length
        for chunk in reversed(self._chunks):
            start -= len(chunk)
            pieces.append(chunk)
            if start <= first:
                break
        if len(pieces) > 1:  # Joined chunks stay joined, so that each call has few to join.
            self._chunks[-len(pieces) :] = self._split(torch.cat(pieces[::-1]), first - start)
        elif pieces:
            self._chunks[-1:] = self._split(pieces[0], first - start)
        nothing = torch.empty(0, self._decoder._tables.num_columns, device="cpu")
        frames = (self._chunks[-1] if self._chunks else nothing)[None, : end - first]
        return self._decoder._transcribe(frames, NO_LENGTHS, self._extras, first_frame=first)[0]

    @staticmethod
    def _split(frames: torch.Tensor, at: int) -> list[torch.Tensor]:
        return [frames[:at].clone(), frames[at:]] if at else [frames]

    def _settle(self, best: Hypothesis) -> None:
        latest = self._length - _LOOK_BACK
        # A cut must fall at the end of a word, or before the first one.
        cuts = [word.end for word in best.words] + [min([latest] + [w.start for w in best.words])]
        cut = max(frame for frame in cuts if frame <= latest)
        if cut > self._first_open and (head := self._decode(self._first_open, cut)):
            self._settled = self._join(head[0])
            self._first_open = cut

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
