"""Forced alignment: hands known texts to the operator, and makes hypotheses of its answer."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import torch

from .._native import interruptible, ops, tensor
from ..alphabet.spelling import Unspellable
from ..hypothesis import Hypothesis, Word
from ..hypothesis.spaces import joined, split
from ..hypothesis.timings import Timings
from ..hypothesis.visual import Mirrored
from .options import Options
from .tables import Tables
from .written import Reader

_WILDCARD = -1

Written = tuple[str, str]  # A word as given, and what is read in its place.
Entry = tuple[int, int | None, bool]  # Of a word as given: its graph, its id and `unknown`.


def align_texts(
    options: Options,
    tables: Tables,
    frames: torch.Tensor,
    lengths: torch.Tensor,
    given: Iterable[str | Sequence[str]],
    wildcard: str | None,
) -> list[Hypothesis | None]:
    alphabet = options.lexicon.alphabet
    reader = Reader(alphabet, options.lexicon or None, tables.network)
    texts = _checked_texts(given, len(frames))
    lines = [_Line(text, options, reader) for text in texts]
    entries, arcs, graph_ends = _spell(reader, [line.read for line in lines], wildcard)
    scores, exact, counts, letters, *by_word = interruptible(
        ops.align_texts.default,
        frames,
        lengths,
        tables.rules,
        tensor(arcs, np.int32),
        tensor(graph_ends, np.int64),
        tensor([entries[word][0] for line in lines for word in line.read], np.int32),
        tensor(list(itertools.accumulate(len(line.read) for line in lines)), np.int64),
    )
    columns = [column.tolist() for column in by_word]
    results: list[Hypothesis | None] = []
    letter = word = 0
    sizes = lengths.tolist() or [frames.shape[1]] * len(frames)
    rows = zip(lines, sizes, scores.tolist(), exact.tolist(), counts.tolist(), strict=True)
    for line, size, score, proved, count in rows:
        if count < 0:
            results.append(None)
            continue
        timings = Timings()
        timings.alphabet, timings.first_frame = alphabet, 0
        timings.letters = letters[letter : (letter := letter + count)]
        own = slice(word, word := word + len(line.read))
        timings.starts, timings.ends, timings.confidences = (column[own] for column in columns)
        if alphabet._visual:
            timings = Mirrored(timings, size, line.places)
        words = [
            Word(line.read[place][0], *entries[line.read[place]][1:], timings, at)
            for at, place in enumerate(line.places)
        ]
        results.append(Hypothesis(line.text, score, bool(proved), words, (timings,)))
    return results


class _Line:
    """One item's text.

    Attributes:
        read: Its words in the order of the frames that the operator gets.
        places: For each word in the order of the text, its index in `read`.
    """

    def __init__(self, given: str | list[str], options: Options, reader: Reader) -> None:
        alphabet = options.lexicon.alphabet
        words = given.split() if isinstance(given, str) else given
        self.text = " ".join(words)
        if not isinstance(given, str):
            self.text = self.text if options.spaces else joined(words, alphabet)
        elif options.mode == "word":
            if len(words) > 1 and reader.find(self.text) is not None:
                words = [self.text]
        elif not options.spaces:
            words = split(given, lambda word: reader.find(word) is not None, alphabet)
        if alphabet._visual:
            order = alphabet._visual.line_as_read(words)
            self.read = [(words[index], read) for index, read in order]
            self.places = sorted(range(len(words)), key=lambda place: order[place][0])
        else:
            self.read, self.places = list(zip(words, words, strict=True)), list(range(len(words)))


def _checked_texts(texts: Iterable[str | Sequence[str]], items: int) -> list[str | list[str]]:
    if isinstance(texts, str | bytes | Mapping | set) or not isinstance(texts, Iterable):
        hint = " For one item, pass [text]." * isinstance(texts, str)
        raise TypeError(
            f"texts must be a list with a text for each item, not a {type(texts).__name__}.{hint}"
        )
    result: list[str | list[str]] = []
    for item, text in enumerate(texts):
        if isinstance(text, str):
            result.append(text)
        elif isinstance(text, list | tuple) and all(isinstance(word, str) for word in text):
            result.append(list(text))
        else:
            raise TypeError(f"texts[{item}] must be a string or a list of words, not {text!r:.60}")
    if len(result) != items:
        raise ValueError(f"there are {len(result):,} texts but log_probs has {items:,} items")
    return result


def _spell(
    reader: Reader, texts: list[list[Written]], wildcard: str | None
) -> tuple[dict[Written, Entry], list[int], list[int]]:
    """Each different word's entry, the fields of all their arcs, and where each graph ends."""
    entries: dict[Written, Entry] = {}
    if wildcard is not None:
        if not isinstance(wildcard, str):
            raise TypeError(f"wildcard must be a word, such as '*', not {wildcard!r}")
        if wildcard.split() != [wildcard]:
            raise ValueError(f"wildcard must be one word with no spaces, not {wildcard!r}")
    arcs: list[int] = []
    graph_ends: list[int] = []
    for item, text in enumerate(texts):
        for written in text:
            if (word := written[0]) == wildcard:
                entries[written] = _WILDCARD, None, False
            if written in entries:
                continue
            try:
                word_id, own = reader.read(*written)
            except Unspellable as error:
                if wildcard is None:
                    raise ValueError(
                        f"the word {word!r:.80} of item {item} cannot be spelled: it is not in the "
                        f"lexicon, and the alphabet has no {error.symbol!r}. Write it out as it is "
                        "read, or name a wildcard to let it stand for any frames."
                    ) from None
                entries[written] = _WILDCARD, None, True
            except ValueError as error:
                raise ValueError(f"the word {word!r:.80} of item {item}: {error}") from None
            else:
                entries[written] = len(graph_ends), word_id, word_id is None and bool(own)
                arcs += own
                graph_ends.append(len(arcs) // 3)
    return entries, arcs, graph_ends
