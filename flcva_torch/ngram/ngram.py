"""Back-off n-gram language models."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from .._files import envelope
from .._native import ops
from .._pickles import public
from ..alphabet import Alphabet
from .arpa import SPECIAL_WORDS, read_arpa
from .estimate import estimate
from .write import write_arpa

_KIND = "ngram"
_VERSION = 1
_STORED_ARRAYS = {"table": (np.int32, 1), "words": (np.uint8, 1)}


@public("flcva_torch.ngram")
class NGram:
    """A back-off n-gram model over words, of order 1 to 6. Immutable.

    Make one with `from_file` or `from_text`.
    """

    _unknown_id = SPECIAL_WORDS.index("<unk>")

    _table: torch.Tensor  # The whole model, as csrc/lm/ngram.h lays it out. Checked.
    _words: tuple[str, ...]
    _order: int

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Make an NGram with NGram.from_file(path), from_text, from_arpa or load.")

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> NGram:
        """Reads an ARPA file or a saved model, told apart by content.

        Raises:
            ValueError: The file is truncated, altered or in another format.
        """
        model, name = cls.__new__(cls), os.fspath(path)
        with open(name, "rb") as file:  # Once only, so that a pipe serves too.
            if envelope.is_stored(file.peek()):
                model._unpack(envelope.loads(file.read(), _KIND, _VERSION, name=name)[0], name)
            else:
                model._set_table(*read_arpa(file, name))
        return model

    @classmethod
    def from_arpa(cls, path: str | os.PathLike[str]) -> NGram:
        """Reads an ARPA file, plain or gzipped.

        Raises:
            ValueError: The file is truncated or malformed (the message has the line), or is in
                another format, such as a KenLM binary.
        """
        model, name = cls.__new__(cls), os.fspath(path)
        with open(name, "rb") as file:
            model._set_table(*read_arpa(file, name))
        return model

    @classmethod
    def from_text(
        cls,
        sentences: Iterable[str] | str | os.PathLike[str],
        order: int = 3,
        *,
        alphabet: Alphabet | None = None,
        prune: Sequence[int] = (),
    ) -> NGram:
        """Estimates an interpolated modified Kneser-Ney model, as KenLM's ``lmplz`` does.

        Args:
            sentences: Strings, or the path of a text file with a sentence on each line.
            order: The length of the longest n-grams.
            alphabet: Makes it a model over this alphabet's tokens, in place of words.
            prune: A count for each order from 1. An n-gram that occurs that often or less is
                left out. The last count also serves the higher orders.

        >>> NGram.from_text(["the cat sat", "the dog sat"], 2).words
        ('the', 'cat', 'sat', 'dog')
        """
        model = cls.__new__(cls)
        model._set_table(*estimate(sentences, order, alphabet, prune))
        return model

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> NGram:
        """Opens a file that `save` wrote.

        Raises:
            ValueError: The file is truncated, altered, of a newer version or not a saved model.
        """
        model = cls.__new__(cls)
        model._unpack(envelope.read(path, _KIND, _VERSION)[0], os.fspath(path))
        return model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model, in one step, to a safetensors file that opens faster than ARPA."""
        envelope.write(path, _KIND, _VERSION, self._pack(), {})

    def to_arpa(self, path: str | os.PathLike[str]) -> None:
        """Writes the model, in one step, as an ARPA file. A name that ends in .gz is gzipped."""
        write_arpa(path, self._table, self._words)

    @property
    def words(self) -> tuple[str, ...]:
        """The vocabulary in the file's order, without ``<s>``, ``</s>`` and ``<unk>``."""
        return self._words

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return self._order

    def score(self, words: str | Iterable[str]) -> float:
        """The natural log of the probability of a sentence, from ``<s>`` to ``</s>``.

        Args:
            words: The words without the sentence marks, or one string to split at white space.
                As in KenLM, a word that is not spelled exactly as in `words` is ``<unk>``,
                whose log10 probability is -100 if the file gives none.
        """
        sentence = words.split() if isinstance(words, str) else list(words)
        for word in sentence:
            if not isinstance(word, str):
                raise TypeError(f"score takes words as strings, not {type(word).__name__}.")
            if word in ("<s>", "</s>"):
                raise ValueError(f"score adds the sentence marks itself. Leave out {word}.")
        ids = np.array([self._ids.get(word, self._unknown_id) for word in sentence], np.int32)
        return ops.ngram_score(self._table, torch.from_numpy(ids)).item()

    def __repr__(self) -> str:
        return f"NGram(order={self.order}, words={len(self.words):,})"

    def __deepcopy__(self, memo: dict[int, Any]) -> NGram:
        return self  # Immutable, so copies of a decoder can share it.

    def __getstate__(self) -> dict[str, Any]:
        return {"data": envelope.dumps(_KIND, _VERSION, self._pack(), {})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = "the pickled language model"
        self._unpack(envelope.loads(state["data"], _KIND, _VERSION, name=name)[0], name)

    def _pack(self) -> envelope.Arrays:
        words = np.frombuffer("\n".join(self._words).encode(), np.uint8)
        return {"table": self._table.numpy(), "words": words}

    def _unpack(self, arrays: envelope.Arrays, name: str) -> None:
        """Validates the arrays, because a right checksum does not show that `save` wrote them."""
        try:
            if {key: (array.dtype, array.ndim) for key, array in arrays.items()} != _STORED_ARRAYS:
                raise ValueError("it has the wrong arrays")
            words = tuple(arrays["words"].tobytes().decode().split("\n"))
            if len({"", *SPECIAL_WORDS, *words}) != 1 + len(SPECIAL_WORDS) + len(words):
                raise ValueError("a word is empty or repeated")
            table = np.require(arrays["table"], requirements=["ALIGNED", "WRITEABLE"])
            self._set_table(torch.from_numpy(table), words)
        except ValueError as error:
            raise ValueError(f"{name} was altered: {error}. Make it again from ARPA.") from None

    def _set_table(self, table: torch.Tensor, words: tuple[str, ...]) -> None:
        order, num_ids = ops.check_ngram(table)
        if num_ids != len(SPECIAL_WORDS) + len(words):
            raise ValueError("its words do not fit its table")
        self._table, self._words, self._order = table, words, order

    def _word_ids(self, words: Sequence[str]) -> NDArray[np.int32]:
        """The model's id for each word of a lexicon.

        A word that the model lacks takes the id of the likeliest one that `_fold` makes equal to
        it, or else `_unknown_id`.
        """
        exact = self._ids.get  # No real word has id 0.
        ids = [exact(word) or self._folded_ids.get(_fold(word), self._unknown_id) for word in words]
        return np.array(ids, np.int32)

    @cached_property
    def _ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self._words, len(SPECIAL_WORDS))}

    @cached_property
    def _unigram_log_probs(self) -> NDArray[np.float32]:
        """For each of `words`."""
        ids = np.arange(len(self._words), dtype=np.int32) + len(SPECIAL_WORDS)
        roots = np.zeros_like(ids)
        log_probs, _ = ops.ngram_step(self._table, torch.from_numpy(roots), torch.from_numpy(ids))
        return log_probs.numpy()

    @cached_property
    def _folded_ids(self) -> dict[str, int]:
        # Later entries overwrite earlier ones: the likeliest is last, and of equals the first.
        rising = np.argsort(-self._unigram_log_probs, kind="stable")[::-1].tolist()
        return {_fold(self._words[index]): index + len(SPECIAL_WORDS) for index in rising}

    @cached_property
    def _best_log_probs(self) -> torch.Tensor:
        """By word id, a bound on its log probability after any history."""
        return ops.ngram_best_log_probs(self._table)

    @cached_property
    def _history_margin(self) -> float:
        """A bound on how much the history can change the log probability of a sentence's rest."""
        return ops.ngram_history_margin(self._table).item()


def _fold(word: str) -> str:
    """What is left of a word without its letter case, normal form and kind of apostrophe."""
    if word.isascii():
        return word.lower()
    folded = unicodedata.normalize("NFD", unicodedata.normalize("NFD", word).casefold())
    return folded.replace("’", "'").replace("‘", "'").replace("ʼ", "'")
