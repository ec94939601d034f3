"""Turns sentences into one array of word ids, with each sentence between its marks."""

import re
from abc import ABC, abstractmethod
from array import array
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.spelling import Unspellable, speller_for
from ..alphabet.spelling_graph import graph_of, shortest_path
from .arpa import SPECIAL_WORDS
from .tokens import SPACE, token_words

Ids = NDArray[np.int32]
Spell = Callable[[str], Iterable[str | int]]

_UNKNOWN, _BEGIN, _END = range(len(SPECIAL_WORDS))
# The ARPA reader takes the marks in upper case too, so no word can have those spellings.
_MARKS = {form: i for i, mark in enumerate(SPECIAL_WORDS) for form in (mark, mark.upper())}
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_BATCH = 4096  # Sentences.


def _packed(ids: Iterable[int]) -> bytes:
    return array("i", ids).tobytes()


class _Corpus(ABC):
    """Each distinct word is encoded once, and kept as the bytes of its ids."""

    def __init__(self, words: Iterable[str]) -> None:
        self.words = [*SPECIAL_WORDS, *words]  # By id.
        self.warning: str | None = None
        self._encoded: dict[str, bytes] = {}

    def read(self, sentences: Iterable[str], on_progress: Callable[[int], object]) -> Ids:
        data, numbered = bytearray(), enumerate(sentences, 1)
        begin, end = _packed([_BEGIN]), _packed([_END])
        while batch := list(islice(numbered, _BATCH)):
            joined = (end + begin).join([self._encode_sentence(*pair) for pair in batch])
            data += self._tidy(np.frombuffer(begin + joined + end, np.int32), batch[0][0]).data
            on_progress(len(batch))
        ids = np.frombuffer(data, np.int32)
        self._check(ids)
        return ids

    def _encode_sentence(self, line: int, sentence: str) -> bytes:
        if not isinstance(sentence, str):
            raise TypeError(
                f"each sentence must be one string, but sentence {line} is of type "
                f"{type(sentence).__name__}. Decode bytes, and join words with spaces."
            )
        words = sentence.removeprefix("\ufeff").split()
        if words and _MARKS.get(words[0]) == _BEGIN:
            del words[0]
        if words and _MARKS.get(words[-1]) == _END:
            del words[-1]
        return self._encode_words(words, line)

    def _encode_words(self, words: list[str], line: int) -> bytes:
        encoded = self._encoded
        return b"".join([encoded.get(word) or self._add(word, line) for word in words])

    def _add(self, word: str, line: int) -> bytes:
        if _MARKS.get(word) in (_BEGIN, _END):
            raise ValueError(f"line {line} has {word} within it. Give each sentence its own line.")
        if found := _NOT_TEXT.search(word):
            raise ValueError(
                f"line {line} has {found[0]!r}, which is not text. Was it read in its own encoding?"
            )
        return self._encoded.setdefault(word, _packed(self._encode(word, line)))

    @abstractmethod
    def _encode(self, word: str, line: int) -> list[int]:
        """The ids for a word that is met for the first time."""

    def _tidy(self, ids: Ids, first_line: int) -> Ids:
        """What to keep of a batch of whole sentences."""
        return ids

    def _check(self, ids: Ids) -> None:
        if ids.max(initial=0) < len(SPECIAL_WORDS):
            raise ValueError("the text is empty: it has no words to estimate a model from")


class WordCorpus(_Corpus):
    """Numbers the words as they come."""

    def __init__(self) -> None:
        super().__init__([])

    def _encode(self, word: str, line: int) -> list[int]:
        if word in _MARKS:
            return [_UNKNOWN]
        self.words.append(word)
        return [len(self.words) - 1]


