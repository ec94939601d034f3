"""Text with no spaces between its words, as Chinese, Japanese and Thai are written."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable

from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.unspaced import UNSPACED

# With the full-width punctuation, digits and letters that go with those scripts.
_TIGHT = UNSPACED.pattern.removesuffix("]") + "\uff01-\uff65]"
_NEEDLESS_SPACE = re.compile(f"(?<={_TIGHT}) | (?={_TIGHT})")
_UNIT = re.compile(f"{_TIGHT}|(?:(?!{_TIGHT})\\S)+")
_LONGEST_WORD = 24  # In `units`.


def without_spaces(text: str, alphabet: Alphabet) -> str:
    """Keeps a space only between scripts that have them, and if the network marks its words."""
    return _NEEDLESS_SPACE.sub("", text) if _marks_words(alphabet) else text.replace(" ", "")


def tightened(before: str, gap: str, after: str, alphabet: Alphabet) -> str:
    """What stays of a gap between two texts. One before an empty text waits for the next."""
    if not (after or gap.strip(" ")):
        return ""
    last, first = before[-1:].strip(" "), after[:1].strip(" ")
    text = without_spaces(last + re.sub(" +", " ", gap) + first, alphabet)
    return text.removeprefix(last).removesuffix(first)


def joined(words: Iterable[str], alphabet: Alphabet) -> str:
    """The words as one text. Spaces within a word stay."""
    pairs = itertools.pairwise(["", *filter(None, words)])
    return "".join([(last and tightened(last, " ", word, alphabet)) + word for last, word in pairs])


def split(text: str, is_listed: Callable[[str], bool], alphabet: Alphabet) -> list[str]:
    """Cuts a text into the fewest listed words that leave the fewest characters over.

    Each of those is a word, or each run of them if the network marks its words. Punctuation joins
    the word that it touches.
    """
    words: list[str] = []
    for chunk in text.split():
        own: list[str] = []
        goes_on = is_open = False
        for word, listed in _cut(units(chunk), is_listed):
            kind = unicodedata.category(word[0]) if len(word) == 1 and not listed else ""
            opens, closes = kind in ("Ps", "Pi"), kind[:1] == "P" and kind not in ("Ps", "Pi")
            if own and (is_open or closes or (goes_on and not listed and not opens)):
                own[-1] += word
            else:
                own.append(word)
            goes_on, is_open = _marks_words(alphabet) and not (listed or closes), opens
        words += own
    return words


def units(text: str) -> list[str]:
    """Each character of a script without spaces, with its marks, and each word of any other.

    >>> units("我用iPhone 12")
    ['我', '用', 'iPhone', '12']
    """
    found: list[str] = []
    for unit in _UNIT.findall(text):
        if found and len(unit) == 1 and unicodedata.category(unit)[0] == "M":
            found[-1] += unit
        else:
            found.append(unit)
    return found


def _cut(parts: list[str], is_listed: Callable[[str], bool]) -> list[tuple[str, bool]]:
    """Each word, and whether it is listed."""
    # By position: the parts left over and the words from there on, then the first of
    # those words: its end, negated so that a longer one wins a tie, and whether it is listed.
    best = {len(parts): (0, 0, 0, False)}
    for start in reversed(range(len(parts))):
        ends = range(start + 1, min(start + _LONGEST_WORD, len(parts)) + 1)
        steps = [(end, True) for end in ends if is_listed("".join(parts[start:end]))]
        best[start] = min(
            (best[end][0] + (not listed), best[end][1] + 1, -end, listed)
            for end, listed in [*steps, (start + 1, False)]
        )
    words, start = [], 0
    while start < len(parts):
        _, _, back, listed = best[start]
        words.append(("".join(parts[start:-back]), listed))
        start = -back
    return words


def _marks_words(alphabet: Alphabet) -> bool:
    return alphabet.separator is not None or writer_of(alphabet).has_marks
