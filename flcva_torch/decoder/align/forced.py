"""Forced alignment: hands known texts to the operator, and makes hypotheses of its answer."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch

from ..._native import interruptible, ops, tensor
from ...alphabet.alphabet import writer_of
from ...alphabet.spelling import Unspellable
from ...hypothesis import Hypothesis, Word
from ...hypothesis.timings import Timings
from ...hypothesis.visual import Mirrored
from ..options import Options
from ..tables import Tables
from .heard import Heard
from .reader import Reader, is_silent
from .spoken import Line, Spoken

_WILDCARD = -1


class Entry(NamedTuple):
    """What a word of a text is read as."""

    graph: int
    is_optional: bool
    id: int | None = None
    unknown: bool = False

    @property
    def stands_in(self) -> bool:
        """Whether it is a wildcard because it cannot be spelled."""
        return self.graph == _WILDCARD and self.unknown


def align_texts(
    options: Options,
    tables: Tables,
    frames: torch.Tensor,
    lengths: torch.Tensor,
    given: Iterable[str | Sequence[str]],
    wildcard: str | None,
) -> list[Hypothesis | None]:
    alphabet = options.alphabet
    reader = Reader(alphabet, options.lexicon or None, tables.network)
    texts = _checked_texts(given, len(frames))
    sizes = lengths.tolist() or [frames.shape[1]] * len(frames)
    heard = [Heard(options, frames[item, :size]) for item, size in enumerate(sizes)]
    pairs = zip(texts, heard, strict=True)
    lines = [Line(text, options, reader, own, cut=wildcard is not None) for text, own in pairs]
    entries, arcs, graph_ends = _spell(reader, [line.read for line in lines], wildcard)
    scores, exact, counts, letters, *by_word = interruptible(
        ops.align_texts.default,
        frames,
        lengths,
        tables.rules,
        tensor(arcs, np.int32),
        tensor(graph_ends, np.int64),
        tensor([x for line in lines for word in line.read for x in entries[word][:2]], np.int32),
        tensor(list(itertools.accumulate(len(line.read) for line in lines)), np.int64),
    )
    columns = [column.tolist() for column in by_word]
    results: list[Hypothesis | None] = []
    letter = word = 0
    has_stand_ins = any(entry.stands_in for entry in entries.values())
    rows = zip(lines, heard, sizes, scores.tolist(), exact.tolist(), counts.tolist(), strict=True)
    for line, greedy, size, score, proved, count in rows:
        if count < 0:
            results.append(None)
            continue
        timings = Timings()
        timings.alphabet, timings.first_frame = alphabet, 0
        timings.letters = letters[letter : (letter := letter + count)]
        own = slice(word, word := word + len(line.read))
        timings.starts, timings.ends, timings.confidences = (column[own] for column in columns)
        if has_stand_ins:
            _share_out(timings, line, entries, greedy)
        if writer_of(alphabet).visual:
            timings = Mirrored(timings, size, line.places)
        words = [
            Word(line.read[place].word, *entries[line.read[place]][2:], timings, at)
            for at, place in enumerate(line.places)
        ]
        results.append(Hypothesis(line.text, score, bool(proved), words, (timings,)))
    return results


def _share_out(timings: Timings, line: Line, entries: dict[Spoken, Entry], heard: Heard) -> None:
    """Of words in a row that cannot be spelled, the search gives the first all the frames."""
    own = [entries[word] for word in line.read]
    starts, ends = timings.starts, timings.ends
    placed = [
        start < end and not entry.stands_in
        for start, end, entry in zip(starts, ends, own, strict=True)
    ]
    for is_placed, group in itertools.groupby(range(len(own)), placed.__getitem__):
        stretch = list(group)
        if is_placed or not (run := [at for at in stretch if own[at].stands_in]):
            continue
        sizes = [sum(map(str.isalnum, line.read[at].read)) or 1 for at in run]
        start = min((starts[at] for at in run if starts[at] < ends[at]), default=ends[run[-1]])
        spans = dict(zip(run, heard.shared(start, ends[run[-1]], sizes), strict=False))
        for at in range(run[0], stretch[-1] + 1) if spans else ():
            starts[at], ends[at] = spans.get(at) or (ends[at - 1], ends[at - 1])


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
    reader: Reader, texts: list[list[Spoken]], wildcard: str | None
) -> tuple[dict[Spoken, Entry], list[int], list[int]]:
    """Each different word's entry, the fields of all their arcs, and where each graph ends."""
    entries: dict[Spoken, Entry] = {}
    if wildcard is not None:
        if not isinstance(wildcard, str):
            raise TypeError(f"wildcard must be a word, such as '*', not {wildcard!r}")
        if wildcard.split() != [wildcard]:
            raise ValueError(f"wildcard must be one word with no spaces, not {wildcard!r}")
    arcs: list[int] = []
    graph_ends: list[int] = []
    for item, text in enumerate(texts):
        for spoken in text:
            if (word := spoken.word) == wildcard:
                entries[spoken] = Entry(_WILDCARD, is_optional=False)
            if spoken in entries:
                continue
            try:
                word_id, own = reader.read(word, spoken.read, spoken.leeway)
            except Unspellable as error:
                if wildcard is not None:
                    entries[spoken] = Entry(_WILDCARD, not spoken.is_part, unknown=True)
                    continue
                if not spoken.is_note:
                    raise ValueError(
                        f"the word {word!r:.80} of item {item} cannot be spelled: it is not in the "
                        f"lexicon, and the alphabet has no {error.symbol!r}. Write it out as it is "
                        "read, or name a wildcard to let it stand for any frames."
                    ) from None
                word_id, own = None, []
            except ValueError as error:
                raise ValueError(f"the word {word!r:.80} of item {item}: {error}") from None
            is_unread = is_silent(spoken.read) and not set(word).isdisjoint(spoken.leeway.unread)
            is_optional, unknown = spoken.is_note or is_unread, word_id is None and bool(own)
            entries[spoken] = Entry(len(graph_ends), is_optional, word_id, unknown)
            arcs += own
            graph_ends.append(len(arcs) // 3)
    return entries, arcs, graph_ends
