"""Edit distances."""

from collections.abc import Hashable, Sequence


def edit_distance(a: Sequence[Hashable], b: Sequence[Hashable]) -> int:
    """The fewest insertions, deletions and substitutions that turn one sequence into the other.

    >>> edit_distance("kitten", "sitting"), edit_distance(["a", "cat"], ["cat"])
    (3, 1)
    """
    if len(a) < len(b):
        a, b = b, a
    # Myers's bit-parallel algorithm. Neighbours in a column of the usual table differ by at most
    # one, so a column is two integers: bit i of `up` or `down` is set where row i rises or falls.
    rows: dict[Hashable, int] = {}
    for row, symbol in enumerate(a):
        rows[symbol] = rows.get(symbol, 0) | 1 << row
    every = (1 << len(a)) - 1
    up, down = every, 0
    for symbol in b:
        free = rows.get(symbol, 0) | down
        same = (((free & up) + up) ^ up) | free  # Where a cell equals its diagonal neighbour.
        gained = (down | ~(same | up)) << 1 | 1
        lost = (same & up) << 1
        up, down = (lost | ~(same | gained)) & every, same & gained & every
    return len(b) + up.bit_count() - down.bit_count()
