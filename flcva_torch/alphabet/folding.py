"""Brings text to the form that an alphabet writes: its spaces, accents, case and apostrophes."""

import functools
import re
import unicodedata
from collections.abc import Callable

from .alphabet import Alphabet

APOSTROPHES = "'’ʼ‘"

_UNTIDY = re.compile(r"[^\S\n]")


class Folding:
    """One alphabet's rules for listing a word, and for its other letter cases."""

    def __init__(self, alphabet: Alphabet) -> None:
        characters = frozenset("".join(unicodedata.normalize("NFC", t) for t in alphabet._texts))
        self.fold_case = case_folding(characters)
        own = [mark for mark in APOSTROPHES if mark in characters]
        self._apostrophes = {mark: own[0] for mark in APOSTROPHES if own and mark not in own}

    def fold(self, word: str) -> str:
        """The word as a lexicon lists it: tidy, composed, and in the alphabet's own characters."""
        return self.fold_characters(" ".join(word.split()))

    def fold_all(self, words: list[str]) -> list[str]:
        text = tidy = "\n".join(words)
        if _UNTIDY.search(text) or text.count("\n") != len(words) - 1:
            tidy = "\n".join([" ".join(word.split()) for word in words])
        folded = self.fold_characters(tidy)
        return words if folded == text else folded.split("\n")

    def fold_characters(self, text: str) -> str:
        """Like `fold`, but leaves white space as it is."""
        text = unicodedata.normalize("NFC", text)
        if self.fold_case:
            text = unicodedata.normalize("NFC", self.fold_case(text))
        for foreign, own in self._apostrophes.items():
            text = text.replace(foreign, own)
        return text

    def case_variant(self, word: str, form: int) -> str:
        return case_variant(word, form)


@functools.lru_cache(maxsize=8)
def folding_for(alphabet: Alphabet) -> Folding:
    return Folding(alphabet)


def case_variant(word: str, form: int) -> str:
    """The word as listed (0), Capitalised (1) or in UPPER CASE (2)."""
    if form == 0:
        return word
    return word[:1].title() + word[1:] if form == 1 else word.upper()


def case_folding(characters: frozenset[str]) -> Callable[[str], str] | None:
    """Folds text to the letter case of these characters. None if they have both, or neither."""
    lower = {character for character in characters if character != character.upper()}
    upper = {character for character in characters if character != character.lower()}
    if not (lower or upper) or any(character.lower() in lower for character in upper):
        return None
    fold, kept = (str.upper, lower) if len(upper) > len(lower) else (_lower, upper)
    if not kept:
        return fold
    # Letters that the alphabet has only in the other case stay, such as ß among German capitals.
    others = re.compile(f"[^{re.escape(''.join(kept))}]+")
    return lambda text: others.sub(lambda match: fold(match[0]), text)


def _lower(text: str) -> str:
    return text.replace("İ", "i").lower()  # Python would add a combining dot.
