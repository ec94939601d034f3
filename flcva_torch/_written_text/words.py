"""The words for written text, each with its share of running text."""

import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .._files.envelope import PathLike
from .._files.text import errors_naming
from .._warnings import warn
from ..alphabet.spelling import Speller
from ..lexicon import Lexicon
from ..lexicon.entries import Entries
from ..lexicon.read import read_lexicon

Words = Iterable[str] | Mapping[str, float] | PathLike

UNKNOWN = "<unk>"
_UNCOUNTED = 1e-5  # The share of each word of a list without counts.
_RAREST = 1e-7  # An unknown word is priced from the rarest, so that must not depend on the list.
_JOINERS = re.compile("['’-]")
_APOSTROPHES = re.compile("['’]")


class Vocabulary:
    """A list's words, the parts of its elisions, and then the words of the transcripts."""

    def __init__(self, words: Words, speller: Speller, reading: Mapping[str, Any]) -> None:
        self._speller = speller
        given, counts = _read(words, speller, reading)
        self.has_counts = bool(counts)
        total = sum(counts.values())
        self.shares: dict[str, float] = {}
        for word, folded in zip(given, speller.fold_all(given), strict=True):
            if any(map(str.isalpha, folded)):  # The rest are numbers and punctuation.
                share = max(counts.get(word, 0) / total, _RAREST) if counts else _UNCOUNTED
                self.shares[folded] = max(share, self.shares.get(folded, 0))
        if not self.shares:
            raise ValueError(f"none of the {len(given):,} words has a letter")
        # An apostrophe is read as punctuation, so "l" and "qu" must be words if "qu'il" is.
        for word, share in [pair for pair in self.shares.items() if _APOSTROPHES.search(pair[0])]:
            for part in filter(str.isalpha, _APOSTROPHES.split(word)):
                self.shares.setdefault(part, share)

    def add(self, transcripts: Sequence[str], share: float) -> list[str]:
        """Gives the transcripts' words this share of text. Returns the lines in listed words."""
        lower = self._speller.folding.case.lower
        listed = {lower(word): word for word in self.shares}
        listed |= {word: word for word in self.shares if word in listed}

        def parts(word: str) -> list[str]:
            return [word] if lower(word) in listed else _JOINERS.split(word)

        texts = self._speller.fold_all(list(transcripts))
        find = _word_pattern(texts).findall
        lines = [[part for word in find(text) for part in parts(word)] for text in texts]
        written = [word for line in lines for word in line if not word.isdigit()]
        if not written:
            raise ValueError(f"there is no word in the {len(transcripts):,} transcripts")
        new = Counter(word for word in written if lower(word) not in listed)
        if 2 * new.total() > len(written) > 100:
            warn(
                f"the words lack {new.total() / len(written):.0%} of those in the transcripts, "
                f"such as {new.most_common(1)[0][0]!r}. Are they of the same language?"
            )
        for word in new:  # Only a form such as McDonald is no case variant of the lower case.
            is_plain = word.isupper() or word[1:] == lower(word[1:])
            listed.setdefault(lower(word), self._speller.fold(lower(word)) if is_plain else word)
        lines = [[listed.get(lower(word), UNKNOWN) for word in line] for line in lines]
        counts = Counter(word for line in lines for word in line if word != UNKNOWN)
        self.shares = {
            word: (1 - share) * self.shares.get(word, 0) + share * counts[word] / len(written)
            for word in self.shares | counts
        }
        return [" ".join(line) for line in lines]


def _word_pattern(texts: Iterable[str]) -> re.Pattern[str]:
    """A number, or letters with their marks and with the apostrophes and hyphens between them."""
    marks = "".join(c for c in set().union(*texts) if unicodedata.category(c)[0] == "M")
    letters = rf"(?:[^\W\d_]|[{marks}])+" if marks else r"[^\W\d_]+"
    return re.compile(rf"{letters}(?:{_JOINERS.pattern}{letters})*|\d+")


def _read(
    words: Words, speller: Speller, reading: Mapping[str, Any]
) -> tuple[list[str], dict[str, float]]:
    """The words, and their counts if they have any."""
    if isinstance(words, str | os.PathLike):
        options = {"format": None, "encoding": None, **reading}
        with errors_naming(words):
            source = read_lexicon(words, speller, **options, with_weights=None, has_spell=False)
            if isinstance(source.words, Entries):
                raise ValueError("written text needs words or counts, and this has spellings")
            given = speller.fold_all([word for word in source.words if word.strip()])
        for doubt in source.warnings:
            warn(f"{words}: {doubt}")
        counts = zip(speller.fold_all(list(source.weights)), source.weights.values(), strict=True)
        return given, {word: math.exp(weight) for word, weight in counts}
    if reading:
        raise TypeError(f"{min(reading)} is for a file of words, but words is not a path")
    if isinstance(words, Lexicon | bytes) or not isinstance(words, Iterable):
        raise TypeError(
            f"words must be a list, a mapping to counts or a path, not a {type(words).__name__}"
        )
    given = sorted(words, key=str) if isinstance(words, set | frozenset) else list(words)
    if others := [word for word in given if not isinstance(word, str)]:
        raise TypeError(f"words must be strings, but holds {others[0]!r:.40}")
    return given, _checked_counts(words) if isinstance(words, Mapping) else {}


def _checked_counts(counts: Mapping[str, Any]) -> dict[str, float]:
    for word, count in counts.items():
        if isinstance(count, bool) or not hasattr(count, "__float__"):
            raise TypeError(f"the count of {word!r} must be a number, not {count!r:.40}")
        if not 0 <= float(count) < math.inf:
            raise ValueError(f"the count of {word!r} is {count}. Give counts, and not their logs.")
    if counts and not any(counts.values()):
        raise ValueError("all the counts are 0")
    return {word: float(count) for word, count in counts.items()}
