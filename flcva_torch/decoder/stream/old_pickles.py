"""Reads the pickled streams of the first release, whose hotwords were the search's bytes."""

from typing import Any, NamedTuple

import numpy as np
import torch

from ..._pickles import formerly
from ...lexicon.build import Graph
from ..options import Options

_GRAPH = ("<i4", "<i4", "<i4", "<i4", "<f4")
_DERIVED = ("V24", "V20", "<i4", "<i4")  # Junctions, arcs, first labels and later labels.
_READING = [("word_ids", "<i4"), ("forms", "<i4"), ("lm_words", "<i4"), ("weights", "<f4")]


@formerly("flcva_torch._extras", "Extras")
class _Extras(NamedTuple):
    networks: torch.Tensor
    new_words: list[list[str]]
    with_lexicon: bool


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The state as `Stream.__getstate__` gives it today."""
    if "_decoder" not in state:
        return state
    return {
        "options": {name: getattr(state["_decoder"], name) for name in Options.__annotations__},
        "hotwords": _hotwords(state["_extras"]),
        "frames": torch.from_numpy(state["_frames"][: state["_length"]]),
        "finished": state["_finished"],
    }


def _hotwords(extras: _Extras) -> dict[str, Any] | None:
    """After an 8-byte tag, each array has an 8-byte count, and is padded to 8 bytes."""
    data, at = extras.networks.numpy().tobytes(), 8
    if not data:
        return None
    arrays = []
    for dtype in (*_GRAPH, *_DERIVED, "<i4", _READING):
        arrays.append(
            np.frombuffer(
                data, np.dtype(dtype), int.from_bytes(data[at : at + 8], "little"), at + 8
            )
        )
        at += 8 + (arrays[-1].nbytes + 7) // 8 * 8
    *_, offsets, readings = arrays
    if not len(readings):
        return None
    rows = readings["word_ids"].argsort(kind="stable")
    columns = dict(zip(Graph._fields, arrays, strict=False))
    columns |= {name: readings[name][rows] for name in ("word_ids", "forms", "weights")}
    columns["pphs"] = np.arange(len(offsets) - 1, dtype=np.int32).repeat(np.diff(offsets))[rows]
    tensors = {name: torch.from_numpy(column.copy()) for name, column in columns.items()}
    return tensors | {"new_words": extras.new_words[0]}
