"""Back-off n-gram language models."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from .._files import envelope
from .._native import ops
from .._pickles import public
from ..alphabet import Alphabet
from .arpa import read_arpa
from .estimate import estimate
from .kenlm import read_kenlm
from .kinds import kind_of
from .mix import mix
from .model import UNKNOWN, Model
from .storage import KIND, VERSION, pack, unpack, version_of
from .tokens import words_of_tokens
from .write import write_arpa


@public("flcva_torch.ngram")
class NGram:
    """A back-off n-gram model over words, of order 1 to 10. Immutable.

    Make one with `from_file` or `from_text`.
    """

    _model: Model

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError("Make an NGram with NGram.from_file(path), from_text, from_arpa or load.")

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> NGram:
        """Reads an ARPA file, a KenLM binary or a saved model, told apart by content.

        A probing binary of over 32 MiB is mapped into memory, so processes share one copy. It may
        be renamed, deleted or replaced by renaming meanwhile, though Windows may refuse that. If it
        is written to, or its time is set, the model's next use raises a `RuntimeError`. If it is
        cut short during a call or under a compiled program, or its disk fails, the system ends the
        process, as with KenLM. A pickled copy of the model does not depend on the file. No other
        file is used after this returns.

        Raises:
            ValueError: The file is truncated, altered, in another format or has no vocabulary.
        """
        name = os.fspath(path)
        with open(name, "rb") as file:  # Once only, so that a pipe serves too.
            kind = kind_of(file.peek())
            if kind == "stored":
                model = unpack(envelope.loads(file.read(), KIND, VERSION, name=name)[0], name)
            else:
                model = Model(*(read_kenlm if kind == "kenlm" else read_arpa)(file, name))
        return cls._holding(model)

    @classmethod
    def from_arpa(cls, path: str | os.PathLike[str]) -> NGram:
        """Reads an ARPA file, plain or gzipped.

        Raises:
            ValueError: The file is truncated or malformed (the message has the line), or is in
                another format, such as a KenLM binary.
        """
        with open(path, "rb") as file:
            return cls._holding(Model(*read_arpa(file, os.fspath(path))))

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

        A file is plain or gzipped Unicode. For any other, pass ``open(path, encoding=...)``. An
        empty sentence counts too. Any white space parts words, where ``lmplz`` takes only ASCII's.
        A first ``<s>`` and a last ``</s>`` are dropped, and elsewhere they are an error. ``<unk>``
        counts as the unknown word. An order with too few counts to estimate its discounts, as is
        usual for single characters, gets 0.5, 1 and 1.5, as with ``lmplz --discount_fallback``.

        With ``alphabet``, every token but the blank is in the vocabulary, and ``prune`` removes
        none. A run of white space is one ``<space>``, with none at a sentence's ends. Words follow
        each other directly if the alphabet has no space, or has subwords and no separator.
        Characters that it cannot spell are left out with a warning, or are an error if they are
        most of the text.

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
        return cls._holding(Model(*estimate(sentences, order, alphabet, prune, spell)))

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

        Each n-gram that any of them lists gets the weighted sum of their probabilities, and
        back-off weights make each history sum to 1.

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
        return cls._holding(Model(*mix(list(map(model_of, given)), weights, text)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> NGram:
        """Opens a file that `save` wrote.

        Raises:
            ValueError: The file is truncated, altered, of a newer version or not a saved model.
        """
        return cls._holding(unpack(envelope.read(path, KIND, VERSION)[0], os.fspath(path)))

    @classmethod
    def _holding(cls, model: Model) -> NGram:
        self = cls.__new__(cls)
        self._model = model
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model, in one step, to a safetensors file that opens faster than ARPA."""
        envelope.write(path, KIND, version_of(self._model), pack(self._model), {})

    def to_arpa(self, path: str | os.PathLike[str]) -> None:
        """Writes the model, in one step, as an ARPA file. A name that ends in .gz is gzipped.

        Reading it gives the same scores. KenLM reads it too, but for order 1 or one above what it
        was compiled for. It has what reading added: a missing ``<unk>`` at log10 -100, and missing
        prefixes at their backed-off probability. N-grams that no sentence can have, such as those
        that go on after ``</s>``, are left out.
        """
        write_arpa(path, self._model)

    @property
    def words(self) -> tuple[str, ...]:
        """The vocabulary in the file's order, without ``<s>``, ``</s>`` and ``<unk>``."""
        return self._model.words

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return self._model.order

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
        ids = np.array([self._model.ids.get(word, UNKNOWN) for word in sentence], np.int32)
        return ops.ngram_score(self._model.table, torch.from_numpy(ids)).item()

    def token_words(self, alphabet: Alphabet) -> list[str | None]:
        """For a model over tokens: by column, a word that it scores as it does that token.

        The blank has None. A token that the model lacks has a word that the model lacks.

        Raises:
            ValueError: The model is not over this alphabet's tokens.
        """
        return words_of_tokens(self._model, alphabet)

    def negated(self) -> NGram:
        """The model with the sign of every log probability changed, in place of a negative weight.

        It is for decoding and `save` only. Its scores are no probabilities, so it makes no valid
        ARPA file or mixture.

        Raises:
            ValueError: It is a KenLM binary of the probing kind.
        """
        return self._holding(self._model.negated())

    def __repr__(self) -> str:
        return f"NGram(order={self.order}, words={len(self.words):,})"

    def __deepcopy__(self, memo: dict[int, Any]) -> NGram:
        return self  # Immutable, so copies of a decoder can share it.

    def __getstate__(self) -> dict[str, Any]:
        return {"data": envelope.dumps(KIND, version_of(self._model), pack(self._model), {})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        name = "the pickled language model"
        self._model = unpack(envelope.loads(state["data"], KIND, VERSION, name=name)[0], name)


def model_of(lm: NGram) -> Model:
    return lm._model
