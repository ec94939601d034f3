"""A lattice as the operators hold it: `Lattice` in csrc/search/task/task.h."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch

from .._native import interruptible, ops, tensor
from ..hypothesis.timings import Item

SOURCE, TARGET, START, END, NAME = range(5)  # The columns of `edges`. No word has the name -1.


class Readings(NamedTuple):
    counts: list[int]  # By word that was asked about. The next two are by reading.
    shares: list[float]
    names: list[int]  # -1 is no word. Readings of several words have names past all others.
    phrases: list[int]  # For each of those names: its number of words, and their names.


class Graph(NamedTuple):
    """A lattice's pickle holds these fields by name. They are empty if nothing fits."""

    nodes: np.ndarray  # Rows of a frame, and a label that cannot come next or -1.
    edges: np.ndarray  # By target.
    words: np.ndarray  # By edge: the fields of its word, as `Alignment` has them.
    labels: np.ndarray  # Of those words. One that can be written in many ways may have none yet.
    best: np.ndarray  # The edges of the best hypothesis.
    scores: np.ndarray  # By edge.
    width: float

    @property
    def is_spelled(self) -> bool:
        return bool(((self.words[:, 3] > 0) | (self.edges[:, NAME] < 0)).all())

    def label_offsets(self) -> list[int]:
        return [0, *self.words[:, 3].cumsum().tolist()]

    def shares(self, scale: float) -> list[float]:
        """By edge: the share of the paths through it."""
        return ops.lattice_shares(*self._tensors(), scale).tolist() if len(self.edges) else []

    def readings(self, scale: float, path: Sequence[int]) -> Readings:
        """For each of these edges: what all paths read in its frames, likeliest first."""
        arguments = *self._tensors(), scale, tensor(path, np.int32)
        return Readings(*[part.tolist() for part in interruptible(_readings, *arguments)])

    def best_paths(self, texts: Sequence[int], count: int) -> tuple[list[list[int]], list[float]]:
        """The edges and the scores of the best paths that differ in `texts`, which are by name."""
        arguments = *self._tensors(), tensor(texts, np.int32), torch.from_numpy(self.best), count
        edges, ends = (part.numpy() for part in interruptible(ops.lattice_best.default, *arguments))
        cells, bounds = edges.tolist(), [0, *ends.tolist()]
        scores = np.add.reduceat(self.scores[edges], bounds[:-1]).astype(np.float32)
        return [cells[first:end] for first, end in itertools.pairwise(bounds)], scores.tolist()

    def acoustic_scores(self, item: Item) -> list[float]:
        """By edge. The graph must be spelled."""
        edges, (frames, bars) = self.edges, self.nodes.T
        sources, ends = edges[:, SOURCE], self.words[:, 2]
        columns = frames[sources], bars[sources], sources == 0, ends, frames[edges[:, TARGET]]
        return item.acoustic_scores(np.stack([*columns, self.words[:, 3]], 1), self.labels).tolist()

    def _tensors(self) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.from_numpy(self.edges), torch.from_numpy(self.scores)


_readings = ops.lattice_readings.default


class Unpacked(NamedTuple):
    graph: Graph
    is_narrowed: bool
    name_fields: np.ndarray  # By name, as in `Graph.words`.
    name_labels: np.ndarray


def unpacked(outputs: Sequence[torch.Tensor]) -> Iterator[Unpacked]:
    """Each item's part of the results of ``pack_lattices``."""
    heads, cells, scores = (part.numpy() for part in outputs)
    cell = edge = 0
    for width, is_narrowed, *sizes in heads.reshape(-1, 9).tolist():
        parts = [cells[cell : (cell := cell + int(size))] for size in sizes]
        nodes, edges, words, labels, best, *names = parts
        own = scores[edge : (edge := edge + len(edges) // 5)]
        tables = nodes.reshape(-1, 2), edges.reshape(-1, 5), words.reshape(-1, 4)
        yield Unpacked(Graph(*tables, labels, best, own, width), bool(is_narrowed), *names)
