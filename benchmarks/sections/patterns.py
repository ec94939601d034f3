"""Codes that are read under a regular expression each."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch

from flcva_torch import LexiconDecoder

from ..data import Batch, EmissionSet, Missing, Suite, batched
from ..measure import argmax, duration, in_turns, median_seconds, per_item, percent, table, times


def under_patterns(suite: Suite) -> None:
    """Accuracy and time under the regular expressions in a set's patterns.txt."""
    sets = [data for data in suite.sets if (data.path / "patterns.txt").is_file()]
    if not sets:
        raise Missing("it needs a set with a patterns.txt")
    header = ["Pattern", "Items", "Greedy", "Under it", "`argmax`", "`forward`", "`decode`"]
    header += ["`decode` over `argmax`", "Building"]
    for data in sets:
        table(f"`{data.name}` under patterns", header, _rows(suite, data))


def _rows(suite: Suite, data: EmissionSet) -> Iterator[list[Any]]:
    """The items of one pattern are decoded together. The last row weighs the others by items."""
    patterns = (data.path / "patterns.txt").read_text("utf-8").splitlines()[: len(data.items)]
    figures = []
    for pattern in sorted(set(patterns)):
        own = [at for at, each in enumerate(patterns) if each == pattern]
        batches = batched([data.items[at] for at in own])
        build = partial(LexiconDecoder, data.alphabet, patterns=[pattern], mode="word")
        decoder, greedy = build(), LexiconDecoder(data.alphabet, mode="sequence")
        references = [data.texts[at] for at in own]
        right = [
            _share_right(greedy, batches, references, _alphanumeric),
            _share_right(decoder, batches, references, str),
        ]
        calls = argmax, decoder, partial(_texts, decoder)
        timers = [partial(per_item, call, batches, suite.seconds / 2) for call in calls]
        timers.append(partial(median_seconds, build, suite.seconds / 2))
        row = [*right, *in_turns(timers, suite.size(3, 1))]
        figures += [row] * len(own)
        yield ["`" + pattern.replace("|", r"\|") + "`", len(own), *_cells(*row)]
    yield ["All", len(figures), *_cells(*torch.tensor(figures).mean(0).tolist())]


def _texts(decoder: LexiconDecoder, log_probs: torch.Tensor, lengths: torch.Tensor) -> list[str]:
    return [found[0].text if found else "" for found in decoder.decode(log_probs, lengths)]


def _alphanumeric(text: str) -> str:
    return "".join(filter(str.isalnum, text))


def _share_right(
    decoder: LexiconDecoder, batches: list[Batch], references: list[str], tidy: Callable[[str], str]
) -> float:
    texts = [text for batch in batches for text in _texts(decoder, *batch)]
    return sum(tidy(a) == tidy(b) for a, b in zip(texts, references, strict=True)) / len(texts)


def _cells(greedy: float, ours: float, *seconds: float) -> list[str]:
    baseline, _, decode, building = seconds
    durations = map(duration, seconds[:3])
    return [
        percent(greedy),
        percent(ours),
        *durations,
        times(decode / baseline),
        duration(building),
    ]
