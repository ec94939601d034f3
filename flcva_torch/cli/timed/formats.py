r"""Writes timed words as CTM, SRT or a Praat TextGrid.

Text stays text. CTM has _ for a space in a name or a phrase, and a TextGrid doubles each quote. SRT
has no escapes, so an invisible U+2060 follows <, { and \, and stands inside --> and &amp;.

A CTM lists items in the order of their names. In the other two, a word that takes no frames joins
its neighbour. Free tokens that stand alone are timed words too, if they hold a digit or a letter,
and the named wildcard is not. A stop ends no subtitle after an initial, after a contraction such as
Mrs, or before lower case.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from .cues import ends_sentence, opens

_LINE_WIDTH = 42
_LONGEST_CUE, _LONGEST_PAUSE = 7.0, 1.0  # Seconds.
# Where a player would read a tag, a style code, a line break or the arrow between two times.
_MARKUP = re.compile(r"(?<=[<{\\])(?=\S)|(?<=--)(?=>)|(?<=&)(?=#?\w+;)")
_WORD_JOINER = "\u2060"


class TimedWord(NamedTuple):
    text: str
    start: float  # Seconds.
    end: float
    confidence: float
    gap: str = " "  # What parts it from the word before it.
    alternatives: Sequence[tuple[str, float]] = ()


class Recording(NamedTuple):
    name: str
    seconds: float
    words: list[TimedWord]


def _ctm(recording: Recording) -> Iterator[str]:
    # Fields are parted by whitespace, and a line that starts with ;; is a comment.
    name = re.sub(r"\s|^;", "_", recording.name)
    for text, start, end, confidence, _, alternatives in recording.words:
        place = f"{name} 1 {_decimal(start)} {_decimal(end - start)}"
        if not alternatives:
            yield f"{place} {text.replace(' ', '_')} {confidence:.4f}"
            continue
        # sclite's alternation, in which @ is no word.
        for index, (choice, probability) in enumerate([(text, confidence), *alternatives]):
            yield f"{name} 1 * * {'<ALT>' if index else '<ALT_BEGIN>'}"
            yield f"{place} {choice.replace(' ', '_') or '@'} {probability:.4f}"
        yield f"{name} 1 * * <ALT_END>"


def _srt(recording: Recording) -> Iterator[str]:
    for number, cue in enumerate(_cues(_lasting(recording.words)), 1):
        start = round(1000 * cue[0].start)
        yield str(number)
        yield f"{_clock(start)} --> {_clock(max(round(1000 * cue[-1].end), start + 1))}"
        # SRT has no escapes, so an invisible character keeps text from being read as markup.
        yield from (_MARKUP.sub(_WORD_JOINER, line) for line in _wrapped(cue))
        yield ""


def _textgrid(recording: Recording) -> Iterator[str]:
    intervals, time = [], 0.0  # A tier's intervals leave no holes.
    for word in _lasting(recording.words):
        intervals += [("", time, word.start), (word.text, word.start, word.end)]
        time = word.end
    intervals.append(("", time, recording.seconds))
    intervals = [(text, start, end) for text, start, end in intervals if start < end]
    yield f"""\
File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = {_decimal(recording.seconds)}
tiers? <exists>
size = 1
item []:
    item [1]:
        class = "IntervalTier"
        name = "words"
        xmin = 0
        xmax = {_decimal(recording.seconds)}
        intervals: size = {len(intervals)}"""
    for number, (text, start, end) in enumerate(intervals, 1):
        escaped = text.replace('"', '""')
        yield f"        intervals [{number}]:"
        yield f"            xmin = {_decimal(start)}"
        yield f"            xmax = {_decimal(end)}"
        yield f'            text = "{escaped}"'


class Format(NamedTuple):
    suffix: str
    lines: Callable[[Recording], Iterable[str]]
    holds_many: bool  # Whether one file can have several recordings.


FORMATS = {
    "ctm": Format(".ctm", _ctm, True),
    "srt": Format(".srt", _srt, False),
    "textgrid": Format(".TextGrid", _textgrid, False),
}


def _lasting(words: list[TimedWord]) -> list[TimedWord]:
    """A word that takes no time, such as a dash, joins the neighbour that it belongs to."""
    result: list[TimedWord] = []
    waiting: list[TimedWord] = []
    seen: Counter[str] = Counter()
    for word in words:
        if word.start < word.end:
            result.append(_joined([*waiting, word], word))
            waiting = []
            continue
        if waiting or not result or opens(word.text, result[-1].text, seen[word.text]):
            waiting.append(word)
        else:
            result[-1] = _joined([result[-1], word], result[-1])
        seen[word.text] += 1
    return [*result[:-1], *(_joined([last, *waiting], last) for last in result[-1:])]


def _joined(words: list[TimedWord], timed: TimedWord) -> TimedWord:
    text = words[0].text + "".join(word.gap + word.text for word in words[1:])
    return timed._replace(text=text, gap=words[0].gap)


def _cues(words: list[TimedWord]) -> Iterator[list[TimedWord]]:
    cue: list[TimedWord] = []
    has_capitals = any(word.text != word.text.lower() for word in words)
    for word in words:
        if cue and (
            ends_sentence(cue[-1].text, word.text, has_capitals)
            or word.start - cue[-1].end > _LONGEST_PAUSE
            or word.end - cue[0].start > _LONGEST_CUE
            or len(_wrapped([*cue, word])) > 2
        ):
            yield cue
            cue = []
        cue.append(word)
    if cue:
        yield cue


def _wrapped(cue: list[TimedWord]) -> list[str]:
    """Lines break between words, and at the spaces of a phrase."""
    lines: list[str] = []
    for word in cue:
        for gap, part in zip([word.gap, *" " * len(word.text)], word.text.split(" "), strict=False):
            if lines and _width(longer := lines[-1] + gap + part) <= _LINE_WIDTH:
                lines[-1] = longer
            else:
                lines.append(part)
    return lines


def _width(text: str) -> int:
    """A Chinese character is as wide as two letters, and a mark takes no room."""
    return sum(
        2 if unicodedata.east_asian_width(character) in ("W", "F") else 1
        for character in text
        if unicodedata.category(character) != "Mn"
    )


def _decimal(seconds: float) -> str:
    whole, fraction = f"{seconds:.9f}".split(".")
    return f"{whole}.{fraction.rstrip('0'):0<2}"


def _clock(milliseconds: int) -> str:
    seconds, rest = divmod(milliseconds, 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02},{rest:03}"
