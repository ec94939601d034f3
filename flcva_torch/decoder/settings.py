"""A decoder's settings, as the library reads them and as a calibration records them."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from .._native import ops, tensor
from .options import Options

_fingerprint, _names = ops.setting_names(torch.empty(0, device="cpu"))
_NAMES = _names.numpy().tobytes().decode().split()

# These change how a result is found, but not what it scores.
_EFFORT = ("nbest", "batch_first", "search", "beam", "budget")


def pack_settings(values: Mapping[str, Any]) -> torch.Tensor:
    """Takes each name in csrc/search/task/settings.h from `values`. None means no limit.

    The tensor starts with a fingerprint of the names, which the operators check, because an
    exported program may meet another version of the library.
    """
    if missing := [name for name in _NAMES if name not in values]:
        raise KeyError(f"the library has a setting {missing[0]!r}, but the decoder has not")
    numbers = [math.inf if values[name] is None else values[name] for name in _NAMES]
    return tensor([_fingerprint, *numbers], np.float64)


def scoring_settings(options: Options) -> dict[str, str]:
    """What a calibration depends on, in a form that is the same in every process."""
    settings = {n: repr(value) for n, value in options.arguments().items() if n not in _EFFORT}
    for name, model in ("lm", options.lm), ("token_lm", options.token_lm):
        settings[name] = f"a {model.order}-gram of {len(model.words):,} words" if model else "None"
    lexicon = options.lexicon
    tokens = zlib.crc32("\n".join(lexicon.alphabet.tokens).encode(errors="surrogatepass"))
    weights = options.word_table.readings.weights.numpy()
    lightest, heaviest = (weights.min(), weights.max()) if lexicon else (0, 0)
    return settings | {
        "the alphabet": f"{len(lexicon.alphabet)} tokens ({tokens:08x})",
        "lexicon": f"{len(lexicon):,} words that weigh {lightest:.3g} to {heaviest:.3g}",
    }
