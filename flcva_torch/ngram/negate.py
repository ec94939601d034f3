"""A model with the sign of every score changed, which stands for a negative weight."""

import numpy as np
import torch

from .ngram import NGram

_NUM_STATES, _NUM_ARCS, _UNKNOWN_CORRECTION = 2, 3, 4  # In the header of csrc/lm/ngram.h.


def negated(lm: NGram) -> NGram:
    """`lm` must be an automaton. A probing model keeps flags in its sign bits."""
    table = lm._table.numpy().copy()
    states, arcs = int(table[_NUM_STATES]), int(table[_NUM_ARCS])
    logs = table.view(np.float32)
    logs[_UNKNOWN_CORRECTION] *= -1
    logs[-3 * arcs - states : -3 * arcs] *= -1  # The back-off weights.
    logs[-2 * arcs : -arcs] *= -1  # The arcs' log probabilities.
    model = NGram.__new__(NGram)
    model._set_table(torch.from_numpy(table), lm.words)
    return model
