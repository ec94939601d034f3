"""All that the package needs of an `NGram`: its table, and its words' ids."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray

from .._native import ops
from ..alphabet.letter_case import LetterCase
from .arpa import SPECIAL_WORDS
from .case_matching import CaseMatcher
from .kenlm import MappedFile
from .word_index import ABSENT, WordIndex, as_lines

UNKNOWN = SPECIAL_WORDS.index("<unk>")

_NUM_STATES, _NUM_ARCS, _UNKNOWN_CORRECTION = 2, 3, 4  # In the header of csrc/lm/ngram.h.


class Model:
    """`model_of` gives an `NGram`'s. The ids of `words` follow those of `SPECIAL_WORDS`."""

    def __init__(
        self, table: torch.Tensor, words: tuple[str, ...], mapped: MappedFile | None = None
    ) -> None:
        """Takes a table that an operator has built or checked."""
        self._table, self.words, self._mapped = table, words, mapped
        self.order: int = ops.ngram_order(table)
        # The table is csrc/lm/kenlm/probing.h's, and not the automaton of csrc/lm/ngram.h.
        self.is_probing = table.dtype == torch.uint8

    @property
    def table(self) -> torch.Tensor:
        """The whole model, for the operators. Ask again for each call: a mapped file may change."""
        self.check_unchanged()
        return self._table

    def check_unchanged(self) -> None:
        """Fails if a mapped file was written to, where reading it would end the process."""
        if self._mapped is not None and not torch.compiler.is_compiling():
            self._mapped.check_unchanged()

    def check_listable(self, name: str, action: str, advice: str = "") -> None:
        """Fails unless the model has its n-grams, which `action` needs."""
        if self.is_probing:
            raise ValueError(
                f"{name} is a KenLM binary of the probing kind, which holds only hashes of its "
                f"n-grams, so they cannot be {action}. Use its ARPA file or a trie binary{advice}."
            )

    def negated(self) -> "Model":
        self.check_listable("this model", "negated")  # It also keeps flags in its sign bits.
        table = self.table.numpy().copy()
        states, arcs = int(table[_NUM_STATES]), int(table[_NUM_ARCS])
        logs = table.view(np.float32)
        logs[_UNKNOWN_CORRECTION] *= -1
        logs[-3 * arcs - states : -3 * arcs] *= -1  # The back-off weights.
        logs[-2 * arcs : -arcs] *= -1  # The arcs' log probabilities.
        return Model(torch.from_numpy(table), self.words)

    def word_ids(self, words: Sequence[str], case: LetterCase | None = None) -> NDArray[np.int32]:
        """The model's id for each word of a lexicon.

        A word that the model lacks takes the id of its likeliest variant, or else `UNKNOWN`.
        """
        ids = self._index.find(as_lines(words), len(words))
        missing = np.flatnonzero(ids == ABSENT)
        if len(missing):
            asked = [words[at] for at in missing.tolist()]
            found = self._case_matcher.find(asked, case or LetterCase(None))
            ids[missing] = np.where(found == ABSENT, UNKNOWN, found)
        return ids

    @cached_property
    def ids(self) -> dict[str, int]:
        """For single words. It is slow to build, so a decoder's many go through `_index`."""
        return {word: index for index, word in enumerate(self.words, len(SPECIAL_WORDS))}

    @cached_property
    def _index(self) -> WordIndex:
        ids = np.arange(len(self.words)) + len(SPECIAL_WORDS)
        return WordIndex("\n".join(self.words).encode(), ids)

    @cached_property
    def unigram_log_probs(self) -> NDArray[np.float32]:
        """For each of `words`."""
        return ops.ngram_unigrams(self.table).numpy()[len(SPECIAL_WORDS) :]

    @cached_property
    def _case_matcher(self) -> CaseMatcher:
        return CaseMatcher(self.words, self.unigram_log_probs, self._index)
