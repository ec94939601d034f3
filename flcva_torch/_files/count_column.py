"""Tells a table's column of counts from its ranks, row numbers and other numbers.

Unless named, the counts are the only column of numbers that are not ranks. Ranks and row
numbers show in a heading such as "rank" or "id", or in counting up by one. If there are no other
numbers and weights are asked for, that is an error.

These are taken as counts, with a warning: unnamed numbers that might be ranks, such as 1, 2, 3 in
fewer than six rows or numbers that rise with few ties, and numbers under a heading that does not
suggest counts.
"""

import re
from collections.abc import Mapping, Sequence

COUNT_HEADINGS = ("count", "counts", "frequency", "freq", "occurrences", "probability", "prob")

_RANK = re.compile(
    r"(?<![a-z])(rank(ing)?|rang|id|idx|index|row|line|pos(ition)?|order|unnamed)(?![a-z])"
    r"|^(#|no\.?|nr\.?|n°|№|wordid|rownum)$|(freq|frequency|count|word)rank"
)
_COUNT = re.compile(
    r"(?<!ac)count(?!r|y)|cnt|fr[eé][qck]|occur|prob|weight|total|häufig|anzahl|частот|[频頻]|^[nfp]$"
)
_DERIVED = re.compile(r"(?<![a-z])(log|lg|ln|zipf|cum)")
_WHOLE = re.compile(r"\d{1,15}(\.0?)?")
_SURELY_NUMBERED = 6  # Fewer counts may be 1, 2, 3... by chance.
_SURELY_RANKED = 100  # And fewer may be those in another order.
_NAME_IT = "If they are counts, add a header row that names the columns 'word' and 'count'."


def names_ranks(heading: str) -> bool:
    return _RANK.search(heading) is not None


def are_row_numbers(cells: Sequence[str]) -> bool:
    numbers = _whole_numbers(cells)
    if len(numbers) >= _SURELY_RANKED and numbers != sorted(numbers, reverse=True):
        numbers.sort()
    start = numbers[0] if len(numbers) > 1 else None
    if start is None or (start > 1 and len(numbers) < _SURELY_NUMBERED):
        return False
    return numbers == list(range(start, start + len(numbers)))


def count_column(
    columns: Mapping[int, Sequence[str]], headings: Mapping[int, str]
) -> tuple[int, str | None]:
    """Which of these columns of numbers holds the counts, and a warning if that is in doubt."""
    named = [column for column in columns if names_counts(headings.get(column, ""))]
    if len(named) == 1:
        return named[0], None
    unnamed = [column for column in columns if not names_ranks(headings.get(column, ""))]
    left = (
        [column for column in unnamed if not _may_be_ranks(columns[column])]
        or [column for column in unnamed if not are_row_numbers(columns[column])]
        or [column for column in unnamed if len(columns[column]) < _SURELY_NUMBERED]
    )
    if columns and not left:
        raise ValueError(
            f"weights=True needs counts, but column {min(columns) + 1} holds ranks or row numbers. "
            f"{_NAME_IT} For weights from ranks, pass a mapping such as {{word: -log(rank)}}."
        )
    if len(left) != 1:
        raise ValueError(
            f"weights=True needs one column of counts, but there are {len(left)}. "
            "Add a header row that names the columns 'word' and 'count'."
        )
    [column], doubt = left, None
    if len(columns[column]) > 2 and (_may_be_ranks(columns[column]) or _rise(columns[column])):
        doubt = "its numbers may be ranks or row numbers"
    elif heading := headings.get(column):
        doubt = f"it is called {heading!r}"
    return column, doubt and f"column {column + 1} was read as counts, though {doubt}. {_NAME_IT}"


def names_counts(heading: str) -> bool:
    return bool(_COUNT.search(heading)) and not (names_ranks(heading) or _DERIVED.search(heading))


def _whole_numbers(cells: Sequence[str]) -> list[int]:
    """None of them, unless all are whole. A list may be numbered as ``1.``, ``2.`` and so on."""
    are_whole = all(map(_WHOLE.fullmatch, cells))
    return [int(float(cell)) for cell in cells] if are_whole else []


def _may_be_ranks(cells: Sequence[str]) -> bool:
    """Ranks nearly all differ, and fill their range, even if rows were dropped or sorted anew.

    Counts have many ties among the rare words, and wide gaps among the common ones.
    """
    numbers = _whole_numbers(cells) if len(set(cells)) >= 0.7 * len(cells) else []
    if len(numbers) < 2 or numbers == sorted(numbers, reverse=True):
        return False
    is_dense = max(numbers) <= len(numbers) * (1.5 if len(numbers) >= _SURELY_NUMBERED else 1)
    return is_dense or are_row_numbers(cells)


def _rise(cells: Sequence[str]) -> bool:
    """As ranks do, with ties or gaps. Counts in rising order start with many that are equal."""
    numbers = _whole_numbers(cells)
    are_varied = len(numbers) >= _SURELY_NUMBERED and 2 * len(set(numbers)) > len(numbers)
    return are_varied and numbers == sorted(numbers)
