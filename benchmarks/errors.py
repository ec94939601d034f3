"""Word errors against the references."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rapidfuzz.distance import Levenshtein

from flcva_torch import Hypothesis, LexiconDecoder
from flcva_torch.evaluation import greedy

from .data import BATCH_SIZE, EmissionSet


def greedy_texts(data: EmissionSet) -> list[str]:
    decoder = LexiconDecoder(data.lexicon)
    return [text for batch in data.batches for text in greedy.greedy_texts(decoder, *batch)]


def best_of(
    decoder: LexiconDecoder, data: EmissionSet, hotwords: Sequence[Any] | None = None
) -> list[Hypothesis | None]:
    """Each item's best hypothesis. `hotwords` has a list for each item."""
    results = []
    for start, batch in zip(itertools.count(0, BATCH_SIZE), data.batches, strict=False):
        results += decoder.decode(*batch, hotwords=hotwords and hotwords[start:][:BATCH_SIZE])
    return [hypotheses[0] if hypotheses else None for hypotheses in results]


def texts_of(hypotheses: Iterable[Hypothesis | None]) -> list[str]:
    return [hypothesis.text if hypothesis else "" for hypothesis in hypotheses]


def word_pairs(data: EmissionSet, texts: Iterable[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Each reference's words and the text's. Letter case counts if the references have both."""
    references = "".join(data.texts)
    fold = str.lower if references.isupper() or references.islower() else str
    for reference, text in zip(data.texts, texts, strict=True):
        yield fold(reference).split(), fold(text).split()


def word_error(data: EmissionSet, texts: Iterable[str]) -> float:
    pairs = list(word_pairs(data, texts))
    return sum(Levenshtein.distance(*pair) for pair in pairs) / sum(len(r) for r, _ in pairs)


def words_right(data: EmissionSet, texts: Iterable[str]) -> Iterator[bool]:
    """For each word of the texts, whether the best alignment matches it with its reference."""
    for reference, words in word_pairs(data, texts):
        edits = Levenshtein.editops(reference, words)
        wrong = {edit.dest_pos for edit in edits if edit.tag != "delete"}
        yield from (position not in wrong for position in range(len(words)))


def word_error_by_kind(
    data: EmissionSet, texts: Iterable[str], lists: Iterable[Iterable[str]]
) -> tuple[float, float]:
    """On the words of each item's list, and on the others. An insertion counts for its own word."""
    errors, totals = [0, 0], [0, 0]
    for (reference, words), given in zip(word_pairs(data, texts), lists, strict=True):
        listed = {word.lower() for word in given}
        for word in reference:
            totals[word.lower() not in listed] += 1
        for tag, source, target in Levenshtein.editops(reference, words):
            word = words[target] if tag == "insert" else reference[source]
            errors[word.lower() not in listed] += 1
    return errors[0] / max(totals[0], 1), errors[1] / max(totals[1], 1)
