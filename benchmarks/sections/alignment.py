"""Forced alignment: beside torch's CTC loss, and on an hour of speech.

``ctc_loss`` has the same states. It is given the aligned tokens and time-major batches ready-made,
and computes no gradient. The hour is the utterances joined as they are.
"""

import itertools
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import torch

from flcva_torch import Hypothesis, LexiconDecoder

from ..data import BATCH_SIZE, EmissionSet, Suite
from ..measure import cost_of, duration, in_turns, median_seconds, megabytes, table, times
from .scaling import HOUR


def forced(suite: Suite) -> None:
    """Forced alignment beside `ctc_loss`, and of an hour as one item."""
    table(
        "Forced alignment, with confidences",
        ["Set", "`align`", "`ctc_loss`", "Speed-up"],
        (_beside_loss(suite, data) for data in suite.sets if data.mode == "sequence"),
    )
    data = suite.largest("sequence")
    header = ["Text", "Time", "Over its items apart", "Memory", "Exact", "Mean confidence"]
    table(f"An hour of `{data.name}`, aligned as one item", header, _an_hour(suite, data))


def _aligned(decoder: LexiconDecoder, data: EmissionSet) -> list[list[Hypothesis | None]]:
    return [
        decoder.align(log_probs, data.texts[at : at + BATCH_SIZE], lengths, wildcard="*")
        for at, (log_probs, lengths) in zip(itertools.count(0, BATCH_SIZE), data.batches)
    ]


def _beside_loss(suite: Suite, data: EmissionSet) -> list[str]:
    """The loss is given its labels and layout ready-made, and computes no gradient."""
    decoder, calls = LexiconDecoder(data.lexicon, mode="sequence"), []
    for (log_probs, lengths), found in zip(data.batches, _aligned(decoder, data), strict=True):
        labels = [[token.id for token in each.tokens] if each else [] for each in found]
        targets = torch.tensor([*itertools.chain(*labels)]), torch.tensor([*map(len, labels)])
        calls.append((log_probs.transpose(0, 1).contiguous(), targets[0], lengths, targets[1]))

    def loss() -> None:
        for call in calls:
            torch.nn.functional.ctc_loss(*call, blank=data.alphabet.blank)

    runs = partial(_aligned, decoder, data), loss
    timers = [partial(median_seconds, run, suite.seconds) for run in runs]
    ours, theirs = (seconds / len(data.items) for seconds in in_turns(timers, suite.size(2, 1)))
    return [f"`{data.name}`", duration(ours), duration(theirs), times(theirs / ours)]


def _an_hour(suite: Suite, data: EmissionSet) -> Iterator[list[Any]]:
    decoder = LexiconDecoder(data.lexicon, mode="sequence")
    parts, words, length = [], [], 0
    for item, text in itertools.cycle(zip(data.items, data.texts, strict=True)):
        if length >= suite.size(HOUR, 1000):
            break
        parts.append(item)
        words += text.split()
        length += len(item)
    apart = median_seconds(partial(_aligned, decoder, data), suite.seconds) * length / data.frames
    log_probs, tenth = torch.cat(parts)[None], len(words) // 10
    texts = {
        "Its own": words,
        "Wildcards for two tenths": ["*", *words[tenth : 5 * tenth], "*", *words[6 * tenth :]],
        "Its words in reverse": words[::-1],
    }
    for name, text in texts.items():
        call = partial(decoder.align, log_probs, [text], wildcard="*")
        [found], seconds = call(), median_seconds(call, suite.seconds)
        memory = megabytes(cost_of(call).peak)
        sure = statistics.mean(word.confidence for word in found.words)
        exact = "Yes" if found.exact else "No"
        yield [name, duration(seconds), times(seconds / apart), memory, exact, f"{sure:.2f}"]
