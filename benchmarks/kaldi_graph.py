"""Kaldi's decoding graph for CTC with an n-gram model: T ∘ min(det(L ∘ G)).

Every spelling ends with the separator, so det(L ∘ G) is known without composing: each history has
a prefix tree of the words that are listed after it, and an epsilon arc to back off by. That is
built here in arrays, at a small part of the time and memory of the general operations.

The letters tell the words, so the graph has no output labels, and more of its states can merge.
"""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arpa import BackoffModel

EPSILON = -1  # As a column. OpenFst's label is the column plus one.


class Arcs(NamedTuple):
    source: np.ndarray
    column: np.ndarray
    cost: np.ndarray
    target: np.ndarray

    @classmethod
    def of(cls, *fields: np.ndarray | float) -> "Arcs":
        """A single number stands for all arcs."""
        kinds = np.int32, np.int32, np.float32, np.int32
        return cls(*map(np.ndarray.astype, np.broadcast_arrays(*fields), kinds))

    @classmethod
    def joined(cls, parts: Sequence["Arcs"]) -> "Arcs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, index: np.ndarray) -> "Arcs":
        return Arcs(*(field[index] for field in self))


def write_graph(
    model: BackoffModel,
    spellings: Mapping[str, Sequence[int]],
    blank: int,
    separator: int,
    path: Path,
) -> None:
    """Writes OpenFst's constant FST. `spellings` has the columns of some of the model's words."""
    words, backoffs, finals, start = _grammar(model)
    spelled = {model.ids[word]: (*columns, separator) for word, columns in spellings.items()}
    letters, entered_by = _spell(words, spelled, len(finals))
    arcs = _with_ctc(letters, entered_by, len(finals), blank, separator)
    _write(Arcs.joined([backoffs, *arcs]), len(finals) + 2 * len(entered_by), finals, start, path)


def _grammar(model: BackoffModel) -> tuple[Arcs, Arcs, np.ndarray, int]:
    """G: its arcs with word ids for columns, its back-off arcs, its final costs and its start.

    Only the history of some n-gram is a state. An arc to any other backs off at once.
    """
    histories = np.unique(model.history)
    state_of = np.full(len(model.history), -1)
    state_of[histories] = np.arange(len(histories))
    kept, owed = np.arange(len(state_of)), np.zeros(len(state_of))
    while (passed := state_of[kept] < 0).any():
        owed[passed] += model.backoff[kept[passed]]
        kept[passed] = model.suffix[kept[passed]]
    state_of = state_of[kept]

    words = Arcs.of(state_of[model.history], model.word, model.cost + owed, state_of)
    longer, shorter = histories[1:], model.suffix[histories[1:]]
    costs = model.backoff[longer] + owed[shorter]
    backoffs = Arcs.of(state_of[longer], EPSILON, costs, state_of[shorter])
    finals = model.follow(histories, np.full_like(histories, model.ids["</s>"]))[1]
    start = state_of[model.find(0, model.ids["<s>"])]
    return words.at(np.arange(1, len(state_of))), backoffs, finals, int(start)


