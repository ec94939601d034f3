"""Reads flashlight's dictionaries and lexicons by flashlight's own rules: nothing is folded."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import SupportsInt

from .._files.envelope import PathLike
from .._files.text import errors_naming, lines_of, read_text

_FIELD = re.compile(r"\S+", re.ASCII)  # Other kinds of space may be tokens.


class Dictionary:
    """flashlight's table of names, for reading. Those in a row share an index, and go by the first.

    A row that starts as an earlier one does is its twin. The name stands for the earlier row.
    """

    def __init__(self, rows: Iterable[list[str]], default: str | None = None) -> None:
        self.names: list[str] = []
        self.indices: dict[str, int] = {}
        self.twins: dict[int, int] = {}
        for index, row in enumerate(rows):
            self.names.append(row[0])
            first = self.indices.get(row[0], index)
            if first != index and self.names[first] == row[0]:
                self.twins[index] = first
            own = self.twins.get(index, index)
            for name in row:
                if self.indices.setdefault(name, own) != own:
                    raise ValueError(f"{name!r} is both entry {self.indices[name]} and {index}")
        self._default = default

    @classmethod
    def from_file(cls, path: PathLike) -> "Dictionary":
        with errors_naming(path):
            return cls(fields for _, fields in _rows(path))

    @classmethod
    def of_words(cls, words: Iterable[str]) -> "Dictionary":
        """With ``<unk>``, which stands for any other word."""
        return cls(([word] for word in dict.fromkeys([*words, "<unk>"])), "<unk>")

    def get_index(self, entry: str) -> int:
        if (name := entry if entry in self.indices else self._default) is None:
            raise ValueError(f"{entry!r} is not in the dictionary")
        return self.indices[name]

    def get_entry(self, idx: SupportsInt) -> str:
        if not 0 <= (index := int(idx)) < len(self.names):
            raise ValueError(f"index {index} is out of range for {len(self.names)} entries")
        return self.names[index]

    def map_entries_to_indices(self, entries: Iterable[str]) -> list[int]:
        return list(map(self.get_index, entries))

    def map_indices_to_entries(self, indices: Iterable[SupportsInt]) -> list[str]:
        return list(map(self.get_entry, indices))

    def contains(self, entry: str) -> bool:
        return entry in self.indices

    def index_size(self) -> int:
        return len(self.names)

    def entry_size(self) -> int:
        return len(self.indices)

    def is_contiguous(self) -> bool:
        return True


def read_spellings(
    path: PathLike, columns: Mapping[str, int], words: Dictionary | None
) -> dict[str, list[list[int]]]:
    """Each word's spellings, as columns. With `words`, a word takes its row's first name there."""
    spellings: dict[str, list[list[int]]] = {}
    with errors_naming(path):
        for number, (word, *tokens) in _rows(path):
            if not tokens:
                raise ValueError(
                    f"line {number} has the word {word!r:.40} but no spelling. "
                    "For a plain list of words, use Lexicon.from_file and LexiconDecoder."
                )
            if word == "<unk>":  # flashlight reserves this word, and drops its spellings.
                continue
            if missing := [token for token in tokens if token not in columns]:
                raise ValueError(f"line {number} has {missing[0]!r:.40}, which is not in tokens")
            if words is not None:
                if word not in words.indices:
                    raise ValueError(f"line {number} has {word!r:.40}, which is not in lm_dict")
                word = words.names[words.indices[word]]
            spellings.setdefault(word, []).append([columns[token] for token in tokens])
    return spellings


def _rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    text = read_text(path, None, lists_characters=True).content
    for number, line in enumerate(lines_of(text), 1):
        if fields := _FIELD.findall(line):
            yield number, fields
