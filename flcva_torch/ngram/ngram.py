"""Back-off n-gram language models."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from .._files import envelope
from .._native import ops
from .._pickles import public
from ..alphabet import Alphabet
from ..alphabet.letter_case import LetterCase
from .arpa import SPECIAL_WORDS, read_arpa
from .estimate import estimate
from .kenlm import MappedFile, is_kenlm, read_kenlm, reopen_probing
from .mix import mix
from .variants import Variants
from .word_index import ABSENT, WordIndex, as_lines
from .write import write_arpa

_KIND = "ngram"
_VERSION = 2
_HIGHEST_ORDER_OF_VERSION_1 = 6
_AUTOMATON_ARRAYS = {"table": (np.int32, 1), "words": (np.uint8, 1)}
_PROBING_ARRAYS = {"probing": (np.uint8, 1)}


@public("flcva_torch.ngram")
class NGram:
    """A back-off n-gram model over words, of order 1 to 10. Immutable.

    Make one with `from_file` or `from_text`.
    """

    _unknown_id = SPECIAL_WORDS.index("<unk>")

    _tensor: torch.Tensor
    _mapped: MappedFile | None
    _words: tuple[str, ...]
    _order: int

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Make an NGram with NGram.from_file(path), from_text, from_arpa or load.")

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> NGram:
        """Reads an ARPA file, a KenLM binary or a saved model, told apart by content.

        A large binary of KenLM's probing kind is used in place. It may be renamed or deleted
        meanwhile, but not written to.

        Raises:
            ValueError: The file is truncated, altered, in another format or has no vocabulary.
        """
        model, name = cls.__new__(cls), os.fspath(path)
        with open(name, "rb") as file:  # Once only, so that a pipe serves too.
            if envelope.is_stored(file.peek()):
                model._unpack(envelope.loads(file.read(), _KIND, _VERSION, name=name)[0], name)
            elif is_kenlm(file):
                model._set_table(*read_kenlm(file, name))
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
        spell: Callable[[str], Iterable[str | int]] | None = None,
    ) -> NGram:
        """Estimates an interpolated modified Kneser-Ney model, as KenLM's ``lmplz`` does.

        Args:
            sentences: Strings, or the path of a text file with a sentence on each line.
            order: The length of the longest n-grams.
            alphabet: Makes it a model over this alphabet's tokens, in place of words.
            prune: A count for each order from 1. An n-gram that occurs that often or less is
                left out. The last count also serves the higher orders.
            spell: With ``alphabet``: a function from a sentence to its tokens or indices, such as
                ``tokenizer.tokenize``. By default a word is written in the fewest tokens.

        >>> NGram.from_text(["the cat sat", "the dog sat"], 2).words
        ('the', 'cat', 'sat', 'dog')
        """
        model = cls.__new__(cls)
        model._set_table(*estimate(sentences, order, alphabet, prune, spell))
        return model

    @classmethod
    def mix(
        cls,
        models: Iterable[NGram],
        weights: Iterable[float] | None = None,
        *,
        text: Iterable[str] | str | os.PathLike[str] | None = None,
    ) -> NGram:
        """Interpolates models linearly, as one back-off model over all their words.

        A word takes the form that it has in the largest vocabulary, whatever its letter case.

        Args:
            models: Of any orders.
            weights: Each one's share. They are scaled to sum to 1, and are equal by default.
            text: In place of weights: sentences, or a file of them, that the weights should suit
                best. Use other sentences than the models were made from.

        >>> NGram.mix([NGram.from_text(["the cat sat"]), NGram.from_text(["The Dog"], 2)]).words
        ('the', 'cat', 'sat', 'dog')
        """
        given: list[Any] = list(models) if isinstance(models, Iterable) else [models]
        if isinstance(models, Mapping):
            raise TypeError("models must be a list. Give their shares as weights=[...].")
        if not isinstance(models, Iterable) or not all(isinstance(each, NGram) for each in given):
            raise TypeError(f"models must be a list of NGram, not {models!r:.80}")
        if not given:
            raise ValueError("there are no models to mix")
        model = cls.__new__(cls)
        model._set_table(*mix(given, weights, text))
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
        envelope.write(path, _KIND, self._version, self._pack(), {})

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
        return {"data": envelope.dumps(_KIND, self._version, self._pack(), {})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = "the pickled language model"
        self._unpack(envelope.loads(state["data"], _KIND, _VERSION, name=name)[0], name)

    @property
    def _table(self) -> torch.Tensor:
        """The whole model, for the operators. Ask again for each call: a mapped file may change.

        It is int32 as csrc/lm/ngram.h lays it out, or uint8 for csrc/lm/kenlm/probing.h.
        """
        if self._mapped is not None and not torch.compiler.is_compiling():
            self._mapped.check_unchanged()
        return self._tensor

    @property
    def _is_probing(self) -> bool:
        return self._tensor.dtype == torch.uint8

    @property
    def _version(self) -> int:
        """The lowest version of the stored format that holds this model."""
        return 2 if self._is_probing or self._order > _HIGHEST_ORDER_OF_VERSION_1 else 1

    def _pack(self) -> envelope.Arrays:
        if self._is_probing:
            return {"probing": self._table.numpy()}
        words = np.frombuffer("\n".join(self._words).encode(), np.uint8)
        return {"table": self._table.numpy(), "words": words}

    def _unpack(self, arrays: envelope.Arrays, name: str) -> None:
        """Validates the arrays, because a right checksum does not show that `save` wrote them."""
        layout = {key: (array.dtype, array.ndim) for key, array in arrays.items()}
        try:
            if layout == _AUTOMATON_ARRAYS:
                self._set_table(*_checked_automaton(arrays))
            elif layout == _PROBING_ARRAYS:
                self._set_table(*reopen_probing(_as_tensor(arrays["probing"])))
            else:
                raise ValueError("it has the wrong arrays")
        except ValueError as error:
            raise ValueError(f"{name} was altered: {error}. Save it again.") from None

    def _set_table(
        self, table: torch.Tensor, words: tuple[str, ...], mapped: MappedFile | None = None
    ) -> None:
        """Takes a table that an operator has built or checked."""
        self._tensor, self._words, self._mapped = table, words, mapped
        self._order = ops.ngram_order(table)

    def _word_ids(self, words: Sequence[str], case: LetterCase | None = None) -> NDArray[np.int32]:
        """The model's id for each word of a lexicon.

        A word that the model lacks takes the id of its likeliest variant, or else `_unknown_id`.
        """
        ids = self._index.find(as_lines(words), len(words))
        missing = np.flatnonzero(ids == ABSENT)
        if len(missing):
            asked = [words[at] for at in missing.tolist()]
            found = self._variants.find(asked, case or LetterCase(None))
            ids[missing] = np.where(found == ABSENT, self._unknown_id, found)
        return ids

    @cached_property
    def _ids(self) -> dict[str, int]:
        """For single words. It is slow to build, so a decoder's many go through `_index`."""
        return {word: index for index, word in enumerate(self._words, len(SPECIAL_WORDS))}

    @cached_property
    def _index(self) -> WordIndex:
        ids = np.arange(len(self._words)) + len(SPECIAL_WORDS)
        return WordIndex("\n".join(self._words).encode(), ids)

    @cached_property
    def _unigram_log_probs(self) -> NDArray[np.float32]:
        """For each of `words`."""
        return ops.ngram_unigrams(self._table).numpy()[len(SPECIAL_WORDS) :]

    @cached_property
    def _variants(self) -> Variants:
        return Variants(self._words, self._unigram_log_probs, self._index)


def _as_tensor(array: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(np.require(array, requirements=["ALIGNED", "WRITEABLE"]))


def _checked_automaton(arrays: envelope.Arrays) -> tuple[torch.Tensor, tuple[str, ...]]:
    words = tuple(arrays["words"].tobytes().decode().split("\n"))
    if len({"", *SPECIAL_WORDS, *words}) != 1 + len(SPECIAL_WORDS) + len(words):
        raise ValueError("a word is empty or repeated")
    table = _as_tensor(arrays["table"])
    if ops.check_ngram(table) != len(SPECIAL_WORDS) + len(words):
        raise ValueError("its words do not fit its table")
    return table, words
