"""Calls the search for lattices, and gives each what it needs of the decoder."""

from array import array
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from .._native import interruptible, ops, tensor
from .._warnings import warn
from ..hypothesis.timings import Item
from ..hypothesis.transcript import Names
from ..lattice import Calibration, Lattice
from ..lattice.contents import Contents, Route
from ..lattice.graph import Graph, unpacked
from .lists.extras import Extras
from .lists.source import Source
from .options import Options
from .search import Search
from .transcribe import names_of, style_of, texts_of, transcribe


def find_lattices(
    search: Search,
    frames: torch.Tensor,
    lengths: torch.Tensor,
    extras: Extras,
    width: float,
    calibration: Calibration | None,
) -> list[Lattice]:
    """Nothing may write to the frames again."""
    options = search.options
    *words, heads, cells, scores = _search(search, frames, lengths, extras, width, spelled=False)
    search.check_frames(frames, lengths, extras)
    sizes = lengths.tolist() or [frames.shape[1]] * len(frames)

    def respelled(position: int) -> Graph:
        one = frames[position : position + 1], tensor([sizes[position]], np.int64)
        outputs = _search(search, *one, extras.of_item(position), width, spelled=True)
        return next(unpacked(outputs[-3:])).graph

    all_contents, narrowed, style = [], [], style_of(options)
    for position, (graph, is_narrowed, *names) in enumerate(unpacked((heads, cells, scores))):
        source = extras.source_of(position)
        item = search.item(frames, position, sizes[position], source)
        namers = (
            partial(_texts, options, source, *names),
            partial(_names, options, source, names[0]),
        )
        all_contents.append(
            Contents(graph, item, style, calibration, *namers, partial(respelled, position))
        )
        narrowed += [position] * is_narrowed
    if narrowed:
        warn(
            f"the lattices of {len(narrowed):,} of {len(frames):,} items, such as item "
            f"{narrowed[0]}, were narrowed: too many paths are within width={width:g} of their "
            "best. They keep the likeliest.",
        )

    def item_at(position: int) -> Item:
        contents = all_contents[position]
        route = Route(contents, contents.best_path, has_own_spelling=True)
        return contents.item._replace(path=route)

    found = transcribe(options, extras.source_of, item_at, words)
    return [
        Lattice(contents, best[0] if best else None, search.tables.path_rules)
        for contents, best in zip(all_contents, found, strict=True)
    ]


def _search(
    search: Search,
    frames: torch.Tensor,
    lengths: torch.Tensor,
    extras: Extras,
    width: float,
    spelled: bool,
) -> Sequence[torch.Tensor]:
    arguments = frames, lengths, *search.arguments(extras), width, spelled
    return interruptible(ops.decode_lattices.default, *arguments)


def _texts(options: Options, source: Source, fields: np.ndarray, labels: np.ndarray) -> list[str]:
    return texts_of(options, source, array("i", fields.tobytes()), array("i", labels.tobytes()))


def _names(options: Options, source: Source, fields: np.ndarray, texts: list[str]) -> Names:
    return names_of(options, source, array("i", fields.tobytes()), texts)
