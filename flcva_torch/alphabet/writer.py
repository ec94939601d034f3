"""Turns the columns of an alphabet into text."""

import itertools
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from .unspaced import UNSPACED
from .visual_order import VisualOrder

_SPECIAL = re.compile(r"</?[\w|][^<>\s]*>|\[\w[^\[\]\s]+\]")
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_BYTES_IN_WORDS = frozenset([*range(0x21, 0x7F), *range(0x80, 0xC0), *range(0xC2, 0xF5)])
_SPACE_NAMES = ("<space>", "<SPACE>")


class Writer:
    """What each column writes, and how words are parted. `writer_of` gives an alphabet's."""

    def __init__(
        self, tokens: tuple[str, ...], blank: int | None, separator: int | None, order: str
    ) -> None:
        self._tokens, self._blank, self._separator, self._order = tokens, blank, separator, order

    def columns(self, token: str) -> tuple[int, ...]:
        """Every column with this string, except the blank."""
        return self._columns_by_token.get(token, ())

    def text(self, columns: Iterable[int]) -> str:
        """The composed text of columns in reading order. Word boundaries are spaces."""
        text = self.written(columns)
        if self.visual:
            text = "".join([character for _, character in self.visual.logical(text)])
        return unicodedata.normalize("NFC", text)

    def written(self, columns: Iterable[int]) -> str:
        """What each column writes, end to end. Bytes that are not UTF-8 write U+FFFD."""
        if not self.byte_of:
            return "".join([self.texts[column] for column in columns])
        tokens = (column for column in columns if column != self._blank)
        return "".join(
            bytes(map(self.byte_of.__getitem__, run)).decode(errors="replace")
            if are_bytes
            else "".join([self.texts[column] for column in run])
            for are_bytes, run in itertools.groupby(tokens, self.byte_of.__contains__)
        )

    @cached_property
    def byte_of(self) -> dict[int, int]:
        """By column, the byte of UTF-8 that a token such as <0xC3> writes."""
        return {
            column: int(match[1], 16)
            for column, token in enumerate(self._tokens)
            if (match := _BYTE.fullmatch(token)) and column not in (self._blank, self._separator)
        }

    @cached_property
    def characters(self) -> frozenset[str]:
        """Those of the tokens' own texts, composed."""
        return frozenset("".join(unicodedata.normalize("NFC", text) for text in self.texts))

    @cached_property
    def visual(self) -> VisualOrder | None:
        if self._order == "logical":
            return None
        return VisualOrder(self.characters, clusters=self._order == "visual_clusters")

    @cached_property
    def _columns_by_token(self) -> dict[str, tuple[int, ...]]:
        columns: dict[str, list[int]] = {}
        for column, token in enumerate(self._tokens):
            if column != self._blank:
                columns.setdefault(token, []).append(column)
        return {token: tuple(found) for token, found in columns.items()}

    @cached_property
    def end_mark(self) -> str | None:
        """``▁`` or ``</w>`` after the pieces that end a word, or ``@@`` after the others."""
        if self._separator is not None or any(re.match(r"▁\w|##\w", t) for t in self._tokens):
            return None
        marks = (re.fullmatch(r"\w+(▁|</w>|@@)", token) for token in self._tokens)
        return next((match[1] for match in marks if match), None)

    @cached_property
    def subword_mark(self) -> str | None:
        """``▁`` if it marks the pieces that start a word, ``##`` if it marks the others."""
        if self.end_mark:
            return None
        pieces = [t for c, t in enumerate(self._tokens) if c not in (self._blank, self._separator)]
        if any(piece.startswith("##") and piece.strip("#") for piece in pieces):
            return "##"
        marked = [piece for piece in pieces if piece.startswith("▁")]
        # An OCR alphabet may have ▁ as a drawing character. It then has its own word separator.
        is_drawing = marked == ["▁"] and (self._separator is not None or {" ", "█"} & set(pieces))
        return "▁" if marked and not is_drawing else None

    @property
    def has_marks(self) -> bool:
        """Whether subwords themselves show where words start or end."""
        return bool(self.subword_mark or self.end_mark)

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """The text that each column writes: none for the blank, bytes and such as <unk>."""

        def text(column: int, token: str) -> str:
            if column == self._blank:
                return ""
            if column == self._separator or token in _SPACE_NAMES:
                return " "
            if (mark := self.end_mark) and token.endswith(mark):
                return token.removesuffix(mark) + " " * (mark != "@@")
            if _SPECIAL.fullmatch(token):
                return ""
            if mark == "@@":
                return token + " "
            if self.subword_mark == "##":
                return token[2:] if token.startswith("##") else " " + token
            return token.replace("▁", " ") if self.subword_mark else token

        return tuple(text(column, token) for column, token in enumerate(self._tokens))

    @cached_property
    def mute(self) -> list[int]:
        """The columns that write nothing, such as that of <unk>, but for the blank."""
        writing = {self._blank, *self.byte_of}
        return [c for c, text in enumerate(self.texts) if not text and c not in writing]

    @cached_property
    def word_starts(self) -> tuple[int, ...]:
        """The columns that may begin an unknown word."""
        if not self.subword_mark:
            return self.word_continuations
        return tuple(
            column
            for column, text in enumerate(self.texts)
            if column != self._separator
            and (text.startswith(" ") or (self.subword_mark == "▁" and UNSPACED.match(text)))
        )

    @cached_property
    def word_continuations(self) -> tuple[int, ...]:
        """The columns that may continue an unknown word."""
        return tuple(
            column
            for column, text in enumerate(self.texts)
            if text[:1] not in " " or self.byte_of.get(column) in _BYTES_IN_WORDS
        )
