"""Reads stored network outputs as one (frames, classes) tensor for each item. No code is run."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from .._arguments import as_floats, as_tensor, misnamed_lengths
from .._files.text import errors_naming

SUFFIXES = (".npy", ".npz", ".pt", ".pth", ".safetensors")

_NAMES = ("log_probs", "logits", "emissions")


def read_emissions(path: Path, time_major: bool = False) -> list[torch.Tensor]:
    """`time_major` says that a padded array is (frames, batch, classes)."""
    with errors_naming(path):
        stored = _load(path)
        if _is_list_of_items(stored):
            items = [_frames(item) for item in stored]
        else:
            frames, lengths = _frames_and_lengths(stored)
            items = _split(_frames(frames), _lengths(lengths), time_major)
        if len(sizes := {item.shape[1] for item in items}) > 1:
            raise ValueError(f"its items have different numbers of classes: {sorted(sizes)}")
        for index, item in enumerate(items):
            if item.numel() and not item.max() < torch.inf:
                frame = int((~(item < torch.inf)).nonzero()[0, 0])
                raise ValueError(f"item {index} has NaN or +inf at frame {frame}")
        return items


def _load(path: Path) -> Any:
    suffix = path.suffix.lower()
    path.open("rb").close()  # A missing file is reported as that, whichever library would read it.
    if suffix not in SUFFIXES:
        raise ValueError(f"a file of emissions must end in one of {', '.join(SUFFIXES)}")
    try:
        if suffix == ".safetensors":
            return safetensors.torch.load_file(path)
        if suffix in (".pt", ".pth"):
            return torch.load(path, map_location="cpu", weights_only=True)
        with path.open("rb") as file:
            stored = np.load(file, allow_pickle=False)
            if isinstance(stored, np.ndarray):
                return stored
            return {name: stored[name] if _may_be_used(name, stored) else None for name in stored}
    except Exception as error:  # Each library has many kinds for a damaged file.
        if isinstance(error, pickle.UnpicklingError) or "pickle" in str(error):
            raise ValueError(
                "it is damaged, or holds pickled objects, which are not opened. "
                "Save plain arrays or tensors."
            ) from None
        raise ValueError(f"it is damaged, or not a {suffix} file ({error})") from None


def _may_be_used(name: str, stored: Mapping[str, Any]) -> bool:
    return name in (*_NAMES, "lengths") or not any(known in stored for known in _NAMES)


def _is_list_of_items(stored: Any) -> bool:
    return isinstance(stored, list | tuple) and all(getattr(x, "ndim", 0) == 2 for x in stored)


def _frames_and_lengths(stored: Any) -> tuple[Any, Any]:
    if isinstance(stored, list | tuple) and len(stored) == 2:
        return stored[0], stored[1]
    if not isinstance(stored, Mapping):
        return stored, None
    others = [name for name in stored if name != "lengths"]
    names = [name for name in _NAMES if name in stored] or (others if len(others) == 1 else [])
    if not names:
        raise ValueError(f"it has no array called 'log_probs', only {list(stored)!r:.200}")
    if suspect := misnamed_lengths(name for name in stored if name != names[0]):
        raise ValueError(f"it has {suspect!r} but no 'lengths'. Store the frame counts as that.")
    return stored[names[0]], stored.get("lengths")


def _frames(values: Any) -> torch.Tensor:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu" and values.itemsize <= 8:
        values = as_tensor("log_probs", values)
    if not isinstance(values, torch.Tensor) or values.is_complex() or values.dtype == torch.bool:
        kind = getattr(values, "dtype", f"a {type(values).__name__}")
        raise ValueError(f"the emissions must be an array of floats or integers, not {kind}")
    return as_floats(values.detach())


def _lengths(values: Any) -> list[int] | None:
    if values is None:
        return None
    values = values.tolist() if hasattr(values, "tolist") else values
    lengths = list(values) if isinstance(values, list | tuple) else [values]
    if wrong := [length for length in lengths if type(length) is not int or length < 0]:
        raise ValueError(f"lengths must be whole numbers of frames, but has {wrong[0]!r:.40}")
    return lengths


def _split(frames: torch.Tensor, lengths: list[int] | None, time_major: bool) -> list[torch.Tensor]:
    if frames.ndim == 2:
        if lengths is not None and sum(lengths) != len(frames):
            raise ValueError(
                f"lengths add up to {sum(lengths):,} but log_probs has {len(frames):,} frames"
            )
        return [frames] if lengths is None else list(frames.split(lengths))
    if frames.ndim != 3:
        raise ValueError(
            "the emissions must be (frames, classes) or (batch, frames, classes), "
            f"but have shape {tuple(frames.shape)}"
        )
    frames = frames.transpose(0, 1) if time_major else frames
    if lengths is None:
        return list(frames)
    if len(lengths) != len(frames):
        hint = " Is --time-major set right?" * (len(lengths) == frames.shape[1])
        raise ValueError(f"there are {len(lengths):,} lengths for {len(frames):,} items.{hint}")
    if max(lengths, default=0) > frames.shape[1]:
        raise ValueError(f"a length is {max(lengths):,} but there are {frames.shape[1]:,} frames")
    return [item[:length] for item, length in zip(frames, lengths, strict=True)]
