"""Puts a hypothesis that was read from the right end of a line into logical order."""

import unicodedata
from collections.abc import Sequence
from typing import Any, cast

from .._lazy import lazy
from ..alphabet.alphabet import writer_of
from .hypothesis import Hypothesis, timings_of, transcript_of
from .timings import Odds, Timings
from .transcript import Passage
from .word import Word

_GAP = -1


class Mirrored(Timings):
    """Timings in the frames as they were given, from those in the reversed frames."""

    def __init__(self, read: Timings, length: int, order: Sequence[int]) -> None:
        """`order` has each word's index in `read`."""
        self.read, self._length, self.order = read, length, order
        self.alphabet, self.first_frame = read.alphabet, 0

    def __getattr__(self, name: str) -> Any:
        if name == "confidences":
            values = self.read.confidences
        elif name in ("starts", "ends"):
            mirrored = self.read.ends if name == "starts" else self.read.starts
            values = [self._length - frame for frame in mirrored]
        else:
            raise AttributeError(name)
        setattr(self, name, [values[index] for index in self.order])
        return getattr(self, name)

    @lazy
    def odds(self) -> list[Odds] | None:
        odds = self.read.odds
        return odds and [odds[index] for index in self.order]

    @lazy
    def rows(self) -> list[list[int]]:
        places = {index: place for place, index in enumerate(self.order)}
        return [
            [column, self._length - end, self._length - start, places.get(word, _GAP)]
            for column, start, end, word in reversed(self.read.rows)
        ]


def in_logical_order(read: Hypothesis) -> Hypothesis:
    """A listed word moves as a whole. Other words and free tokens move character by character."""
    transcript = transcript_of(read)
    passage = transcript.tail
    writer, (names, ids, unknown, *_) = writer_of(passage.alphabet), passage.names
    assert writer.visual
    gaps = passage.gaps or ["", *" " * len(names)]
    units = [(character, _GAP) for character in gaps[0]]
    for index, name in enumerate(names):
        own: Sequence[str] = [name]
        if unknown[index] or len(name) == 1:
            start, end = passage.label_offsets[index : index + 2]
            own = writer.written(passage.labels[start:end]) or own
        units += [(unit, index) for unit in own]
        units += [(character, _GAP) for character in gaps[index + 1]]
    line = [(text, units[at][1]) for at, text in writer.visual.logical([u for u, _ in units])]

    texts = _word_texts(line)
    timings = Mirrored(passage, passage.item.length, list(texts))
    words = [
        Word(_tidy(text), ids[index], unknown[index], timings, place)
        for place, (index, text) in enumerate(texts.items())
    ]
    text = _tidy("".join([text for text, _ in line]))
    found = Hypothesis(text, read.score, read.exact, words, (timings,), read)
    for name, indices in transcript.slots().items():
        found.slots[name] = [
            word for word, index in zip(words, texts, strict=True) if index in indices
        ]
    return found


def as_read(hypothesis: Hypothesis) -> tuple[Passage, Sequence[int]]:
    """The passage of a hypothesis that has only one, and each word's index in that."""
    [timings] = timings_of(hypothesis)
    if isinstance(timings, Mirrored):
        return cast(Passage, timings.read), timings.order
    return cast(Passage, timings), range(len(hypothesis.words))


def _word_texts(line: list[tuple[str, int]]) -> dict[int, str]:
    """By word, in logical order: its text with the free tokens that touch it."""
    texts: dict[int, str] = {}
    last, waiting = _GAP, ""
    for text, word in line:
        if word != _GAP:
            texts[word] = texts.get(word, "") + waiting + text
            last, waiting = word, ""
        elif text == " ":
            last, waiting = _GAP, ""
        elif last == _GAP:
            waiting += text
        else:
            texts[last] += text
    return texts


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(filter(None, text.split(" "))))
