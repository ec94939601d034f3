"""Checks a call's tensors, and brings them to the CPU as (batch, frames, classes)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ._options import Options
from ._plan import NO_LENGTHS

Lengths = torch.Tensor | Sequence[int] | np.ndarray | None

_FLOATS = (torch.float32, torch.float16, torch.bfloat16, torch.float64)


def as_tensor(name: str, values: Any) -> torch.Tensor:
    if isinstance(values, np.ndarray):
        return torch.from_numpy(values.astype(values.dtype.newbyteorder("="), order="C"))
    if not isinstance(values, torch.Tensor):
        raise TypeError(f"{name} must be a tensor, not a {type(values).__name__}")
    return values


def checked_batch(
    options: Options, classes: int, log_probs: torch.Tensor, lengths: Lengths
) -> tuple[torch.Tensor, torch.Tensor]:
    """The values in the frames are checked by the search, as it reads them."""
    if log_probs.ndim != 3:
        layout = "(batch, frames, classes)" if options.batch_first else "(frames, batch, classes)"
        hint = f" For one item, pass log_probs.unsqueeze({int(not options.batch_first)})."
        raise ValueError(
            f"log_probs must be 3-dimensional, {layout}, but has shape {tuple(log_probs.shape)}."
            + hint * (log_probs.ndim == 2)
        )
    log_probs = checked_frames(options, classes, log_probs)
    if not options.batch_first:
        log_probs = log_probs.transpose(0, 1)
    return log_probs, NO_LENGTHS if lengths is None else _checked_lengths(lengths, log_probs)


def checked_frames(options: Options, classes: int, log_probs: torch.Tensor) -> torch.Tensor:
    if log_probs.shape[-1] != classes:
        _check_classes(options, classes, log_probs.shape)
    if log_probs.dtype not in _FLOATS:
        raise ValueError(
            f"log_probs must be float32, float16, bfloat16 or float64, not {log_probs.dtype}"
        )
    if log_probs.requires_grad:
        log_probs = log_probs.detach()
    return log_probs if log_probs.is_cpu else log_probs.cpu()


def _check_classes(options: Options, classes: int, shape: torch.Size) -> None:
    given, topology = shape[-1], options.topology
    if topology is None:
        problem = f"log_probs has {given} classes but the alphabet has {classes}."
    elif topology._columns is None:
        tokens = len(options.lexicon.alphabet)
        problem = (
            f"log_probs has {given} classes but the HMM reads {classes}: "
            f"{tokens} tokens of {topology.states} states."
        )
    elif given < classes:
        problem = f"log_probs has {given} classes but the HMM's columns need {classes}."
    else:
        return  # The columns that no state reads are ignored.
    if classes in shape[:-1]:
        problem += f" Its shape is {tuple(shape)}: the classes must be the last dimension."
    elif given == classes + 1 and topology is None:
        problem += " Is the blank missing from tokens?"
    raise ValueError(problem)


def _checked_lengths(lengths: Any, log_probs: torch.Tensor) -> torch.Tensor:
    if not isinstance(lengths, torch.Tensor):
        lengths = torch.tensor(lengths, device="cpu")
    if lengths.shape != log_probs.shape[:1]:
        swapped = lengths.shape == log_probs.shape[1:2]
        raise ValueError(
            f"lengths has shape {tuple(lengths.shape)} but log_probs has {log_probs.shape[0]} "
            "items." + " Is batch_first set right?" * swapped
        )
    if lengths.dtype != torch.int64:
        is_integer = not (lengths.is_floating_point() or lengths.is_complex())
        if len(lengths) and (lengths.dtype == torch.bool or not is_integer):
            raise ValueError(f"lengths must be whole numbers of frames, not {lengths.dtype}")
        lengths = lengths.long()
    return (lengths if lengths.is_cpu else lengths.cpu()).contiguous()


def checked_word_ids(word_ids: Any, items: int) -> tuple[torch.Tensor, tuple[int, ...]]:
    """The ids as (items, wanted), and the shape of their posteriors."""
    ids = torch.as_tensor(word_ids, device="cpu")
    if ids.numel() and (ids.is_floating_point() or ids.dtype == torch.bool):
        raise ValueError(f"word_ids must be whole numbers, not {ids.dtype}")
    if ids.ndim == 1:
        ids = ids.expand(items, -1)
    if ids.ndim == 0 or ids.shape[0] != items:
        raise ValueError(
            f"word_ids has shape {tuple(ids.shape)}, but must be one row of ids for all items, "
            f"or have the batch's {items} items as its first dimension"
        )
    return ids.flatten(1).long().contiguous(), tuple(ids.shape)