class TokenCorpus(_Corpus):
    """Spells the words in an alphabet's tokens.

    A character that cannot be spelled is encoded as the complement of its code point, which is
    negative. `_tidy` counts those and drops them.
    """

    def __init__(self, alphabet: Alphabet) -> None:
        by_column = token_words(alphabet)
        super().__init__(dict.fromkeys(filter(None, by_column)))
        ids = {word: index for index, word in enumerate(self.words)}
        self._ids = [ids[word] if word else _UNKNOWN for word in by_column]
        self._speller = speller_for(alphabet)
        self._space = ids.get(SPACE)
        is_marked_by_pieces = writer_of(alphabet).subword_mark and alphabet.separator is None
        self._before_word = [] if self._space is None or is_marked_by_pieces else [self._space]
        self._lacking: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}  # By character that is lacking.

    def _encode(self, word: str, line: int) -> list[int]:
        if word == SPACE:
            raise ValueError(
                f"line {line} has {SPACE}, so the text is already cut into tokens. "
                "Leave out the alphabet, or give plain text."
            )
        if word in _MARKS:
            return [*self._before_word, _UNKNOWN]
        word, visual = self._speller.fold(word), self._speller.writer.visual
        return self._before_word + self._spell(visual.word_as_read(word) if visual else word)

    def _spell(self, word: str) -> list[int]:
        lacking: list[int] = []
        while word:
            try:
                columns = self._speller.fewest_tokens(word) or shortest_path(
                    graph_of(word, self._speller)
                )
            except Unspellable as error:
                # The symbol may be an accent within a character. Then the whole word is left out.
                rest = word.replace(error.symbol, "") if error.symbol in word else ""
                lacking += [~ord(error.symbol)] * (len(word) - len(rest))
                word = rest
            else:
                return [self._ids[column] for column in columns] + lacking
        return lacking

    def _tidy(self, ids: Ids, first_line: int) -> Ids:
        if len(at := np.flatnonzero(ids < 0)):
            codes, firsts, counts = np.unique(~ids[at], return_index=True, return_counts=True)
            lines = first_line + np.searchsorted(np.flatnonzero(ids == _END), at[firsts])
            for code, count, line in zip(codes, counts.tolist(), lines.tolist(), strict=True):
                self._lacking[chr(code)] += count
                self._first_lines.setdefault(chr(code), line)
            ids = ids[ids >= 0]
        if self._space is None:
            return ids
        # Of a run of spaces only the last stays, and none does at either end of a sentence.
        following = np.roll(ids, -1)
        ids = ids[(ids != self._space) | ((following != self._space) & (following != _END))]
        return ids[(ids != self._space) | (np.roll(ids, 1) != _BEGIN)]

    def _check(self, ids: Ids) -> None:
        if total := self._lacking.total():
            examples = ", ".join(
                f"{character!r} ({count:,}, first in line {self._first_lines[character]})"
                for character, count in self._lacking.most_common(8)
            )
            others = f" and {len(self._lacking) - 8:,} more" if len(self._lacking) > 8 else ""
            problem = f"the alphabet cannot spell {total:,} of the text's characters"
            if total > np.count_nonzero((ids > _END) & (ids != self._space)):
                raise ValueError(
                    f"{problem}, which is most of them: {examples}{others}. "
                    "Is the text in another script or encoding than the alphabet?"
                )
            self.warning = f"{problem}: {examples}{others}. They are left out."
        super()._check(ids)


class SpelledCorpus(TokenCorpus):
    """Takes each sentence's tokens from the user's function."""

    def __init__(self, alphabet: Alphabet, spell: Spell) -> None:
        super().__init__(alphabet)
        self._function = spell
        self._by_token: dict[str | int, int] = {}

    def _encode_words(self, words: list[str], line: int) -> bytes:
        tokens: Any = self._function(" ".join(words)) if words else []
        tokens = tokens.tolist() if hasattr(tokens, "tolist") else tokens
        if isinstance(tokens, str) or not isinstance(tokens, Iterable):
            raise TypeError(f"spell must return a list of tokens or indices, not {tokens!r:.60}")
        known = self._by_token
        return _packed([known.get(token) or self._add_token(token, line) for token in tokens])

    def _add_token(self, token: str | int, line: int) -> int:
        try:
            [column, *_] = self._speller.choices(token)
        except Unspellable:
            raise ValueError(
                f"for line {line}, spell gave the token {token!r}, which the alphabet lacks. "
                "Is it the network's own tokenizer?"
            ) from None
        except (TypeError, ValueError) as error:
            raise type(error)(f"spell, for line {line}: {error}") from None
        return self._by_token.setdefault(token, self._ids[column])
