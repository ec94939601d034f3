"""From a text as it is written to what may have been spoken."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ..._files.subtitles import cue_text
from ...alphabet.alphabet import writer_of
from ...alphabet.unspaced import UNSPACED
from ...hypothesis.spaces import joined, split, units
from ..options import Options
from .heard import Heard
from .reader import Leeway, Reader

_MARKUP = re.compile(r"</?[a-zA-Z][^<>]{0,200}>|\{\\[^{}]{0,200}\}")
_NOTE = re.compile(r"\[[^\[\]]{1,80}\]|\([^()]{1,80}\)|（[^（）]{1,80}）|【[^【】]{1,80}】")
_LETTERS = re.compile(r"[^\W\d_]{2,}")


class Spoken(NamedTuple):
    word: str  # As given.
    read: str  # Without markup, and in visual order as it is met.
    leeway: Leeway
    is_note: bool = False  # In brackets, so perhaps not spoken.
    is_part: bool = False  # Cut out of a sentence without spaces.


class Line:
    """One item's text.

    Attributes:
        read: Its words in the order of the frames that the operator gets.
        places: For each word in the order of the text, its index in `read`.
    """

    def __init__(
        self, given: str | list[str], options: Options, reader: Reader, heard: Heard, cut: bool
    ) -> None:
        """With `cut`, what cannot be spelled in a sentence without spaces becomes a word."""
        alphabet = options.alphabet
        words = (cue_text(given) or given).split() if isinstance(given, str) else given
        self.text = " ".join(words)
        if not isinstance(given, str):
            self.text = self.text if options.spaces else joined(words, alphabet)
        elif options.mode == "word":
            if len(words) > 1 and reader.find(self.text) is not None:
                words = [self.text]
        elif not options.spaces:
            words = split(self.text, lambda word: reader.find(word) is not None, alphabet)
        leeway = _leeway(self.text, reader, heard)
        if visual := writer_of(alphabet).visual:
            order = visual.line_as_read(words)
            self.read = [Spoken(words[index], read, leeway) for index, read in order]
            self.places = sorted(range(len(words)), key=lambda place: order[place][0])
            return
        self.read = list(_spoken(words, reader, leeway))
        if cut and isinstance(given, str) and UNSPACED.search(self.text):
            self.read = [part for word in self.read for part in _parts(word, reader)]
        self.places = list(range(len(self.read)))


def _leeway(text: str, reader: Reader, heard: Heard) -> Leeway:
    """The text stands as it is, unless the frames show that the network writes otherwise."""
    marks = {c for c in set(text) if unicodedata.category(c)[0] == "P" and reader.can_spell(c)}
    counts = Counter(reader.fold("".join(c for c in text if c in marks))) if marks else {}
    unread = {mark for mark, count in counts.items() if heard.text.count(mark) < count}
    any_case = False
    if reader.has_both_cases:
        others = set(_LETTERS.findall(heard.text)) - (own := set(_LETTERS.findall(text)))
        any_case = not set(map(str.casefold, own)).isdisjoint(map(str.casefold, others))
    if not ((unread or any_case) and heard.is_plain):
        return Leeway()
    return Leeway("".join(sorted(c for c in marks if reader.fold(c) in unread)), any_case)


def _spoken(words: list[str], reader: Reader, leeway: Leeway) -> Iterator[Spoken]:
    text = " ".join(words)

    def blanked(match: re.Match[str]) -> str:
        is_written = reader.is_token(match[0]) or reader.can_spell(match[0])
        return match[0] if is_written else "\0" * len(match[0])

    notes = {at for match in _NOTE.finditer(text) for at in range(*match.span())}
    shown, start = _MARKUP.sub(blanked, text), 0
    for word in words:
        read = shown[start : (end := start + len(word))]
        is_note = bool(notes) and all(
            at in notes for at in range(start, end) if shown[at].isalnum()
        )
        is_note = is_note and not notes.isdisjoint(range(start, end))
        yield Spoken(word, word if read == word else read.replace("\0", ""), leeway, is_note)
        start = end + 1


def _parts(spoken: Spoken, reader: Reader) -> list[Spoken]:
    """A word's runs that can and cannot be spelled. Punctuation stays with what it follows."""
    word = spoken.word
    if word != spoken.read or spoken.is_note or reader.find(word) is not None:
        return [spoken]
    runs: list[str] = []
    last = None
    for is_spelled, group in itertools.groupby(units(word), reader.has_reading):
        for unit in group:
            is_mark = all(unicodedata.category(c)[0] == "P" for c in unit)
            if runs and (is_mark or is_spelled == last):
                runs[-1] += unit
            else:
                runs.append(unit)
                last = is_spelled
    if len(runs) < 2:
        return [spoken._replace(is_part=bool(UNSPACED.search(word)))]
    return [Spoken(run, run, spoken.leeway, is_part=True) for run in runs]
