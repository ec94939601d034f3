"""Calls the search operators with one decoder's tables and settings."""

import dataclasses
from typing import Any

import torch

from .._arguments import Lengths
from .._lazy import lazy
from .._native import NO_BYTES, interruptible, ops, untraced
from ..grammar import Grammar
from ..hypothesis import Hypothesis
from ..hypothesis.timings import Item
from ..ngram.ngram import model_of
from .checks.blank import BlankCheck
from .checks.text import TextCheck
from .inputs import checked_batch, copied
from .lists.extras import NO_EXTRAS, Compiler, Extras, WordLists, per_item
from .lists.source import Source
from .options import Options
from .settings import pack_settings, scoring_settings
from .tables import Tables
from .transcribe import transcribe

_decode_ids = ops.decode_ids.default


class Search:
    """What a decoder and its streams share. Its frames are checked, on the CPU and batch first."""

    def __init__(self, options: Options, earlier: "Search | None" = None) -> None:
        self.options = options
        self.blank_check: BlankCheck = BlankCheck(options.alphabet)
        if earlier is not None and earlier.options.alphabet == options.alphabet:
            self.blank_check = earlier.blank_check  # It warns once for both.
        self.text_check: TextCheck = TextCheck(options)
        if earlier is not None and TextCheck.key(earlier.options) == TextCheck.key(options):
            self.text_check = earlier.text_check
        if earlier is not None and Tables.key(earlier.options) == Tables.key(options):
            self.tables: Tables = earlier.tables
        else:
            self.tables = Tables(options, earlier.tables if earlier else None)
        is_alike = earlier and Compiler.key(earlier.options) == Compiler.key(options)
        if earlier is not None and is_alike and earlier.tables is self.tables:
            self.compiler: Compiler = earlier.compiler
        else:
            self.compiler = Compiler(options, self.tables)
        self._token_cut = margin, floor = options.token_cut
        derived = {
            "token_margin": margin,
            "token_floor": floor,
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

    def with_lists(
        self, items: int, hotwords: WordLists | None, candidates: WordLists | None
    ) -> tuple["Search", Extras]:
        """A call's lists, and the search for them: a grammar's sentences are sequences."""
        if hotwords is None and candidates is None:
            return self, NO_EXTRAS
        return self._with_lists(items, hotwords, candidates)

    @untraced
    def _with_lists(self, items: int, hotwords: Any, candidates: Any) -> tuple["Search", Extras]:
        name, lists = per_item(hotwords, candidates, items)
        search, grammars = self, sum(isinstance(each, Grammar) for each in lists)
        if grammars and name == "candidates" and self.options.mode == "word":
            if grammars < len(lists):
                raise ValueError(
                    'in mode="word", either all items have a Grammar as candidates or none has. '
                    "For a list of words, pass Grammar(words)."
                )
            search = self.for_sentences
        return search, search.compiler.compile(name, lists)

    @lazy
    def for_sentences(self) -> "Search":
        if self.options.mode == "sequence":
            return self
        return Search(dataclasses.replace(self.options, mode="sequence"), self)

    def checked_batch(
        self, log_probs: torch.Tensor, lengths: Lengths
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The frames as the operators take them, and their lengths, which may be empty."""
        return checked_batch(self.options, self.tables.num_columns, log_probs, lengths)

    def check_models(self) -> None:
        """Fails if a model's mapped file was written to, where reading it would end the process."""
        if not torch.compiler.is_compiling():
            for lm in filter(None, (self.options.lm, self.options.token_lm)):
                model_of(lm).check_unchanged()

    def check_frames(self, frames: torch.Tensor, lengths: torch.Tensor, extras: Extras) -> None:
        """Warns of whole items that do not suit the decoder. A call's lists may write anything."""
        self.blank_check.see_batch(frames, lengths)
        if not extras.lists:
            self.text_check.see_batch(frames, lengths)

    def arguments(self, extras: Extras) -> tuple[Any, ...]:
        """What every search operator takes."""
        tables = self.tables
        self.check_models()
        rules, network = tables.rules, tables.network
        if extras.lists:  # Or torch 2.10 would have to compile a named tuple's property, and fails.
            rules = tables.rules_for(extras.with_lexicon, extras.has_patterns)
            network = network if extras.with_lexicon else NO_BYTES
        return (
            rules,
            network,
            tables.derived,
            extras.blob,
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
        self.check_frames(frames, lengths, extras)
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
        self.check_frames(frames, lengths, extras)
        if borrowed:  # Timings are computed when read, and the caller may reuse its tensor first.
            frames = copied(frames)
        sizes = lengths.tolist() or [frames.shape[1]] * len(frames)

        def item_at(position: int) -> Item:
            return self.item(frames, position, sizes[position], extras.source_of(position))

        return transcribe(self.options, extras.source_of, item_at, outputs)

    def item(self, frames: torch.Tensor, position: int, length: int, source: Source) -> Item:
        alphabet, cut = self.options.alphabet, self._token_cut
        return Item(frames, position, length, self.tables.rules, alphabet, cut, source.slots)
