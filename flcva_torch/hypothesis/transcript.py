"""The words and the text of a decoded hypothesis, in a form that a later one can go on from."""

import itertools
import re
import sys
from array import array
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, cast

from .._lazy import lazy
from ..alphabet.alphabet import writer_of
from ..patterns.syntax import Expression
from .spaces import tightened
from .timings import Alignment, Timings
from .word import Word, place_of

_SPACES = re.compile("  +")

# By word: text, id, `unknown` and pattern.
Names = tuple[list[str], Sequence[int | None], Sequence[bool], Sequence[Expression | None]]


class Style(NamedTuple):
    """What may stand between words."""

    free_tokens: Sequence[str]
    spaces: bool
    silences: Sequence[int]

    @property
    def is_plain(self) -> bool:
        """Whether one space parts all words, and the text has nothing else."""
        return self.spaces and not self.free_tokens


class Passage(Alignment):
    """Words that are aligned together, and what they write.

    Its words keep it alive, so it holds nothing of what comes before it but a few numbers.
    """

    names: Names
    text_start: int
    gaps: list[str] | None = None  # With free tokens: the text before each word, and after all.
    # Unless one space parts all words: what each adds to the text, with the gap before it.
    _pieces: list[str] | None = None

    def write(self, before: str, names: Names, style: Style) -> str:
        """Names the words, and returns the text with them. It may end in one space too many."""
        self.names, self.text_start = names, len(before)
        free_tokens, spaces, silences = style
        if style.is_plain:
            own = " ".join(filter(None, names[0]))
            return f"{before}{own} " if own else before
        gaps, are_read = [" "] * (len(names[0]) + 1), [False] * (len(names[0]) + 1)
        if free_tokens:
            gaps, are_read = self._find_gaps(silences)
            self.gaps = gaps
        self._pieces = []
        last = before[-1:] or " "
        for gap, is_read, text in zip(gaps, are_read, [*names[0], ""], strict=True):
            if not (spaces or is_read):
                gap = tightened(last, gap, text, self.alphabet)
            piece = _SPACES.sub(" ", last + gap + text)
            self._pieces.append(piece[1:])
            last = piece[-1]
        return before + "".join(self._pieces)

    def words(self) -> list[Word]:
        texts, ids, unknown, patterns = self.names
        if (gaps := self.gaps) is not None:
            # What stands between two words with no space belongs to the first.
            texts = [
                (gap.rpartition(" ")[2] if " " in gap or index == self.first == 0 else "")
                + text
                + gaps[index + 1].partition(" ")[0]
                for index, (gap, text) in enumerate(zip(gaps, texts, strict=False))
            ]
        return list(
            map(Word, texts, ids, unknown, itertools.repeat(self), itertools.count(), patterns)
        )

    @lazy
    def text_offsets(self) -> list[int]:
        """By word: how much of the whole text the words before it wrote."""
        if self._pieces is None:
            sizes = [len(text) + 1 if text else 0 for text in self.names[0]]
        else:
            sizes = list(map(len, self._pieces))
        return list(itertools.accumulate(sizes, initial=self.text_start))

    @lazy
    def label_offsets(self) -> list[int]:
        return list(itertools.accumulate(self.fields[3::4], initial=0))

    def _find_gaps(self, silences: Sequence[int]) -> tuple[list[str], list[bool]]:
        """Their texts, and whether a free token wrote a space in each."""
        alphabet, writer = self.alphabet, writer_of(self.alphabet)
        columns: list[list[Any]] = [[] for _ in range(len(self.names[0]) + 1)]
        gap = 0
        for column, _, _, word in self.rows:
            if word >= 0:
                gap = word + 1
            elif column not in silences:
                columns[gap].append(column)
            elif alphabet.separator is not None:  # A silence only parts the words.
                columns[gap].append(alphabet.separator)
        gaps = [writer.written(between) for between in columns]
        are_read = [
            gap.count(" ") > between.count(alphabet.separator)
            for gap, between in zip(gaps, columns, strict=True)
        ]
        if writer.subword_mark:  # A word's first piece writes the space before it.
            gaps[:-1] = [text + " " for text in gaps[:-1]]
        elif alphabet.separator is None:
            inner = slice(0 if self.first else 1, -1)
            gaps[inner] = [text if " " in text else text + " " for text in gaps[inner]]
        return gaps, are_read


class Transcript:
    """Words that are shared with earlier hypotheses, and then a passage of its own."""

    def __init__(self, head: list[Word], tail: Passage, written: str) -> None:
        self.head = head  # Never changed, so transcripts share the list too.
        self.tail = tail
        self.written = written  # The text, perhaps with one more space.

    @lazy
    def tail_words(self) -> list[Word]:
        return self.tail.words()

    def acoustic_score(self) -> float:
        if (path := self.tail.item.path) and (known := path.acoustic_score()) is not None:
            return known
        head = (passage.acoustic_scores[index] for passage, index in map(_place, self.head))
        return sum(head) + sum(self.tail.acoustic_scores)

    def slots(self) -> dict[str, list[int]]:
        """The indices of the words in each."""
        if (finder := self.tail.item.slots) is None:
            return {}
        places = self._places(sys.maxsize)
        pairs = (passage.fields[4 * index : 4 * index + 2] for passage, index in places)
        return finder([(word_id, form) for word_id, form in pairs])

    def last_names(self, count: int) -> list[tuple[str, int | None, bool]]:
        """Of its last words: the bare text, the id, and whether it was in no list."""
        return [
            (passage.names[0][index], passage.names[1][index], passage.fields[4 * index] < 0)
            for passage, index in self._places(count)
        ]

    def _places(self, count: int) -> list[tuple[Passage, int]]:
        """Of its last words: the passage, and the index there."""
        places = list(map(_place, self.head[-count:]))
        places += [(self.tail, index) for index in range(len(self.tail.fields) // 4)]
        return places[-count:]

    def last_frame(self, silent: Collection[int | None]) -> int | None:
        """The frame after its last token that is not one of these."""
        return next(
            (end for column, _, end, _ in reversed(self.tail.rows) if column not in silent), None
        )

    def passages(self) -> list[Timings]:
        return [*dict.fromkeys(place_of(word)[0] for word in self.head), self.tail]

    def cut(self, index: int) -> "tuple[list[Word], str, int, int, array[int], array[int]]":
        """What it takes to start a new passage at this word.

        That is the words and the text before it, the passage's `first` and `previous`, and the
        word's own fields and labels.
        """
        head, passage, at = self.head, self.tail, index - len(self.head)
        if not 0 <= index < len(head) + len(passage.fields) // 4:
            raise IndexError(f"the hypothesis has no word {index}")
        if at < 0:
            head, (passage, at) = head[:index], _place(head[index])
        elif at > 0:
            head = head + self.tail_words[:at]
        fields, labels = passage.fields, passage.labels
        if at == 0:
            label, text, first, previous = 0, passage.text_start, passage.first, passage.previous
        else:
            label, text = passage.label_offsets[at], passage.text_offsets[at]
            first, previous = fields[4 * at - 2], labels[label - 1]
        own = fields[4 * at : 4 * at + 4]
        return head, self.written[:text], first, previous, own, labels[label : label + own[3]]


def _place(word: Word) -> tuple[Passage, int]:
    return cast("tuple[Passage, int]", place_of(word))
