"""The tensors that the search operators read. They are derived from the options, never stored."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch

from ._ops import ops
from ._options import Options
from .hmm import HMM

_CTC = HMM(stay=0.0, advance=0.0)


def tensor(values: Any, dtype: type) -> torch.Tensor:
    """A CPU tensor, whatever torch's default device and dtype are."""
    return torch.from_numpy(np.array(values, dtype))


def _nothing(dtype: torch.dtype) -> torch.Tensor:
    """`torch.export.save` fails on an empty tensor that came from numpy."""
    return torch.empty(0, dtype=dtype, device="cpu")


NO_BYTES = _nothing(torch.uint8)
NO_IDS = _nothing(torch.int32)
NO_FLOATS = _nothing(torch.float32)
NO_LONGS = _nothing(torch.int64)


class Tables:
    """What is slow to compile. It depends only on the options in `KEY`."""

    KEY = ("lexicon", "mode", "topology", "free_tokens", "allow_unknown", "lm")

    def __init__(self, options: Options) -> None:
        lexicon, alphabet = options.lexicon, options.lexicon.alphabet
        self._lexicon, self._lm = lexicon, options.lm
        columns, transitions = (options.topology or _CTC)._tables(len(alphabet))
        self.num_columns = int(columns.max()) + 1
        gaps = {column for token in options.free_tokens for column in alphabet._columns(token)}
        gaps |= {alphabet.separator} if alphabet.separator is not None else set()

        def unknown(labels: Iterable[int]) -> torch.Tensor:
            return tensor(sorted(set(labels) - gaps) if options.allow_unknown else [], np.int32)

        self.rules = ops.compile_rules(
            torch.from_numpy(columns),
            torch.from_numpy(transitions),
            self.num_columns,
            -1 if alphabet.blank is None else alphabet.blank,
            options.mode == "sequence",
            alphabet.separator is not None,
            tensor(sorted(gaps), np.int32),
            unknown(alphabet._word_starts),
            unknown(alphabet._word_continuations),
        )
        self.lightest_weight = float(lexicon._readings.weights.numpy().min())
        self.lm_table = NO_IDS if options.lm is None else options.lm._table
        self.lm_words = self.lm_ids(lexicon.words) if options.lm is not None else NO_IDS.numpy()
        self._report_overlap()
        word_ids = lexicon._readings.word_ids.numpy()
        lm_words = self.lm_words[word_ids] if options.lm is not None else self.lm_words
        self.network = self.compile_network(lexicon._graph, lexicon._readings, lm_words)
        # The sweep cannot carry a model's states.
        has_sweep = options.lm is None
        self.program = ops.compile_program(self.rules, self.network) if has_sweep else NO_BYTES

    def lm_ids(self, words: Sequence[str]) -> np.ndarray:
        return NO_IDS.numpy() if self._lm is None else self._lm._word_ids(words)

    def compile_network(
        self, graph: Iterable[torch.Tensor], readings: Iterable[torch.Tensor], lm_words: np.ndarray
    ) -> torch.Tensor:
        ceilings = NO_FLOATS
        if self._lm is not None:
            ceilings = torch.from_numpy(self._lm._best_log_probs.numpy()[lm_words])
        lm_ids = torch.from_numpy(lm_words)
        return ops.compile_network(self.rules, *graph, *readings, lm_ids, ceilings)

    def _report_overlap(self) -> None:
        if self._lm is None:
            return
        missing = np.flatnonzero(self.lm_words == self._lm._unknown_id)
        known = len(self._lexicon) - len(missing)
        if 2 * known < min(len(self._lexicon), len(self._lm.words)):
            warnings.warn(
                f"the language model knows only {known:,} of the lexicon's {len(self._lexicon):,} "
                f"words. It lacks {self._lexicon.words[missing[0]]!r}, for one, and has "
                f"{self._lm.words[len(self._lm.words) // 2]!r}. "
                "Are they for the same language, and both over words?",
                stacklevel=5,
            )


def settings(options: Options, tables: Tables) -> torch.Tensor:
    """The numbers of one call, as `Settings` in csrc/torch/search_ops.cpp lays them out."""
    model = [0.0] * 4
    if (lm := options.lm) is not None:
        ceilings = lm._best_log_probs.numpy()
        model = [options.lm_weight, ceilings.max(), ceilings[lm._unknown_id], lm._history_margin]
    values = [
        options.search == "sweep",
        math.inf if options.beam is None else options.beam,
        options.budget,
        options.word_score,
        tables.lightest_weight - options.unknown_word_penalty,
        -options.unknown_token_penalty,
        *model,
        len(options.lexicon),
    ]
    return tensor(values, np.float64)
