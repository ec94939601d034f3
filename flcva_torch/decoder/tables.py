"""The tensors that the search operators read. They are derived from the options, never stored."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch

from .._native import NO_BYTES, NO_IDS, ops, tensor
from .._warnings import warn
from ..hmm import HMM
from ..hypothesis.rules import PathRules
from ..lexicon.build import Graph, Readings
from ..ngram.tokens import is_over_tokens, token_ids, word_boundary
from ..patterns.characters import characters_of
from ..patterns.compile import compile_patterns, compile_unknown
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
            needs_gap=options.needs_separators,
            gaps=sorted(gaps),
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
        self.lightest_weight = float(lexicon._readings.weights.numpy().min()) if lexicon else 0.0
        self.lm_table = NO_IDS if options.lm is None else options.lm._table
        if earlier is not None and earlier._lm is self._lm:
            self._model_tables: torch.Tensor = earlier._model_tables
        else:
            earlier = None
            has_lm = self._lm is not None
            self._model_tables = ops.compile_model_tables(self.lm_table) if has_lm else NO_BYTES
        if (
            earlier is not None
            and earlier._lexicon is lexicon
            and not self._breaks_differ(earlier._breaks)
        ):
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

    def _breaks_differ(self, other_breaks: list[int]) -> bool:
        """Whether the lexicon has a token that is a break only here, or only there."""
        changed = list(set(self._breaks) ^ set(other_breaks))
        return bool(changed) and bool(np.isin(self._lexicon._graph.labels.numpy(), changed).any())

    def rules_for(self, with_lexicon: bool, with_patterns: bool) -> torch.Tensor:
        """`with_patterns` says that the call has some of its own."""
        alphabet, with_unknown = self._lexicon.alphabet, self._with_unknown[with_lexicon]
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
        return np.append(self._lexicon._readings.heaviest(), self.lightest_weight)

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
        lm_words = self._lm_words
        if self._lm is not None:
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
            warn(
                "lm takes a model over words, but this one seems to be over characters or other "
                f"tokens, such as {self._lm.words[len(self._lm.words) // 2]!r}. "
                "If it is, pass it as token_lm=.",
            )
        elif 2 * known < min(len(self._lexicon), len(self._lm.words)):
            warn(
                f"the language model knows only {known:,} of the lexicon's {len(self._lexicon):,} "
                f"words. It lacks {self._lexicon.words[missing[0]]!r}, for one, and has "
                f"{self._lm.words[len(self._lm.words) // 2]!r}. "
                "Are they for the same language, and both over words?",
            )


def _breaks(options: Options) -> list[int]:
    """The tokens that part the words of a phrase."""
    alphabet = options.lexicon.alphabet
    if options.mode == "word":
        return []
    pieces = alphabet._word_starts if alphabet._subword_mark else ()
    breaks = {column for column in pieces if alphabet._texts[column].startswith(" ")}
    return sorted(breaks if alphabet.separator is None else {alphabet.separator, *breaks})
