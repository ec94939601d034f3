"""The words and the text of a decoded hypothesis, in a form that a later one can go on from."""

import itertools
import re
from array import array
from collections.abc import Sequence
from typing import cast

from ..patterns.syntax import Expression
from .lazy import lazy
from .timings import Alignment, Timings
from .word import Word

_SPACES = re.compile("  +")

# By word: text, id, `unknown` and pattern.
Names = tuple[list[str], Sequence[int | None], Sequence[bool], Sequence[Expression | None]]


class Passage(Alignment):
    """Words that are aligned together, and what they write.

    Its words keep it alive, so it holds nothing of what comes before it but a few numbers.
    """

    names: Names
    _text_start: int
    _gaps: list[str] | None = None  # With free tokens: the text before each word, and after all.
    _pieces: list[str]  # With free tokens: what each word adds to the text, with the gap before it.

    def write(self, before: str, names: Names, free_tokens: bool) -> str:
        """Names the words, and returns the text with them. It may end in one space too many."""
        self.names, self._text_start = names, len(before)
        if not free_tokens:
            own = " ".join(filter(None, names[0]))
            return f"{before}{own} " if own else before
        self._gaps, self._pieces = self._find_gaps(), []
        last = before[-1:] or " "
        for gap, text in zip(self._gaps, [*names[0], ""], strict=True):
            piece = _SPACES.sub(" ", last + gap + text)
            self._pieces.append(piece[1:])
            last = piece[-1]
        return before + "".join(self._pieces)

    def words(self) -> list[Word]:
        texts, ids, unknown, patterns = self.names
        if (gaps := self._gaps) is not None:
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
        if self._gaps is None:
            sizes = [len(text) + 1 if text else 0 for text in self.names[0]]
        else:
            sizes = list(map(len, self._pieces))
        return list(itertools.accumulate(sizes, initial=self._text_start))

    @lazy
    def label_offsets(self) -> list[int]:
        return list(itertools.accumulate(self.fields[3::4], initial=0))

    def _find_gaps(self) -> list[str]:
        alphabet = self.item.alphabet
        columns: list[list[int]] = [[] for _ in range(len(self.names[0]) + 1)]
        gap = 0
        for column, _, _, word in self.rows:
            if word < 0:
                columns[gap].append(column)
            else:
                gap = word + 1
        gaps = [alphabet._text(between) for between in columns]
        if alphabet._subword_mark:  # A word's first piece writes the space before it.
            gaps[:-1] = [text + " " for text in gaps[:-1]]
        elif alphabet.separator is None:
            inner = slice(0 if self.first else 1, -1)
            gaps[inner] = [text if " " in text else text + " " for text in gaps[inner]]
        return gaps


class Transcript:
    """Words that are shared with earlier hypotheses, and then a passage of its own."""

    def __init__(self, head: list[Word], tail: Passage, written: str) -> None:
        self.head = head  # Never changed, so transcripts share the list too.
        self.tail = tail
        self.written = written  # The text, perhaps with one more space.

    @lazy
    def tail_words(self) -> list[Word]:
        return self.tail.words()

    def passages(self) -> list[Timings]:
        return [*dict.fromkeys(word._timings for word in self.head), self.tail]

    def cut(self, index: int) -> "tuple[list[Word], str, int, int, array[int], array[int]]":
        """What it takes to start a new passage at this word.

        That is the words and the text before it, the passage's `first` and `previous`, and the
        word's own fields and labels.
        """
        head, passage, at = self.head, self.tail, index - len(self.head)
        if not 0 <= index < len(head) + len(passage.fields) // 4:
            raise IndexError(f"the hypothesis has no word {index}")
        if at < 0:
            word = head[index]
            head, passage, at = head[:index], cast(Passage, word._timings), word._index
        elif at > 0:
            head = head + self.tail_words[:at]
        fields, labels = passage.fields, passage.labels
        if at == 0:
            label, text, first, previous = 0, passage._text_start, passage.first, passage.previous
        else:
            label, text = passage.label_offsets[at], passage.text_offsets[at]
            first, previous = fields[4 * at - 2], labels[label - 1]
        own = fields[4 * at : 4 * at + 4]
        return head, self.written[:text], first, previous, own, labels[label : label + own[3]]
