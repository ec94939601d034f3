"""Checks of the numbers and tensors that users pass, with errors that name the argument."""

import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch

MAX_NBEST = 100_000
MAX_SCORE = 1e6

Frames = torch.Tensor | np.ndarray
Lengths = torch.Tensor | Sequence[int] | np.ndarray | None

FLOATS = (torch.float32, torch.float16, torch.bfloat16, torch.float64)
_LENGTHS = re.compile(r"length|lens?(?![a-z])", re.IGNORECASE)


def number(name: str, value: Any, lowest: float = 0.0, highest: float = MAX_SCORE) -> float:
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not lowest <= float(value) <= highest:
        raise ValueError(f"{name} must be from {lowest:g} to {highest:g}, not {value}")
    return float(value)


def count(name: str, value: Any) -> int:
    """Of results that are asked for."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not 1 <= (whole := operator.index(value)) <= MAX_NBEST:
        raise ValueError(f"{name} must be from 1 to {MAX_NBEST:,}, not {whole:,}")
    return whole


def instance(name: str, value: Any, kind: type, optional: bool = False) -> Any:
    if not (isinstance(value, kind) or (optional and value is None)):
        raise TypeError(
            f"{name} must be a flcva_torch.{kind.__name__}, not a {type(value).__name__}"
        )
    return value


def as_tensor(name: str, values: Any) -> torch.Tensor:
    if isinstance(values, torch.Tensor):
        return values
    if isinstance(values, np.ndarray):
        return torch.from_numpy(values.astype(values.dtype.newbyteorder("="), order="C"))
    raise TypeError(f"{name} must be a tensor, not a {type(values).__name__}")


def as_floats(values: torch.Tensor) -> torch.Tensor:
    """The same numbers in a type that the search reads. A quantised network gives integers."""
    if values.dtype in FLOATS:
        return values
    if values.is_complex() or values.dtype == torch.bool:
        raise ValueError(f"log_probs must be floating-point or integer, not {values.dtype}")
    if values.is_quantized:
        return values.dequantize()
    return values.to(torch.float32 if values.element_size() <= 2 else torch.float64)


def misnamed_lengths(keys: Iterable[Any]) -> str | None:
    """A key that seems to hold the frame counts. To pass over it would be to decode the padding."""
    names = [str(key) for key in keys]
    suspects = (n for n in names if _LENGTHS.search(n) and not n.startswith("target"))
    return None if "lengths" in names else next(suspects, None)
