"""What a path may do, whatever the words. It is all that aligning a known text needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from .._native import NO_BYTES, ops, tensor


class PathRules(NamedTuple):
    """A lattice's pickle holds these fields by name."""

    columns: np.ndarray  # By token and state.
    transitions: np.ndarray
    blank: int  # Or -1.
    sequence: bool
    needs_gap: bool
    gaps: list[int]
    mute: list[int]  # Under CTC: the columns that write nothing, but for the blank.

    def compiled(
        self,
        breaks: Sequence[int] = (),
        patterns: torch.Tensor = NO_BYTES,
        unknown: torch.Tensor = NO_BYTES,
        texts: torch.Tensor = NO_BYTES,
    ) -> torch.Tensor:
        """The rules that the operators take, as csrc/search/tables/rules.h has them."""
        return ops.compile_rules(
            columns=torch.from_numpy(self.columns),
            transitions=torch.from_numpy(self.transitions),
            num_columns=int(self.columns.max()) + 1,
            blank=self.blank,
            sequence=self.sequence,
            needs_gap=self.needs_gap,
            gaps=tensor(self.gaps, np.int32),
            mute=tensor(self.mute, np.int32),
            breaks=tensor(breaks, np.int32),
            patterns=patterns,
            unknown=unknown,
            texts=texts,
        )
