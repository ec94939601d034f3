"""What the lexicon, priors and hotwords do for word error.

Word error is edits over reference words, for the whole set. Sets of single words are read in word
mode. Punctuation counts, and so does letter case where the references have both.

- confidence: a word is right if the best edit alignment matches it with its reference. The mean
  frame probability is that of the aligned token or blank, over the word's frames.
- priors: a word's weight is the log of its share of the counts. One with none gets half a count.
- hotwords: the rare words are those on the item's list. An insertion counts for the kind of the
  inserted word.
"""

import math
import random
import string
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from sklearn.metrics import roc_auc_score

from flcva_torch import Hypothesis, LexiconDecoder, tune
from flcva_torch.alphabet.alphabet import writer_of

from ..data import BATCH_SIZE, EmissionSet, Suite, quiet_lexicon
from ..errors import best_of, greedy_texts, texts_of, word_error, word_error_by_kind, words_right
from ..measure import duration, in_turns, per_item, percent, table, times

MARKS = set(string.punctuation + string.digits) - {"'"}


def _error_of(decoder: LexiconDecoder, data: EmissionSet) -> float:
    return word_error(data, texts_of(best_of(decoder, data)))


def against_greedy(suite: Suite) -> None:
    """Word error beside greedy's: closed, and with unknown words."""

    def rows() -> Iterator[list[str]]:
        for data in suite.sets:
            greedy = word_error(data, greedy_texts(data))
            closed = LexiconDecoder(data.lexicon, mode=data.mode)
            unknown = closed.replace(allow_unknown=True)
            marks = MARKS & set(writer_of(data.alphabet).texts)
            variants = quiet_lexicon(suite.word_list, data.alphabet, case_variants=True)
            as_written = unknown.replace(lexicon=variants, free_tokens=sorted(marks))
            errors = (_error_of(decoder, data) for decoder in (closed, unknown, as_written))
            yield [f"`{data.name}`", percent(greedy), *map(percent, errors)]

    header = ["Set", "Greedy", "Closed", "`allow_unknown`", "And `case_variants`, `free_tokens`"]
    table("Word error", header, rows())


def confidence(suite: Suite) -> None:
    """How well confidence tells right words from wrong ones."""

    def rows() -> Iterator[list[Any]]:
        for data in suite.sets:
            for unknown in (False, True):
                decoder = LexiconDecoder(data.lexicon, mode=data.mode, allow_unknown=unknown)
                best = best_of(decoder, data)
                right = list(words_right(data, texts_of(best)))
                ours, means = [], []
                for item, hypothesis in zip(data.items, best, strict=True):
                    if hypothesis:
                        ours += [word.confidence for word in hypothesis.words]
                        means += _mean_frame_probabilities(hypothesis, item, data.alphabet.blank)
                has_both = len(set(right)) == 2
                areas = (
                    f"{roc_auc_score(right, s):.3f}" if has_both else "" for s in (ours, means)
                )
                yield [f"`{data.name}`", unknown, len(right), right.count(False), *areas]

    header = ["Set", "`allow_unknown`", "Words", "Wrong", "`confidence`", "Mean frame probability"]
    table("Area under the ROC curve, right words against wrong", header, rows())


def _mean_frame_probabilities(best: Hypothesis, item: torch.Tensor, blank: int) -> list[float]:
    """For each word, over its frames, of the token or blank that is aligned to the frame."""
    path = torch.full((len(item), 1), blank)
    for token in best.tokens:
        path[token.start : token.end] = token.id
    probabilities = item.gather(1, path).exp()
    return [probabilities[word.start : word.end].mean().item() for word in best.words]


