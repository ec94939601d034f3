"""What a stream's partial results cost, beside decoding at once and as the stream grows.

100 evenly spaced utterances are each set against ``decode`` in a batch of one. The long stream is
one minute of them, ten times over.
"""

import statistics
from collections.abc import Iterator, Sequence
from functools import partial

import torch

from flcva_torch import LexiconDecoder, NGram, Stream

from ..data import EmissionSet, Suite
from ..lm_work import model_decoder
from ..measure import duration, in_turns, median_seconds, seconds_of, table, times

CHUNK = 10  # Frames between partial results.
MINUTE = 3000  # Frames of 20 ms.


def with_partials(suite: Suite) -> None:
    """A stream with a partial result every 10 frames, with and without --lm."""
    data, lm = suite.largest("sequence"), NGram.from_arpa(suite.file("lm"))
    items = data.items[:: -(-len(data.items) // 100)]
    chunked = [item.split(CHUNK) for item in items]
    minute = torch.cat(items)[:MINUTE].split(CHUNK)

    def rows() -> Iterator[list[str]]:
        for name, decoder in _decoders(data, lm).items():
            runs = partial(_offline, decoder, items), partial(_streamed, decoder, chunked)
            timers = [partial(median_seconds, run, suite.seconds) for run in runs]
            offline, streamed = (s / len(items) for s in in_turns(timers, suite.size(3, 1)))
            passes = [_ten_minutes(decoder, minute) for _ in range(suite.size(5, 1))]
            first, *_, tenth = (min(s) / sum(map(len, minute)) for s in zip(*passes, strict=True))
            cells = [duration(offline), duration(streamed), times(streamed / offline)]
            yield [name, *cells, duration(first), duration(tenth)]

    header = ["Model", "`decode`", "Stream", "Ratio", "A frame in the first minute", "In the tenth"]
    table(f"`{data.name}` with `partial()` every {CHUNK} frames", header, rows())


def over_an_hour(suite: Suite) -> None:
    """A stream's `partial()` with `nbest=3`, in its first minute and after an hour."""
    data, lm = suite.largest("sequence"), NGram.from_arpa(suite.file("lm"))
    minute = torch.cat(data.items)[:MINUTE]

    def rows() -> Iterator[list[str]]:
        for name, decoder in _decoders(data, lm).items():
            stream = decoder.replace(nbest=3).stream()
            first = _partial_time(stream, minute)
            for _ in range(suite.size(59, 1)):
                stream.push(minute)
                stream.partial()
            last = _partial_time(stream, minute)
            yield [name, duration(first), duration(last), times(last / first)]

    header = ["Model", "In the first minute", "After an hour", "Ratio"]
    table(f"`{data.name}`: {CHUNK} frames and a `partial()`, with `nbest=3`", header, rows())


def _partial_time(stream: Stream, frames: torch.Tensor) -> float:
    """The median over the chunks."""
    return statistics.median(seconds_of(_feed, stream, [chunk]) for chunk in frames.split(CHUNK))


def _decoders(data: EmissionSet, lm: NGram) -> dict[str, LexiconDecoder]:
    return {
        "None": LexiconDecoder(data.lexicon, mode="sequence"),
        "With unknown words, 0.5": model_decoder(lm, data, lm_weight=0.5, allow_unknown=True),
    }


def _offline(decoder: LexiconDecoder, items: Sequence[torch.Tensor]) -> None:
    for item in items:
        decoder.decode(item[None])


def _streamed(decoder: LexiconDecoder, items: Sequence[Sequence[torch.Tensor]]) -> None:
    for chunks in items:
        stream = decoder.stream()
        _feed(stream, chunks)
        stream.finish()


def _ten_minutes(decoder: LexiconDecoder, minute: Sequence[torch.Tensor]) -> list[float]:
    """Each minute's time. All have the same frames, so that only the stream's age differs."""
    stream = decoder.stream()
    return [seconds_of(_feed, stream, minute) for _ in range(10)]


def _feed(stream: Stream, chunks: Sequence[torch.Tensor]) -> None:
    for chunk in chunks:
        stream.push(chunk)
        stream.partial()
