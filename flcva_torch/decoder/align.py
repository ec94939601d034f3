"""Forced alignment: hands known texts to the operator, and makes hypotheses of its answer."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import torch

from .._native import interruptible, ops, tensor
from ..alphabet.spelling import Unspellable
from ..hypothesis import Hypothesis, Word
from ..hypothesis.timings import Timings
from .options import Options
from .tables import Tables
from .written import Reader

_WILDCARD = -1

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
    texts = _checked_texts(given, len(frames), reader if options.mode == "word" else None)
    entries, arcs, graph_ends = _spell(reader, texts, wildcard)
    scores, exact, counts, letters, *by_word = interruptible(
        ops.align_texts.default,
        frames,
        lengths,
        tables.rules,
        tensor(arcs, np.int32),
        tensor(graph_ends, np.int64),
        tensor([entries[word][0] for text in texts for word in text], np.int32),
        tensor(list(itertools.accumulate(map(len, texts))), np.int64),
    )
    columns = [column.tolist() for column in by_word]
    results: list[Hypothesis | None] = []
    letter = word = 0
    rows = zip(texts, scores.tolist(), exact.tolist(), counts.tolist(), strict=True)
    for text, score, proved, count in rows:
        if count < 0:
            results.append(None)
            continue
        timings = Timings()
        timings.alphabet, timings.first_frame = alphabet, 0
        timings.letters = letters[letter : (letter := letter + count)]
        own = slice(word, word := word + len(text))
        timings.starts, timings.ends, timings.confidences = (column[own] for column in columns)
        words = [Word(each, *entries[each][1:], timings, at) for at, each in enumerate(text)]
        results.append(Hypothesis(" ".join(text), score, bool(proved), words, (timings,)))
    return results


def _checked_texts(
    texts: Iterable[str | Sequence[str]], items: int, whole: Reader | None
) -> list[list[str]]:
    """The words of each text. One that `whole` lists is one word, even if it has spaces."""
    if isinstance(texts, str | bytes | Mapping | set) or not isinstance(texts, Iterable):
        hint = " For one item, pass [text]." * isinstance(texts, str)
        raise TypeError(
            f"texts must be a list with a text for each item, not a {type(texts).__name__}.{hint}"
        )
    result = []
    for item, text in enumerate(texts):
        if isinstance(text, str):
            words = text.split()
            if whole and len(words) > 1 and whole.find(phrase := " ".join(words)) is not None:
                words = [phrase]
        elif isinstance(text, list | tuple) and all(isinstance(word, str) for word in text):
            words = list(text)
        else:
            raise TypeError(f"texts[{item}] must be a string or a list of words, not {text!r:.60}")
        result.append(words)
    if len(result) != items:
        raise ValueError(f"there are {len(result):,} texts but log_probs has {items:,} items")
    return result


def _spell(
    reader: Reader, texts: list[list[str]], wildcard: str | None
) -> tuple[dict[str, Entry], list[int], list[int]]:
    """Each different word's entry, the fields of all their arcs, and where each graph ends."""
    entries: dict[str, Entry] = {}
    if wildcard is not None:
        if not isinstance(wildcard, str):
            raise TypeError(f"wildcard must be a word, such as '*', not {wildcard!r}")
        if wildcard.split() != [wildcard]:
            raise ValueError(f"wildcard must be one word with no spaces, not {wildcard!r}")
        entries[wildcard] = _WILDCARD, None, False
    arcs: list[int] = []
    graph_ends: list[int] = []
    for item, text in enumerate(texts):
        for word in text:
            if word in entries:
                continue
            try:
                word_id, own = reader.read(word)
            except Unspellable as error:
                if wildcard is None:
                    raise ValueError(
                        f"the word {word!r:.80} of item {item} cannot be spelled: it is not in the "
                        f"lexicon, and the alphabet has no {error.symbol!r}. Write it out as it is "
                        "read, or name a wildcard to let it stand for any frames."
                    ) from None
                entries[word] = _WILDCARD, None, True
            except ValueError as error:
                raise ValueError(f"the word {word!r:.80} of item {item}: {error}") from None
            else:
                entries[word] = len(graph_ends), word_id, word_id is None and bool(own)
                arcs += own
                graph_ends.append(len(arcs) // 3)
    return entries, arcs, graph_ends