def priors(suite: Suite) -> None:
    """Word error with weights from --counts."""
    lines = suite.file("counts").read_text("utf-8").splitlines()
    counts = {word.lower(): int(count) for word, count in map(str.split, lines)}
    total = sum(counts.values())
    # A word that was never counted gets half a count.
    logs = {word: math.log((counts.get(word.lower()) or 0.5) / total) for word in suite.word_list}

    def rows() -> Iterator[list[str]]:
        for data in suite.sets:
            errors, timers = [], []
            for scale in (0.0, 0.5, 1.0):
                weights = {word: scale * log for word, log in logs.items()}
                lexicon = quiet_lexicon(suite.word_list, data.alphabet, weights=weights)
                decoder = LexiconDecoder(lexicon, mode=data.mode)
                errors.append(_error_of(decoder, data))
                timers.append(partial(per_item, decoder, data.batches, suite.seconds))
            without, seconds = in_turns(timers[::2], suite.size(2, 1))
            cost = duration(seconds), times(seconds / without)
            yield [f"`{data.name}`", *map(percent, errors), *cost]

    header = ["Set", "None", "Half the log counts", "Log counts", "Time", "Over none"]
    table("Word error with priors", header, rows())


def hotwords(suite: Suite) -> None:
    """Word error with each item's list from biasing.jsonl."""
    sets = suite.biasing_sets()

    def rows() -> Iterator[list[Any]]:
        for data, lists in sets:
            closed = LexiconDecoder(data.lexicon, mode=data.mode)
            results = {"Greedy": greedy_texts(data)}
            for name, decoder in (
                ("Closed", closed),
                ("`allow_unknown`", closed.replace(allow_unknown=True)),
            ):
                results[name] = texts_of(best_of(decoder, data))
                results[f"{name}, with hotwords"] = texts_of(best_of(decoder, data, lists))
            for name, texts in results.items():
                errors = *word_error_by_kind(data, texts, lists), word_error(data, texts)
                yield [f"`{data.name}`", name, *map(percent, errors)]

    table("Word error with hotwords", ["Set", "Decoder", "Rare words", "Others", "All"], rows())


def flooding(suite: Suite) -> None:
    """How many hotwords that were not said get into the text, as the bonus grows."""
    words = [word for word in suite.word_list if word.isalpha()]
    rng = random.Random(0)
    lists = {
        "Any 100": rng.sample(words, min(100, len(words))),
        "100 of up to 4 letters": rng.choices([word for word in words if len(word) <= 4], k=100),
    }
    bonuses = (2, 5, 10, 15, 20, 30)

    def intruders(decoder: LexiconDecoder, data: EmissionSet, hot: list[str], bonus: float) -> int:
        listed, each = {word.lower() for word in hot}, [dict.fromkeys(hot, bonus)] * len(data.items)
        texts = texts_of(best_of(decoder, data, each))
        return sum(
            word in listed and word not in said.lower().split()
            for text, said in zip(texts, data.texts, strict=True)
            for word in text.lower().split()
        )

    def rows() -> Iterator[list[str]]:
        for data in (data for data in suite.sets if data.mode == "sequence"):
            decoder = LexiconDecoder(data.lexicon, allow_unknown=True)
            said = sum(len(text.split()) for text in data.texts)
            for name, hot in lists.items():
                counts = (intruders(decoder, data, hot, bonus) for bonus in bonuses)
                yield [f"`{data.name}`", name, *(percent(count / said) for count in counts)]

    header = ["Set", "Hotwords", *map(str, bonuses)]
    table("Hotwords that were not said, over the words that were, by bonus", header, rows())


def tuning(suite: Suite) -> None:
    """What `tune` gains on the defaults, for items that it has not seen."""

    def rows() -> Iterator[list[str]]:
        for data in suite.sets:
            seen, held_out = (
                replace(data, items=data.items[first::2], texts=data.texts[first::2])
                for first in (0, 1)
            )
            batches = [
                (*batch, seen.texts[index * BATCH_SIZE :][:BATCH_SIZE])
                for index, batch in enumerate(seen.batches)
            ]
            decoder = LexiconDecoder(data.lexicon, mode=data.mode, allow_unknown=True)
            start = time.perf_counter()
            tuned = tune(decoder, batches, progress=False)
            seconds = time.perf_counter() - start
            errors = (_error_of(d, part) for part in (seen, held_out) for d in (decoder, tuned))
            yield [f"`{data.name}`", *map(percent, errors), duration(seconds)]

    header = ["Set", "Seen, before", "After", "Held out, before", "After", "Time to tune"]
    table("Word error with `allow_unknown`, before and after `tune`", header, rows())
