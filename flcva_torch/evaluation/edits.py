"""Edit distances."""

from collections import deque
from collections.abc import Hashable, Iterator, Sequence


def edit_distance(a: Sequence[Hashable], b: Sequence[Hashable]) -> int:
    """The fewest insertions, deletions and substitutions that turn one sequence into the other.

    >>> edit_distance("kitten", "sitting"), edit_distance(["a", "cat"], ["cat"])
    (3, 1)
    """
    if len(a) < len(b):
        a, b = b, a
    [(up, down)] = deque(_columns(a, b), maxlen=1)
    return len(b) + up.bit_count() - down.bit_count()


def _columns(a: Sequence[Hashable], b: Sequence[Hashable]) -> Iterator[tuple[int, int]]:
    """The columns of the usual table, by Myers's bit-parallel algorithm.

    Neighbours in a column differ by at most one, so it is two integers: bit i of `up` or `down` is
    set where row i rises or falls.
    """
    rows: dict[Hashable, int] = {}
    for row, symbol in enumerate(a):
        rows[symbol] = rows.get(symbol, 0) | 1 << row
    every = (1 << len(a)) - 1
    up, down = every, 0
    yield up, down
    for symbol in b:
        free = rows.get(symbol, 0) | down
        same = (((free & up) + up) ^ up) | free  # Where a cell equals its diagonal neighbour.
        gained = (down | ~(same | up)) << 1 | 1
        lost = (same & up) << 1
        up, down = (lost | ~(same | gained)) & every, same & gained & every
        yield up, down


def aligned(a: Sequence[Hashable], b: Sequence[Hashable]) -> list[tuple[int | None, int | None]]:
    """The indices that the fewest edits pair. An inserted or deleted symbol is paired with None.

    Common ends are paired first, which settles ties as jiwer does.

    >>> aligned("cat", "ate")
    [(0, None), (1, 0), (2, 1), (None, 2)]
    """
    start, row, column = 0, len(a), len(b)
    pairs: list[tuple[int | None, int | None]] = []
    while start < min(row, column) and a[start] == b[start]:
        start += 1
    while start < min(row, column) and a[row - 1] == b[column - 1]:
        pairs.append((row := row - 1, column := column - 1))
    columns = list(_columns(a[start:row], b[start:column]))
    while row > start and column > start:
        if columns[column - start][0] >> row - start - 1 & 1:
            pairs.append((row := row - 1, None))
        elif columns[column - start - 1][1] >> row - start - 1 & 1:
            pairs.append((None, column := column - 1))
        else:
            pairs.append((row := row - 1, column := column - 1))
    pairs += [(at, None) for at in reversed(range(start, row))]
    pairs += [(None, at) for at in reversed(range(start, column))]
    pairs += [(at, at) for at in reversed(range(start))]
    return pairs[::-1]