def _spell(
    words: Arcs, spelled: Mapping[int, Sequence[int]], num_histories: int
) -> tuple[Arcs, np.ndarray]:
    """LG's arcs, and the column that enters each of its states after the histories.

    The trees are built from their leaves, one depth at a time. Costs are pushed towards the roots
    in the log semiring, as Kaldi does, so a prefix has paid for the summed probability of its
    words. States with the same future are merged.
    """
    in_order = sorted(spelled, key=spelled.__getitem__)
    rank_of = np.full(words.column.max() + 1, -1)
    rank_of[in_order] = np.arange(len(in_order))
    table = np.full((len(in_order), max(map(len, spelled.values()))), EPSILON, np.int16)
    for row, word in zip(table, in_order, strict=True):
        row[: len(spelled[word])] = spelled[word]

    words = words.at(rank_of[words.column] >= 0)
    history, word, cost, target = words.at(np.lexsort((rank_of[words.column], words.source)))
    rank = rank_of[word]
    length = (table != EPSILON).sum(1)[rank]
    # How many columns each word shares with the one before it. -1 opens a history.
    shared = (table[rank] == table[np.roll(rank, 1)]).argmin(1)
    shared[np.diff(history, prepend=-1) != 0] = -1

    # The first word under each state carries that state in `target`, and its pushed cost in `cost`.
    parts, entered_by, num_states = [], [], num_histories
    for depth in range(table.shape[1] - 1, 0, -1):
        [at] = np.nonzero((shared <= depth) & (depth < length))  # One word for each arc.
        opens = shared[at] < depth
        [first], owner = np.nonzero(opens), opens.cumsum() - 1
        pushed = -np.logaddexp.reduceat(-cost[at], first)
        arcs = Arcs.of(owner, table[rank[at], depth], cost[at] - pushed[owner], target[at])
        entering = table[rank[at], depth - 1]
        futures = np.add.reduceat(_hashes(entering, *arcs[1:]), first)
        _, kept, merged = np.unique(futures, return_index=True, return_inverse=True)
        states = (num_states + merged).astype(np.int32)
        parts.append(arcs._replace(source=states[owner]).at(kept[merged[owner]] == owner))
        entered_by.append(entering[first[kept]])
        target[at[first]], cost[at[first]] = states, pushed
        num_states += len(kept)
    parts.append(Arcs.of(history, table[rank, 0], cost, target).at(shared <= 0))
    return Arcs.joined(parts), np.concatenate(entered_by)


def _hashes(*fields: np.ndarray) -> np.ndarray:
    """64 bits for each row: enough that millions of different rows do not collide."""
    hashes = np.zeros(len(fields[0]), np.uint64)
    for field in fields:
        hashes += field.view(f"u{field.itemsize}") + np.uint64(0x9E3779B97F4A7C15)
        for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
            hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(factor)
    return hashes ^ hashes >> np.uint64(31)


def _with_ctc(
    letters: Arcs, entered_by: np.ndarray, num_histories: int, blank: int, separator: int
) -> list[Arcs]:
    """T ∘ LG, with no new epsilon arcs. A state within a word gets a twin for after a blank.

    A history needs none: it loops on the blank and the separator, and no word begins with either.
    """
    histories = np.arange(num_histories)
    inner, to_twin = num_histories + np.arange(len(entered_by)), len(entered_by)
    onward = letters.at(letters.source >= num_histories)
    own_column = np.append(np.full(num_histories, separator), entered_by)
    return [
        Arcs.of(histories, blank, 0, histories),
        Arcs.of(histories, separator, 0, histories),
        Arcs.of(inner, blank, 0, inner + to_twin),
        Arcs.of(inner, entered_by, 0, inner),
        Arcs.of(inner + to_twin, blank, 0, inner + to_twin),
        letters.at(letters.column != own_column[letters.source]),
        onward._replace(source=onward.source + to_twin),
    ]


def _write(arcs: Arcs, num_states: int, finals: np.ndarray, start: int, path: Path) -> None:
    """Only the first states are final."""
    counts = np.bincount(arcs.source, minlength=num_states)
    states = np.zeros(num_states, "f4, u4, u4, u4, u4")
    fields = map(states.__getitem__, states.dtype.names)
    final, first_arc, num_arcs, input_epsilons, output_epsilons = fields
    final[:], final[: len(finals)] = np.inf, finals
    first_arc[:], num_arcs[:], output_epsilons[:] = counts.cumsum() - counts, counts, counts
    input_epsilons[arcs.source[arcs.column == EPSILON]] = 1

    order = arcs.source.argsort(kind="stable")
    rows = np.zeros(len(order), [("input", "i4"), ("output", "i4"), ("cost", "f4"), ("to", "i4")])
    rows["input"], rows["cost"] = arcs.column[order] + 1, arcs.cost[order]
    rows["to"] = arcs.target[order]

    magic, version, flags, is_expanded = 2125659606, 2, 0, 1
    with path.open("wb") as file:
        file.write(struct.pack("=ii5si8s", magic, 5, b"const", 8, b"standard"))
        file.write(struct.pack("=iiQ", version, flags, is_expanded))
        file.write(struct.pack("=qqq", start, num_states, len(rows)))
        states.tofile(file)
        rows.tofile(file)
