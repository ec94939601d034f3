"""Letter case by language: Unicode's SpecialCasing, and the usage of Greek, Dutch and Armenian."""

import re
import string
import unicodedata
from collections.abc import Set

PLAIN = "und"  # BCP 47's "undetermined": Python's own rules, as the first release had them.

_TAG = re.compile(r"([a-z]{2,3})([-_][a-z0-9]{1,8})*", re.IGNORECASE)
_TURKIC = ("tr", "tur", "az", "aze", "azj", "crh", "gag", "tt", "tat")
_GREEK = ("el", "ell", "gre", "grc")
_SHORT = {"lit": "lt", "nld": "nl", "dut": "nl", "deu": "de", "ger": "de", "hye": "hy", "arm": "hy"}
_RULES = _SHORT | dict.fromkeys(_TURKIC, "tr") | dict.fromkeys(_GREEK, "el")

# The letters that show a language, and those that it has besides them and ASCII's.
_LETTERS = {"tr": ("ıİ", "çğöşüâîûəäñ"), "lt": ("ė", "ąčęįšųūžàáãèéẽìíĩòóõùúũñ"), "nl": ("ĳ", "")}
_MOST_FOREIGN = 8  # Letters of names and loan words. An alphabet for many languages has dozens.

_ABOVE = "\u0300-\u0314"
_BELOW = "\u0316-\u0333"
_NEEDS_DOT = re.compile(f"([IJ][{_BELOW}]*)(?=(?!\u0307)[{_ABOVE}])")
_KEPT_DOT = re.compile(f"([ij][{_BELOW}]*)\u0307")
_DUTCH_IJ = re.compile("[iIíÍ]j")
_GREEK_LETTER = "[\u0386-\u03ce]"
_HAS_GREEK = re.compile("[\u0386-\u03ce\u1f00-\u1ffc]")
_ACCENT = "[\u0300\u0301\u0342]"
_SPLIT_DIPHTHONG = re.compile(
    f"([αεηιουωΑΕΗΙΟΥΩ][\u0313\u0314]?{_ACCENT}[ιυΙΥ])(?![\u0300-\u036f])"
)
_IN_WORD = r"[\w\u0300-\u036f'’]"
_GREEK_OR = re.compile(f"(?<!{_IN_WORD})[ηΗ]\u0313?[\u0300\u0301](?!{_IN_WORD})")
_WITH_DIAERESIS = re.compile(f"(?<={_GREEK_LETTER})[\u0300-\u0344]*\u0308[\u0300-\u0344]*")
_OTHER_MARKS = re.compile(f"(?<={_GREEK_LETTER})[\u0300-\u0307\u0309-\u0344]+")


def checked_language(language: str | None) -> str | None:
    if language is not None and not isinstance(language, str):
        raise TypeError(f"language must be a code such as 'tr', not {language!r}")
    if language is not None and not _TAG.fullmatch(language):
        raise ValueError(f"language must be a code such as 'tr' or 'nl-BE', not {language!r}")
    return language


def language_shown(characters: Set[str]) -> str | None:
    """The language with rules of its own that these letters are for, if it is plain to see."""
    letters = {_lower(character) for character in characters if _is_cased(character)}
    for language, (telling, others) in _LETTERS.items():
        foreign = letters - set(string.ascii_lowercase + telling + others)
        if len(foreign) <= _MOST_FOREIGN and not {*characters, *letters}.isdisjoint(telling):
            return language
    return None


class LetterCase:
    """Changes the case of text of any length, with any number of lines."""

    def __init__(self, language: str | None) -> None:
        code = language and re.split("[-_]", language.lower())[0]
        self.language = _RULES.get(code or "", code)

    def lower(self, text: str) -> str:
        if self.language == "tr":
            text = _composed(text).replace("I", "ı")
        elif self.language == "lt":  # An accent does not replace the dot of i.
            return _composed(_NEEDS_DOT.sub("\\1\u0307", _decomposed(text)).lower())
        return _lower(text)

    def upper(self, text: str) -> str:
        text = self._before_capitals(text)
        if self.language != PLAIN and has_greek(text):
            return _greek_upper(text)
        return text.upper()

    def capitalised(self, word: str) -> str:
        if self.language == "nl" and _DUTCH_IJ.match(word):
            return word[:2].upper() + word[2:]
        if self.language == "lt" and (dotted := _KEPT_DOT.match(letters := _decomposed(word))):
            return _composed(dotted[1].upper() + letters[dotted.end() :])
        return self._before_capitals(word[:1]).title() + word[1:]

    def _before_capitals(self, text: str) -> str:
        if self.language == "tr":
            return text.replace("i\u0307", "i").replace("i", "İ")
        if self.language == "lt":
            return _composed(_KEPT_DOT.sub(r"\1", _decomposed(text)))
        return text.replace("և", "եվ") if self.language == "hy" else text


def has_greek(text: str) -> bool:
    return not text.isascii() and bool(_HAS_GREEK.search(text))


def _greek_upper(text: str) -> str:
    """Capitals have no accents or breathings, but for ή, "or". Μάιος becomes ΜΑΪΟΣ."""
    parts = _GREEK_OR.split(_SPLIT_DIPHTHONG.sub("\\1\u0308", _decomposed(text)))
    bare = (_OTHER_MARKS.sub("", _WITH_DIAERESIS.sub("\u0308", part)) for part in parts)
    return _composed("Ή".join(bare).upper())


def _is_cased(character: str) -> bool:
    return character.lower() != character.upper()


def _lower(text: str) -> str:
    return text.replace("İ", "i").lower()  # Python would add a combining dot.


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _decomposed(text: str) -> str:
    return unicodedata.normalize("NFD", text)
