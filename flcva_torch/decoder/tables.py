"""The tensors that the search operators read. They are derived from the options, never stored."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .._native import NO_BYTES, NO_IDS, ops, tensor
from ..hmm import HMM
from ..hypothesis.rules import PathRules
from ..lexicon.build import Graph, Readings
from ..ngram.tokens import is_over_tokens, token_ids, word_boundary
from ..patterns.characters import characters_of
from ..patterns.compile import compile_patterns, compile_unknown
from .options import Options
from .phrases import NO_PHRASES, Phrases

_CTC = HMM(stay=0.0, advance=0.0)


class Tables:
    """What is slow to compile. It depends only on the options in its `key`.

    It shares with `earlier` tables what depends only on a lexicon or a model that both have.
    """

    @staticmethod
    def key(options: Options) -> list[Any]:
        names = ("mode", "topology", "free_tokens", "allow_unknown", "lm", "token_lm", "patterns")
        return [options.arguments()["lexicon"], *(getattr(options, name) for name in names)]

    def __init__(self, options: Options, earlier: "Tables | None" = None) -> None:
        lexicon, alphabet = options.lexicon, options.lexicon.alphabet
        self._lexicon, self._lm = lexicon, options.lm
        columns, transitions = (options.topology or _CTC)._tables(len(alphabet))
        self.num_columns = int(columns.max()) + 1
        gaps = {column for token in options.free_tokens for column in alphabet._columns(token)}
        gaps |= {alphabet.separator} if alphabet.separator is not None else set()
        gaps.update(lexicon._compiled.silences)

        patterns = NO_BYTES
        if options.patterns:
            patterns = compile_patterns(options.patterns, alphabet, options.mode == "word")

        self.path_rules = PathRules(
            columns=columns,
            transitions=transitions,
            blank=-1 if alphabet.blank is None else alphabet.blank,
            sequence=options.mode == "sequence",
            needs_gap=alphabet.separator is not None,
            gaps=sorted(gaps),
        )

        def rules(with_unknown: bool) -> torch.Tensor:
            return self.path_rules.compiled(
                patterns=patterns,
                unknown=compile_unknown(alphabet, gaps) if with_unknown else NO_BYTES,
                texts=characters_of(alphabet).plain_texts
                if with_unknown or options.patterns
                else NO_BYTES,
            )

        # With no list and no pattern every string is an unknown word, until there are candidates.
        self.rules = self.candidate_rules = rules(options.allow_unknown)
        if options.is_unconstrained:
            self.rules = rules(True)
        self.lightest_weight = float(lexicon._readings.weights.numpy().min()) if lexicon else 0.0
        self.lm_table = NO_IDS if options.lm is None else options.lm._table
        if earlier is not None and earlier._lm is self._lm:
            self._model_tables: torch.Tensor = earlier._model_tables
        else:
            earlier = None
            has_lm = self._lm is not None
            self._model_tables = ops.compile_model_tables(self.lm_table) if has_lm else NO_BYTES
        if earlier is not None and earlier._lexicon is lexicon:
            self._lm_words: np.ndarray = earlier._lm_words
            self.network: torch.Tensor = earlier.network
        else:
            self._lm_words = NO_IDS.numpy() if self._lm is None else self._lm_ids(lexicon.words)
            self._report_overlap()
            self.network = NO_BYTES
            if lexicon:
                self.network = self.compile_network(lexicon._graph, lexicon._readings)
        self.derived = self._model_tables
        if lexicon and self._lm is None and options.token_lm is None:
            self.derived = ops.compile_program(self.rules, self.network)  # The sweep has no models.

        self.token_lm_table, self.token_tables = NO_IDS, NO_BYTES
        if (token_lm := options.token_lm) is not None:
            words, separator = token_ids(token_lm, alphabet), alphabet.separator
            if separator is not None:
                space = word_boundary(token_lm, alphabet).id
                words[separator] = -1 if space is None else space
            self.token_lm_table = token_lm._table
            self.token_tables = ops.compile_token_tables(
                self.token_lm_table, tensor(words, np.int32), -1 if separator is None else separator
            )

    def compile_network(
        self,
        graph: Graph,
        readings: Readings,
        new_words: Sequence[str] = (),
        phrases: Phrases = NO_PHRASES,
    ) -> torch.Tensor:
        """The ids of `new_words` follow the lexicon's."""
        rows = [(phrase, word, 0) for phrase, words in phrases.words.items() for word in words]
        spelled = [(word, label, -1) for word, labels in phrases.labels.items() for label in labels]
        phrase_words = np.array(rows + spelled, np.int32).reshape(-1, 3)
        lm_words = self._lm_words
        if self._lm is not None:
            new = self._lm_ids([*new_words, *phrases.others])
            lm_words = self._lm_words_of(readings.word_ids.numpy(), new)
            phrase_words[: len(rows), 2] = self._lm_words_of(phrase_words[: len(rows), 1], new)
        network = ops.compile_network(
            rules=self.rules,
            **graph._asdict(),
            **readings._asdict(),
            lm_words=torch.from_numpy(lm_words),
            phrase_words=torch.from_numpy(phrase_words.ravel()),
        )
        if self._lm is None:
            return network
        return ops.add_look_ahead(network, self.lm_table, self._model_tables)

    def _lm_words_of(self, word_ids: np.ndarray, new: np.ndarray) -> np.ndarray:
        """`new` continues the lexicon's table, which is too large to copy for each call's list."""
        found, is_new = np.empty(len(word_ids), np.int32), word_ids >= len(self._lm_words)
        found[~is_new] = self._lm_words[word_ids[~is_new]]
        found[is_new] = new[word_ids[is_new] - len(self._lm_words)]
        return found

    def _lm_ids(self, words: Sequence[str]) -> np.ndarray:
        assert self._lm is not None
        return self._lm._word_ids(words, self._lexicon._speller.folding.case)

    def _report_overlap(self) -> None:
        if self._lm is None:
            return
        missing = np.flatnonzero(self._lm_words == self._lm._unknown_id)
        known = len(self._lexicon) - len(missing)
        by_letters = self._lexicon._compiled.by_letters
        # A lexicon that was made of the model's own characters lacks none of them.
        has_space = by_letters and any(space in self._lm._ids for space in ("<space>", "|"))
        fits_badly = 4 * len(missing) > len(self._lexicon) or has_space
        if fits_badly and is_over_tokens(self._lm, self._lexicon.alphabet):
            warnings.warn(
                "lm takes a model over words, but this one seems to be over characters or other "
                f"tokens, such as {self._lm.words[len(self._lm.words) // 2]!r}. "
                "If it is, pass it as token_lm=.",
                stacklevel=6,
            )
        elif 2 * known < min(len(self._lexicon), len(self._lm.words)):
            warnings.warn(
                f"the language model knows only {known:,} of the lexicon's {len(self._lexicon):,} "
                f"words. It lacks {self._lexicon.words[missing[0]]!r}, for one, and has "
                f"{self._lm.words[len(self._lm.words) // 2]!r}. "
                "Are they for the same language, and both over words?",
                stacklevel=6,
            )
