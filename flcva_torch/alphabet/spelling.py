"""Turns text into the columns of an alphabet."""

import functools
import operator
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from .alphabet import Alphabet, writer_of
from .folding import folding_for

MAX_LENGTH = 4096
NOT_PLAIN = -1

_STRESSED_VOWEL = re.compile(r"([AEIOU][A-Z])[012]", re.IGNORECASE)


class Unspellable(ValueError):
    """Carries the symbol that the alphabet lacks, or "" for a spelling with no tokens."""

    def __init__(self, symbol: str) -> None:
        super().__init__(symbol)
        self.symbol = symbol


class Speller:
    """One alphabet's rules for folding and spelling words.

    To fold a word is to normalise its spaces, accents, letter case and apostrophes to those that
    the alphabet has. To spell it is to turn it into columns.
    """

    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet, self.writer = alphabet, writer_of(alphabet)
        self.folding = folding_for(alphabet)
        self.fold, self.fold_all = self.folding.fold, self.folding.fold_all
        # A space stands for a word boundary.
        self.columns_by_text: dict[str, list[int]] = {}
        for column, text in enumerate(self.writer.texts):
            if text:
                self.columns_by_text.setdefault(_composed(text), []).append(column)
        self._longest = max(map(len, self.columns_by_text), default=0)
        self.characters = frozenset("".join(self.columns_by_text))
        self._bytes = frozenset(self.writer.byte_of.values())

        plain = {} if self.writer.has_marks or self._bytes else _plain(self.columns_by_text)
        self._plain = np.full(max(map(ord, plain), default=0) + 2, NOT_PLAIN, np.int32)
        self._plain[[ord(character) for character in plain]] = list(plain.values())
        marks = [column for text, column in plain.items() if unicodedata.combining(text)]
        self._is_mark = np.zeros(len(alphabet) + 1, bool)  # By column, and then for `NOT_PLAIN`.
        self._is_mark[marks], self._has_marks = True, bool(marks)

    def can_spell(self, text: str) -> bool:
        """Whether the alphabet has every character of the text, once that is folded.

        Byte tokens do not count: they write anything, so they show nothing about a text.
        """
        return all(self._has(character, frozenset()) for character in set(self.fold(text)))

    def lacking(self, word: str) -> str:
        """The first character of a folded word that the alphabet lacks, or ""."""
        return next((c for c in word if not self._has(c, self._bytes)), "")

    def plainer(self, word: str) -> list[str]:
        """Ways to write a word without the accents and the punctuation that the alphabet lacks."""
        text = "".join(c if self.can_spell(c) else unicodedata.normalize("NFKD", c) for c in word)
        marks = {c: unicodedata.category(c) for c in text if not (c == " " or self.can_spell(c))}
        if not all(kind == "Mn" or kind[0] == "P" for kind in marks.values()):
            return []
        tables = ({ord(c): gap * (kind == "Pd") for c, kind in marks.items()} for gap in (" ", ""))
        ways = dict.fromkeys(self.fold(text.translate(table)) for table in tables)
        return [way for way in ways if way and not self.lacking(way)]

    def plain_columns(self, text: str) -> np.ndarray:
        """By character: the one column that can write it, or else `NOT_PLAIN`."""
        columns = self._plain.take(code_points(text), mode="clip")
        if self._has_marks:  # Two in a row may change places.
            is_mark = self._is_mark[columns]
            columns[1:][is_mark[1:] & is_mark[:-1]] = NOT_PLAIN
        return columns

    def fewest_tokens(self, word: str) -> list[int] | None:
        """The shortest way to write a folded word in whole characters, if there is one.

        It has the separator that may start a subword.
        """
        text = " " + word if self.writer.subword_mark else word
        text += " " * bool(self.writer.end_mark)
        ways: list[list[int] | None] = [[]]  # By number of characters written.
        for end in range(1, len(text) + 1):
            found = [
                [*before, columns[0]]
                for start in range(max(end - self._longest, 0), end)
                if (before := ways[start]) is not None
                and (columns := self.columns_by_text.get(text[start:end]))
            ]
            ways.append(min(found, key=len, default=None))
        return ways[-1]

    def _has(self, character: str, bytes_: frozenset[int]) -> bool:
        """Whether tokens hold the character, its bytes, or parts that compose it."""
        if character in self.characters:
            return True
        if bytes_.issuperset(character.encode(errors="surrogatepass")):
            return True
        parts = unicodedata.normalize("NFD", character)
        splits = (
            (_composed(parts[:at] + parts[at + 1 :]), parts[at]) for at in range(1, len(parts))
        )
        return any(
            _composed(rest + last) == character and all(self._has(c, bytes_) for c in rest + last)
            for rest, last in splits
        )

    def resolve(self, tokens: Iterable[str | int]) -> list[Sequence[int]]:
        """For each token or index of a given spelling, the columns that it may stand for.

        The separators at the ends are dropped, as any word may have those around it. The others
        come in reading order.
        """
        choices = [self.choices(token) for token in tokens]
        start, end = 0, len(choices)
        while start < end and self.alphabet.separator in choices[end - 1]:
            end -= 1
        while start < end and self.alphabet.separator in choices[start]:
            start += 1
        if start == end:
            raise Unspellable("")
        if end - start > MAX_LENGTH:
            raise ValueError(f"a spelling has {end - start:,} tokens; the limit is {MAX_LENGTH:,}")
        choices = choices[start:end]
        if visual := self.writer.visual:
            texts = [self.writer.texts[columns[0]] for columns in choices]
            return [choices[at] for at in visual.tokens_as_read(texts)]
        return choices

    def columns(self, token: str) -> Sequence[int]:
        """The columns of a token or, if there are none, of what it becomes when folded."""
        if exact := self.writer.columns(token):
            return exact
        folded = self.folding.fold_characters(token)
        if stressed := _STRESSED_VOWEL.fullmatch(folded):
            return self.writer.columns(folded) or self.writer.columns(stressed[1])
        return self.writer.columns(folded) or self.columns_by_text.get(folded, ())

    def choices(self, token: str | int) -> Sequence[int]:
        tokens, blank = self.alphabet.tokens, self.alphabet.blank
        if isinstance(token, str):
            if columns := self.columns(token):
                return columns
            if blank is None or token != tokens[blank]:
                raise Unspellable(token)
        elif not hasattr(token, "__index__"):
            raise TypeError(f"a spelling holds tokens or indices, not {token!r}")
        elif not 0 <= token < len(tokens):
            raise ValueError(f"index {token} is out of range for {len(tokens)} tokens")
        elif token != blank:
            return (operator.index(token),)
        raise ValueError(
            f"a spelling cannot hold the blank ({token!r}). Is blank={blank} right for this model?"
        )


@functools.lru_cache(maxsize=8)
def speller_for(alphabet: Alphabet) -> Speller:
    return Speller(alphabet)


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _plain(columns_by_text: dict[str, list[int]]) -> dict[str, int]:
    """The characters that only their own column can write."""
    parts = {text: unicodedata.normalize("NFD", text) for text in columns_by_text}
    first_parts = {each[0] for each in parts.values()}
    begin_longer = {each[0] for text, each in parts.items() if len(text) > 1}
    return {
        text: columns_by_text[text][0]
        for text, each in parts.items()
        if len(text) == len(columns_by_text[text]) == 1
        and each[0] not in begin_longer
        and first_parts.isdisjoint(each[1:])
    }
