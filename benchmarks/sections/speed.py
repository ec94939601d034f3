"""Where our own time goes: by item, by instruction set and by thread.

The median and the percentile come from calls of one item, so they include a call's fixed cost.
argmax runs on the same padded batches, and also on the frames alone. The easy word is the one
nearest the mean length, of those whose greedy path spells a word. Noise is the log-softmax of
standard normal logits, and "scalar" is the same kernel compiled with one lane. One and two threads
take twelve turns, and the best of each counts.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch

from flcva_torch import LexiconDecoder
from flcva_torch._native import limit_instruction_set

from ..data import BATCH_SIZE, EmissionSet, Suite, noise
from ..measure import (
    argmax,
    duration,
    in_turns,
    median_seconds,
    per_item,
    seconds_of,
    table,
    times,
    two_processes,
)

INSTRUCTION_SETS = ("scalar", "baseline", "avx2", "avx512")  # From narrow to wide.


def by_item(suite: Suite) -> None:
    """The spread over items, and the cost beside argmax and of `decode`."""
    spread, costs = [], []
    for data in suite.sets:
        decoder = LexiconDecoder(data.lexicon)
        mean, padded, text = (
            per_item(call, data.batches, suite.seconds)
            for call in (decoder, argmax, decoder.decode)
        )
        timed = per_item(partial(_decode_with_timings, decoder), data.batches, suite.seconds)
        bare = median_seconds(partial(argmax, torch.cat(data.items)), suite.seconds)
        name = f"`{data.name}`"
        alone = np.percentile(_times_alone(decoder, data), [50, 99, 100])
        spread.append(
            [name, *map(duration, (mean, *alone)), times(text / mean), times(timed / mean)]
        )
        ratios = mean / padded, mean * len(data.items) / bare
        costs.append([name, duration(padded), *map(times, ratios)])
    header = ["Set", "Mean, in batches", "Median, alone", "99th percentile", "Slowest"]
    header += ["`decode` over `forward`", "With timings and confidences"]
    table("Time by item", header, spread)
    header = ["Set", "`argmax`", "Ours over it", "Over `argmax` with no padding"]
    table("Beside reading the input once", header, costs)


def _decode_with_timings(decoder: LexiconDecoder, *batch: torch.Tensor) -> list[Any]:
    hypotheses = (hypothesis for item in decoder.decode(*batch) for hypothesis in item)
    return [(word.start, word.confidence) for each in hypotheses for word in each.words]


def _times_alone(decoder: LexiconDecoder, data: EmissionSet) -> np.ndarray:
    passes = [[seconds_of(decoder, item[None]) for item in data.items] for _ in range(3)]
    return np.median(passes, axis=0)


def one_easy_word(suite: Suite) -> None:
    """The fixed cost of a call."""
    data = suite.largest("word")
    decoder = LexiconDecoder(data.lexicon)
    # Of the words that cost the lexicon least beside the greedy path, one of the usual length.
    scores = torch.cat([decoder(*batch).scores[:, 0] for batch in data.batches]).tolist()
    usual = data.frames / len(data.items)

    def difficulty(pair: tuple[torch.Tensor, float]) -> tuple[float, float]:
        item, score = pair
        return round(min(item.amax(1).sum().item() - score, 1e9), 2), abs(len(item) - usual)

    item, _ = min(zip(data.items, scores, strict=True), key=difficulty)
    calls = [(item[None], torch.tensor([len(item)]))] * 100
    ours, theirs = (per_item(call, calls, suite.seconds) for call in (decoder, argmax))
    row = [f"`{data.name}`", len(item), duration(ours), duration(theirs)]
    header = ["Set", "Frames", "Ours", "`argmax`", "Ours over it"]
    table("One easy word, in a batch of one", header, [[*row, times(ours / theirs)]])


def on_noise(suite: Suite) -> None:
    """The worst case: the sweep on each instruction set, and "auto" beside it."""

    def rows() -> Iterator[list[str]]:
        for data in suite.main_sets:
            batches = noise(suite.size(BATCH_SIZE, 4), 24, data.alphabet)
            auto = LexiconDecoder(data.lexicon, mode=data.mode)
            sweep = auto.replace(search="sweep")
            seconds = {}
            for name in INSTRUCTION_SETS:  # Ends on the widest that runs here.
                try:
                    limit_instruction_set(name)
                except ValueError:
                    continue
                widest = seconds[name] = per_item(sweep, batches, suite.seconds)
                speed_up = times(seconds["scalar"] / widest)
                yield [data.mode, f"Sweep, {name}", duration(widest), speed_up, "", ""]
            ours = per_item(auto, batches, suite.seconds)
            yield [data.mode, '`"auto"`', duration(ours), "", times(ours / widest), ""]
            five = per_item(auto.replace(nbest=5), batches, suite.seconds)
            yield [data.mode, '`"auto"`, 5-best', duration(five), "", "", times(five / ours)]

    header = [
        "Mode",
        "Search",
        "Time",
        "Speed-up on scalar",
        "Over the widest sweep",
        "Over 1-best",
    ]
    table("Noise, 24 frames an item", header, rows())


def on_two_threads(suite: Suite) -> None:
    """Two threads beside one, and beside two processes, which show what the machine allows."""

    def rows() -> Iterator[list[str]]:
        for data in suite.sets:
            decoder = LexiconDecoder(data.lexicon)
            yield row(f"`{data.name}`", decoder, data.batches)
        for data in suite.main_sets:
            decoder = LexiconDecoder(data.lexicon, mode=data.mode)
            batches = noise(suite.size(BATCH_SIZE, 4), 24, data.alphabet)
            yield row(f"Noise, {data.mode} mode", decoder, batches)

    def time_on(threads: int, decoder: LexiconDecoder, batches: Any) -> float:
        torch.set_num_threads(threads)
        return per_item(decoder, batches, suite.seconds / 2)

    def row(name: str, decoder: LexiconDecoder, batches: Any) -> list[str]:
        with two_processes(decoder, batches, suite.seconds / 2) as time_apart:
            timers = [partial(time_on, threads, decoder, batches) for threads in (2, 1)]
            apart, two, one = in_turns([time_apart, *timers], suite.size(12, 1))
        return [name, duration(one), duration(two), times(one / two), times(one / apart)]

    table("Two threads", ["Work", "One", "Two", "Speed-up", "That of two processes"], rows())
