"""What the columns of a network's output mean."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

_MAX_CLASSES = 1 << 20
_SPECIAL = re.compile(r"</?[\w|][^<>\s]*>|\[\w[^\[\]\s]+\]")
_SPACE_NAMES = ("<space>", "<SPACE>")


@dataclass(frozen=True, init=False, repr=False)
class Alphabet:
    """The tokens of a network, one for each column of its output.

    Args:
        tokens: The tokens in column order, a string of one-character tokens, or a mapping from
            token to column. The blank is one of them. Two columns may have the same string.
        blank: The CTC blank, as an index (negative counts from the end) or a token. ``None``
            for HMM models, which have no blank.
        separator: The token between words, or its index.

    >>> alphabet = Alphabet("-|abc", separator="|")
    >>> len(alphabet), alphabet.blank, alphabet.separator
    (5, 0, 1)
    """

    tokens: tuple[str, ...]
    blank: int | None
    separator: int | None

    def __init__(
        self,
        tokens: Iterable[str] | Mapping[str, int],
        *,
        blank: int | str | None = 0,
        separator: int | str | None = None,
    ) -> None:
        tokens = _checked_tokens(tokens)
        blank = _column("blank", blank, tokens, taken=None)
        object.__setattr__(self, "tokens", tokens)
        object.__setattr__(self, "blank", blank)
        object.__setattr__(self, "separator", _column("separator", separator, tokens, taken=blank))

    def __len__(self) -> int:
        return len(self.tokens)

    def __repr__(self) -> str:
        shown = repr(list(self.tokens)) if len(self) <= 12 else f"{len(self)} tokens"
        separator = None if self.separator is None else self.tokens[self.separator]
        return f"Alphabet({shown}, blank={self.blank}, separator={separator!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {"tokens": self.tokens, "blank": self.blank, "separator": self.separator}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Alphabet.__init__(self, **state)

    def _columns(self, token: str) -> tuple[int, ...]:
        """Every column with this string, except the blank."""
        return self._columns_by_token.get(token, ())

    def _text(self, columns: Iterable[int]) -> str:
        """What a run of columns writes. Word boundaries are spaces, at the ends too."""
        return "".join([self._texts[column] for column in columns])

    @cached_property
    def _columns_by_token(self) -> dict[str, tuple[int, ...]]:
        columns: dict[str, list[int]] = {}
        for column, token in enumerate(self.tokens):
            if column != self.blank:
                columns.setdefault(token, []).append(column)
        return {token: tuple(found) for token, found in columns.items()}

    @cached_property
    def _subword_mark(self) -> str | None:
        """``▁`` if it marks the pieces that start a word, ``##`` if it marks the others."""
        pieces = [t for c, t in enumerate(self.tokens) if c not in (self.blank, self.separator)]
        if any(piece.startswith("##") and piece.strip("#") for piece in pieces):
            return "##"
        marked = [piece for piece in pieces if piece.startswith("▁")]
        # In OCR alphabets a lone ▁ is a block character, and words are parted in another way.
        is_drawing = marked == ["▁"] and (self.separator is not None or {" ", "█"} & set(pieces))
        return "▁" if marked and not is_drawing else None

    @cached_property
    def _texts(self) -> tuple[str, ...]:
        """By column, what it writes."""

        def text(column: int, token: str) -> str:
            if column == self.blank:
                return ""
            if column == self.separator or token in _SPACE_NAMES:
                return " "
            if _SPECIAL.fullmatch(token):
                return ""
            if self._subword_mark == "##":
                return token[2:] if token.startswith("##") else " " + token
            return token.replace("▁", " ") if self._subword_mark else token

        return tuple(text(column, token) for column, token in enumerate(self.tokens))

    @cached_property
    def _word_starts(self) -> tuple[int, ...]:
        """The columns that may begin an unknown word."""
        if not self._subword_mark:
            return self._word_continuations
        columns = (column for column, text in enumerate(self._texts) if text.startswith(" "))
        return tuple(column for column in columns if column != self.separator)

    @cached_property
    def _word_continuations(self) -> tuple[int, ...]:
        """The columns that may continue an unknown word."""
        return tuple(column for column, text in enumerate(self._texts) if text[:1] not in " ")


def _checked_tokens(tokens: Iterable[str] | Mapping[str, int]) -> tuple[str, ...]:
    if isinstance(tokens, Mapping):
        tokens = _in_column_order(list(tokens.items()))
    elif isinstance(tokens, set | frozenset) or not isinstance(tokens, Iterable):
        raise TypeError(f"tokens must be strings in column order, not a {type(tokens).__name__}")
    tokens = tuple(tokens)
    if not 0 < len(tokens) <= _MAX_CLASSES:
        raise ValueError(f"an alphabet has 1 to {_MAX_CLASSES:,} tokens, not {len(tokens):,}")
    for column, token in enumerate(tokens):
        if not isinstance(token, str):
            raise TypeError(f"tokens must be strings, but token {column} is {token!r}")
    return tuple(map(str, tokens))


def _in_column_order(pairs: Sequence[tuple[str, int]]) -> list[str]:
    """The tokens of (token, id) pairs, whose ids must be 0, 1, 2... in any order."""
    by_id: dict[int, str] = {}
    for token, column in pairs:
        if not hasattr(column, "__index__"):
            raise TypeError(f"tokens must map each token to its id, not {token!r} to {column!r}")
        if by_id.setdefault(operator.index(column), token) != token:
            raise ValueError(f"{by_id[column]!r} and {token!r} both have id {column}")
    for column in range(len(by_id)):
        if column not in by_id:
            raise ValueError(
                f"no token has id {column}, but the ids must count the network's columns from 0. "
                "Is the blank missing?"
            )
    return [by_id[column] for column in range(len(by_id))]


def _column(
    role: str, given: int | str | None, tokens: tuple[str, ...], taken: int | None
) -> int | None:
    if given is None:
        return None
    if isinstance(given, str):
        columns = [column for column, token in enumerate(tokens) if token == given]
        if not columns:
            raise ValueError(f"the {role} {given!r} is not among the {len(tokens)} tokens")
        columns = [column for column in columns if column != taken] or columns
        if len(columns) > 1:
            raise ValueError(f"columns {columns} are all {given!r}: give the {role} as an index")
        column = columns[0]
    elif isinstance(given, bool) or not hasattr(given, "__index__"):
        raise TypeError(f"the {role} must be an index, a token or None, not {given!r}")
    else:
        column = operator.index(given)
        if not -len(tokens) <= column < len(tokens):
            raise ValueError(
                f"{role}={column} is out of range for {len(tokens)} tokens. "
                f"Is the {role} missing from tokens?"
            )
        column %= len(tokens)
    if column == taken:
        raise ValueError(
            f"column {column} ({tokens[column]!r}) cannot be both the blank and the {role}. "
            "Say which column is the blank with blank=, or pass blank=None if there is none."
        )
    return column
