"""Calls the search operators with one decoder's tables and settings."""

from typing import Any

import torch

from .._native import NO_BYTES, interruptible, ops
from ..hypothesis import Hypothesis
from ..hypothesis.lazy import lazy
from ..hypothesis.timings import Item
from .blank_check import BlankCheck
from .inputs import copied
from .options import Options
from .settings import pack_settings, scoring_settings
from .tables import Tables
from .transcribe import transcribe
from .word_lists import NO_EXTRAS, Extras, WordLists, compile_extras

_decode_ids = ops.decode_ids.default


class Search:
    """What a decoder and its streams share. Its frames are checked, on the CPU and batch first."""

    def __init__(self, options: Options, earlier: "Search | None" = None) -> None:
        self.options = options
        self.blank_check = BlankCheck(options.lexicon.alphabet)
        if earlier is not None and Tables.key(earlier.options) == Tables.key(options):
            self.tables: Tables = earlier.tables
        else:
            self.tables = Tables(options, earlier.tables if earlier else None)
        derived = {
            "sweep": options.search == "sweep",
            "num_words": len(options.lexicon),
            "lightest_weight": self.tables.lightest_weight,
        }
        if options.is_unconstrained:
            derived |= {"unknown_word_penalty": 0, "unknown_token_penalty": 0}
        self._settings = pack_settings(vars(options) | derived)

    @lazy
    def scoring_settings(self) -> dict[str, str]:
        return scoring_settings(self.options)

    def extras(
        self, items: int, hotwords: WordLists | None, candidates: WordLists | None
    ) -> Extras:
        if hotwords is None and candidates is None:
            return NO_EXTRAS
        return compile_extras(self.options, self.tables, items, hotwords, candidates)

    def check_models(self) -> None:
        """Fails if a model's mapped file was written to, where reading it would end the process."""
        if not torch.compiler.is_compiling():
            for model in (self.options.lm, self.options.token_lm):
                _ = model is None or model._table

    def arguments(self, extras: Extras) -> tuple[Any, ...]:
        """What every search operator takes."""
        tables = self.tables
        self.check_models()
        return (
            tables.rules if extras.with_lexicon else tables.candidate_rules,
            tables.network if extras.with_lexicon else NO_BYTES,
            tables.derived,
            extras.networks,
            tables.lm_table,
            tables.token_lm_table,
            tables.token_tables,
            self._settings,
            self.options.nbest,
        )

    def ids(self, frames: torch.Tensor, lengths: torch.Tensor, extras: Extras) -> Any:
        """The fields of a `Decoding`."""
        arguments = frames, lengths, *self.arguments(extras)
        outputs = interruptible(_decode_ids, *arguments, self.options.mode == "sequence")
        self.blank_check.see_batch(frames, lengths)
        return outputs

    def hypotheses(
        self,
        frames: torch.Tensor,
        lengths: torch.Tensor,
        extras: Extras,
        borrowed: bool = False,
    ) -> list[list[Hypothesis]]:
        arguments = frames, lengths, *self.arguments(extras)
        outputs = interruptible(ops.decode_words.default, *arguments)
        self.blank_check.see_batch(frames, lengths)
        if borrowed:  # Timings are computed when read, and the caller may reuse its tensor first.
            frames = copied(frames)
        sizes = lengths.tolist() or [frames.shape[1]] * len(frames)
        return transcribe(
            self.options, extras.new_words, lambda at: self.item(frames, at, sizes[at]), outputs
        )

    def item(self, frames: torch.Tensor, position: int, length: int) -> Item:
        alphabet, margin = self.options.lexicon.alphabet, self.options.token_margin
        return Item(frames, position, length, self.tables.rules, alphabet, margin)
