"""The numbers that the search reads at each call, packed in the order that the library asks for."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from .._native import ops, tensor

_fingerprint, _names = ops.setting_names(torch.empty(0, device="cpu"))
_NAMES = _names.numpy().tobytes().decode().split()


def pack_settings(values: Mapping[str, Any]) -> torch.Tensor:
    """Takes each name in csrc/search/model/settings.h from `values`. None means no limit.

    The tensor starts with a fingerprint of the names, which the operators check, because an
    exported program may meet another version of the library.
    """
    if missing := [name for name in _NAMES if name not in values]:
        raise KeyError(f"the library has a setting {missing[0]!r}, but the decoder has not")
    numbers = [math.inf if values[name] is None else values[name] for name in _NAMES]
    return tensor([_fingerprint, *numbers], np.float64)
