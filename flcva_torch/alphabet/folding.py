"""Brings text to the form that an alphabet writes: its spaces, accents, case and apostrophes."""

import functools
import re
import unicodedata
from collections.abc import Callable, Set

from .alphabet import Alphabet, writer_of
from .letter_case import PLAIN, LetterCase, language_shown

APOSTROPHES = "'’ʼ‘"

_PARTS = re.compile(r"(?<=[ -])|(?<=\b\w['’])(?=\w{3})")  # As in Jean-Paul O'Brien.
_UNTIDY = re.compile(r"[^\S\n]")
_STRESSED_GREEK = dict(zip("ΑΕΙΟΥΩ", "ΆΈΊΌΎΏ", strict=True))
# What stands for these letters where an alphabet of one case lacks them.
_LOWER_STAND_INS = {"ς": "σ"}
_UPPER_STAND_INS = {"Ϊ": "Ι", "Ϋ": "Υ", "Ή": "Η", "ẞ": "ß"}


class Folding:
    """One alphabet's rules for listing a word, and for its other letter cases.

    Attributes:
        case: The rules of the alphabet's language.
        fold_case: Brings text to the alphabet's letter case. None if it has both, or neither.
        capitals_lose: Whether it has letters that capitals do not show, such as ß and ό.
    """

    forms = (1, 2, 3)  # Those that `case_variant` takes, besides 0.

    def __init__(self, alphabet: Alphabet) -> None:
        characters = writer_of(alphabet).characters
        self.case = LetterCase(alphabet.language or language_shown(characters))
        self.fold_case = case_folding(characters, alphabet.language)
        is_plain = self.case.language == PLAIN
        self.has_capital_sharp_s = "ẞ" in characters and not is_plain
        self.capitals_lose = not is_plain and not characters.isdisjoint("ßαεηιουω")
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
        """The word as listed (0), Capitalised (1), in UPPER CASE (2), or As A Name (3).

        A word with ß is in upper case with ẞ instead, if the alphabet has that.
        """
        if form == 0:
            return word
        if form == 1:
            return self.case.capitalised(word)
        if form == 2:
            return self.case.upper(word)
        if self.has_capital_sharp_s and "ß" in word:
            return self.case.upper(word.replace("ß", "ẞ"))
        parts = _PARTS.split(self.case.lower(word) if word.isupper() else word)
        return "".join(map(self.case.capitalised, parts))


@functools.lru_cache(maxsize=8)
def folding_for(alphabet: Alphabet) -> Folding:
    return Folding(alphabet)


def case_folding(characters: Set[str], language: str | None) -> Callable[[str], str] | None:
    """Folds text to the letter case of these characters. None if they have both, or neither."""
    case = LetterCase(language or language_shown(characters))
    lower = {character for character in characters if character != character.upper()}
    upper = {character for character in characters if character != character.lower()}
    if not (lower or upper) or any(character.lower() in lower for character in upper):
        return None
    if len(upper) > len(lower):
        fold, kept = _to_upper(characters, case), lower
    else:
        fold, kept = _to_lower(characters, case), upper
    if not kept:
        return fold
    # Letters that the alphabet has only in the other case stay, such as ß among German capitals.
    others = re.compile(f"[^{re.escape(''.join(kept))}]+")
    return lambda text: others.sub(lambda match: fold(match[0]), text)


def _to_lower(characters: Set[str], case: LetterCase) -> Callable[[str], str]:
    if case.language == PLAIN:
        return case.lower
    stand_ins = _LOWER_STAND_INS | ({"ß": "ss"} if case.language == "de" else {})
    needed = {"tr": "ı", "lt": "\u0307"}.get(case.language or "", "")
    lower = (case if _has(characters, needed) else LetterCase(None)).lower
    lacking = _lacking(characters, stand_ins)
    return lambda text: _replaced(lower(text), lacking)


def _to_upper(characters: Set[str], case: LetterCase) -> Callable[[str], str]:
    if case.language == PLAIN:
        return case.upper
    # A network that was trained on Python's capitals writes Greek ones with their accents.
    stressed = [_has(characters, s) for vowel, s in _STRESSED_GREEK.items() if vowel in characters]
    if case.language != "el" and any(stressed) and 2 * sum(stressed) >= len(stressed):
        case = LetterCase(PLAIN)
    elif case.language == "tr" and not _has(characters, "İ"):
        case = LetterCase(None)
    sharp = {"ß": "ẞ"} if "ẞ" in characters else {} if "ß" in characters else {"ẞ": "SS"}
    lacking = _lacking(characters, _UPPER_STAND_INS)
    return lambda text: _replaced(case.upper(_replaced(text, sharp)), lacking)


def _has(characters: Set[str], letter: str) -> bool:
    return letter in characters or set(unicodedata.normalize("NFD", letter)) <= characters


def _lacking(characters: Set[str], stand_ins: dict[str, str]) -> dict[str, str]:
    return {
        letter: other
        for letter, other in stand_ins.items()
        if _has(characters, other) and not _has(characters, letter)
    }


def _replaced(text: str, replacements: dict[str, str]) -> str:
    for old, new in replacements.items():
        text = text.replace(old, new)
    return text
