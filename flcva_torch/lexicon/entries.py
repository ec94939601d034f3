"""Words that come with their spellings, and the record of one that cannot be spelled."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._pickles import formerly, public


@formerly("flcva_torch._builder", "Skipped")
@public("flcva_torch._builder")  # Pickles keep the name that the first release gave it.
class Skipped(NamedTuple):
    """An entry that the alphabet cannot spell."""

    word: str
    line: int  # In the file, or the position among the words given. Counted from 1.
    symbol: str  # What the alphabet lacks; empty if the spelling had no tokens.


class Entry(NamedTuple):
    """One explicit spelling of a word."""

    line: int
    word: str  # Empty for silence or noise, whose tokens are columns that write nothing.
    tokens: Sequence[str | int]
    weight: float = 0.0


@dataclass(frozen=True)
class Entries:
    """Words that come with their spellings."""

    rows: Iterable[Entry]


def entries_of(spellings: Mapping[str, Any]) -> Iterator[Entry]:
    """The entries of a mapping from each word to one spelling or to a list of them."""
    for line, (word, value) in enumerate(spellings.items(), 1):
        if not isinstance(word, str):
            raise TypeError(f"words must be strings, but word {line} is {word!r}")
        if not word.strip() or "\n" in word:
            raise ValueError(f"word {line} is {quoted(word)}, but must be one line of text")
        items = as_list(value)
        if items is None:
            raise TypeError(
                f"{quoted(word)} must map to a list of spellings, such as [['a', 'b']], "
                f"not to {value!r}. Word weights go in weights=."
            )
        lists = [tokens for tokens in map(as_list, items) if tokens is not None]
        for tokens in lists if lists and len(lists) == len(items) else [items]:
            yield Entry(line, word, tokens)


def as_list(value: Any) -> list[Any] | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if is_list else None


def quoted(text: str) -> str:
    """The text for a message, cut short if it is long."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


class UnspellableWord(ValueError):
    """A word that a call asks for, and that the decoder has no way to spell."""

    def __init__(self, message: str, word: str = "") -> None:
        super().__init__(message)
        self.word = word
