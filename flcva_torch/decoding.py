"""A batch's results as tensors."""

from dataclasses import dataclass

import torch

__all__ = ["Decoding"]


@dataclass(eq=False)
class Decoding:
    """What calling a `LexiconDecoder` returns, on the device of its input.

    Attributes:
        scores: ``(B, n)`` float32, best first, and padded with -inf where fewer than n fit.
        word_ids: ``(B, n, L)`` int64 indices into ``lexicon.words``, padded with -1. A word that
            is not in the lexicon is -2. ``L`` is the most words of any hypothesis, at least 1.
        exact: ``(B,)`` bool, true where the search proved that these are the n best.
    """

    scores: torch.Tensor
    word_ids: torch.Tensor
    exact: torch.Tensor


torch.export.register_dataclass(Decoding, serialized_type_name="flcva_torch.Decoding")
