"""The tensors that the search operators read. They are derived from the options, never stored."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch

from .._native import NO_BYTES, NO_IDS, ops, tensor
from ..alphabet.alphabet import writer_of
from ..hmm import HMM, tables_of
from ..hypothesis.rules import PathRules
from ..lexicon.build import Graph, Readings
from ..lexicon.word_table import WordTable
from ..ngram.ngram import model_of
from ..ngram.tokens import token_ids, word_boundary
from ..patterns.characters import characters_of
from ..patterns.compile import compile_patterns, compile_unknown
from .checks.model import check_overlap
from .options import Options

_CTC = HMM(stay=0.0, advance=0.0)


class Tables:
    """What is slow to compile. It depends only on the options in its `key`.

    It shares with `earlier` tables what depends only on a lexicon or a model that both have.
    """

    @staticmethod
    def key(options: Options) -> list[Any]:
        names = ("mode", "topology", "free_tokens", "allow_unknown", "lm", "token_lm", "patterns")
        values = [getattr(options, name) for name in (*names, "needs_separators")]
        return [options.arguments()["lexicon"], *values]

    def __init__(self, options: Options, earlier: "Tables | None" = None) -> None:
        alphabet, listed, writer = options.alphabet, options.word_table, writer_of(options.alphabet)
        self._alphabet, self._listed = alphabet, listed
        self.lm = lm = None if options.lm is None else model_of(options.lm)
        columns, transitions = tables_of(options.topology or _CTC, len(alphabet))
        self.num_columns = int(columns.max()) + 1
        gaps = {column for token in options.free_tokens for column in writer.columns(token)}
        gaps |= {alphabet.separator} if alphabet.separator is not None else set()
        gaps.update(listed.silences)

        patterns = NO_BYTES
        if options.patterns:
            patterns = compile_patterns(options.patterns, alphabet, options.mode == "word")

        self.path_rules = PathRules(
            columns=columns,
            transitions=transitions,
            blank=-1 if alphabet.blank is None else alphabet.blank,
            sequence=options.mode == "sequence",
            needs_gap=options.needs_separators,
            gaps=sorted(gaps),
            mute=[] if options.topology else writer.mute,
        )
        self._breaks = _breaks(options)

        self._patterns, self._gaps = patterns, gaps
        # With no list and no pattern every string is an unknown word, until there are candidates.
        self._with_unknown = (
            options.allow_unknown,
            options.allow_unknown or options.is_unconstrained,
        )
        self._rules: dict[tuple[bool, bool], torch.Tensor] = {}
        self.rules = self.rules_for(with_lexicon=True, with_patterns=False)
        self.lightest_weight = float(listed.readings.weights.numpy().min()) if listed.size else 0.0
        self.lm_table = NO_IDS if lm is None else lm.table
        if earlier is not None and earlier.lm is lm:
            self.model_tables: torch.Tensor = earlier.model_tables
        else:
            earlier = None
            self.model_tables = NO_BYTES if lm is None else ops.compile_model_tables(self.lm_table)
        if earlier is not None and earlier.has_network_for(listed, self._breaks):
            self.lm_words: np.ndarray = earlier.lm_words
            self.network: torch.Tensor = earlier.network
        else:
            self.lm_words, self.network = NO_IDS.numpy(), NO_BYTES
            if lm is not None:
                self.lm_words = self._lm_ids(listed.words)
                check_overlap(listed, lm, self.lm_words)
            if listed.size:
                self.network = self.compile_network(listed.graph, listed.readings)
        self.derived = self.model_tables
        if listed.size and lm is None and options.token_lm is None:
            self.derived = ops.compile_program(self.rules, self.network)  # The sweep has no models.

        self.token_lm_table, self.token_tables = NO_IDS, NO_BYTES
        if options.token_lm is not None:
            token_lm = model_of(options.token_lm)
            words, separator = token_ids(token_lm, alphabet), alphabet.separator
            if separator is not None:
                space = word_boundary(token_lm, alphabet).id
                words[separator] = -1 if space is None else space
            self.token_lm_table = token_lm.table
            self.token_tables = ops.compile_token_tables(
                self.token_lm_table, tensor(words, np.int32), -1 if separator is None else separator
            )

    def has_network_for(self, listed: WordTable, breaks: list[int]) -> bool:
        """Whether the words are its own, and have no token that is a break on one side only."""
        if listed is not self._listed:
            return False
        changed = list(set(self._breaks) ^ set(breaks))
        return not (changed and np.isin(listed.graph.labels.numpy(), changed).any())

    def rules_for(self, with_lexicon: bool, with_patterns: bool) -> torch.Tensor:
        """`with_patterns` says that the call has some of its own."""
        alphabet, with_unknown = self._alphabet, self._with_unknown[with_lexicon]
        with_texts = with_patterns or with_unknown or bool(len(self._patterns))
        if (with_unknown, with_texts) not in self._rules:
            self._rules[with_unknown, with_texts] = self.path_rules.compiled(
                self._breaks,
                self._patterns,
                compile_unknown(alphabet, self._gaps) if with_unknown else NO_BYTES,
                characters_of(alphabet).plain_texts if with_texts else NO_BYTES,
            )
        return self._rules[with_unknown, with_texts]

    def weights_of(self, word_ids: np.ndarray) -> np.ndarray:
        """Of the words' best readings. A new word weighs as the lightest."""
        return self._weights.take(word_ids, mode="clip")

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.append(self._listed.readings.heaviest(), self.lightest_weight)

    def lm_words_of(self, texts: Sequence[str]) -> list[int]:
        """The ids of these words in the model."""
        return self._lm_ids(texts).tolist()

    def compile_network(
        self,
        graph: Graph,
        readings: Readings,
        new_words: Sequence[str] = (),
        phrases: Mapping[int, Sequence[int]] | None = None,
        others: Sequence[str] = (),
        labels: Mapping[int, Sequence[int]] | None = None,
    ) -> torch.Tensor:
        """The ids of `new_words` follow the lexicon's. The rest are the fields of `Phrases`."""
        rows = [(phrase, word, 0) for phrase, words in (phrases or {}).items() for word in words]
        spelled = [(word, label, -1) for word, own in (labels or {}).items() for label in own]
        phrase_words = np.array(rows + spelled, np.int32).reshape(-1, 3)
        lm_words = self.lm_words
        if self.lm is not None:
            new = self._lm_ids([*new_words, *others])
            lm_words = self._lm_words_of(readings.word_ids.numpy(), new)
            phrase_words[: len(rows), 2] = self._lm_words_of(phrase_words[: len(rows), 1], new)
        network = ops.compile_network(
            rules=self.rules,
            **graph._asdict(),
            **readings._asdict(),
            lm_words=torch.from_numpy(lm_words),
            phrase_words=torch.from_numpy(phrase_words.ravel()),
        )
        if self.lm is None:
            return network
        return ops.add_look_ahead(network, self.lm_table, self.model_tables)

    def _lm_words_of(self, word_ids: np.ndarray, new: np.ndarray) -> np.ndarray:
        """`new` continues the lexicon's table, which is too large to copy for each call's list."""
        found, is_new = np.empty(len(word_ids), np.int32), word_ids >= len(self.lm_words)
        found[~is_new] = self.lm_words[word_ids[~is_new]]
        found[is_new] = new[word_ids[is_new] - len(self.lm_words)]
        return found

    def _lm_ids(self, words: Sequence[str]) -> np.ndarray:
        assert self.lm is not None
        return self.lm.word_ids(words, self._listed.folding.case)


def _breaks(options: Options) -> list[int]:
    """The tokens that part the words of a phrase."""
    alphabet = options.alphabet
    if options.mode == "word":
        return []
    writer = writer_of(alphabet)
    pieces = writer.word_starts if writer.subword_mark else ()
    breaks = {column for column in pieces if writer.texts[column].startswith(" ")}
    return sorted(breaks if alphabet.separator is None else {alphabet.separator, *breaks})
