"""Reads flashlight's dictionaries and lexicons by flashlight's own rules: nothing is folded."""

import re
from collections.abc import Iterable, Iterator, Mapping

from .._files.envelope import PathLike
from .._files.text import errors_naming, lines_of, read_text

_FIELD = re.compile(r"\S+", re.ASCII)  # Other kinds of space may be tokens.


class Dictionary:
    """flashlight's table of names. Those in one row share an index, and go by the first."""

    def __init__(self, rows: Iterable[list[str]]) -> None:
        self.names: list[str] = []
        self.indices: dict[str, int] = {}
        for index, row in enumerate(rows):
            self.names.append(row[0])
            for name in row:
                if self.indices.setdefault(name, index) != index:
                    raise ValueError(f"{name!r} is both entry {self.indices[name]} and {index}")

    @classmethod
    def from_file(cls, path: PathLike) -> "Dictionary":
        with errors_naming(path):
            return cls(fields for _, fields in _rows(path))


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
    for number, line in enumerate(lines_of(read_text(path, None).content), 1):
        if fields := _FIELD.findall(line):
            yield number, fields
