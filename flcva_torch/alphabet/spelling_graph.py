"""The token sequences that write one word, as a small graph."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import torch

from .._native import ops
from .spelling import MAX_LENGTH, NOT_PLAIN, Speller, Unspellable
from .symbols import Symbols

# From, to and column of each arc. Node 0 starts the word and node 1 ends it. The others are
# numbered without holes, and the arcs into a node are listed before those out of it.
SpellingGraph = list[tuple[int, int, int]]


def chain(columns: Sequence[int]) -> SpellingGraph:
    """Of one spelling."""
    inner = range(2, len(columns) + 1)
    return list(zip([0, *inner], [*inner, 1], columns, strict=True))


def graph_at(network: torch.Tensor, pph: int) -> SpellingGraph:
    """Of the paths that have this PPH."""
    fields = ops.spellings(network, pph).tolist()
    return list(zip(fields[::3], fields[1::3], fields[2::3], strict=True))


@functools.lru_cache(maxsize=2048)
def graph_of(word: str, speller: Speller) -> SpellingGraph:
    """Of a folded word that is not empty, and is in reading order. Callers share the result."""
    if len(word) > MAX_LENGTH:
        raise ValueError(f"it has {len(word):,} characters; the limit is {MAX_LENGTH:,}")
    if NOT_PLAIN not in (columns := speller.plain_columns(word).tolist()):
        return chain(columns)
    symbols = Symbols(speller)
    spelled = symbols.spell_as_read([word])
    if spelled.failures:
        raise Unspellable(spelled.failures[0])
    graph, _ = symbols.build_graph(spelled.labels, spelled.lengths, np.zeros(1))
    labels, offsets, targets = (part.tolist() for part in graph[:3])
    exits = [tuple(targets[first:end]) for first, end in itertools.pairwise(offsets)]
    *inner, root = list(dict.fromkeys(exits))[1:]  # The first of them leads only to the sink.
    nodes = {each: node for node, each in enumerate([root, *inner])}
    return [
        (nodes[each], nodes[exits[target]], labels[target])
        for each in [root, *inner[:0:-1]]
        for target in each
    ]


def shortest_path(graph: SpellingGraph) -> list[int]:
    paths: dict[int, list[int]] = {0: []}
    for start, end, column in graph:
        if end not in paths or len(paths[start]) + 1 < len(paths[end]):
            paths[end] = [*paths[start], column]
    return paths[1]
