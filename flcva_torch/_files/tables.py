"""Reads tables of words and counts, as scripts and spreadsheets write them.

A header finds the columns by name. Where it names none, the words are the first column of text,
with a warning if another has at least half as many again that differ. Titles above a header, a
total in the last row, and the row numbers that R and pandas write are dropped. So is pandas's
header for unnamed columns, ``0,1`` or ``0``. Above a row that has only numbers it is a word, with a
warning.

Counts such as 1.200 beside 30 are an error, if weights are asked for.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from .count_column import COUNT_HEADINGS, are_row_numbers, count_column, names_counts, names_ranks
from .text import lines_of, sample_of

WORD_HEADINGS = ("word", "words", "token", "term", "lemma", "entry", "text", "name")
_NO_VALUE = ("", "na", "n/a", "nan", "null", "none", "inf", "infinity")
_NUMBER = re.compile(r"[-+]?\.?\d[\d.,\s]*([eE][-+]?\d+)?")
_HEADING = re.compile(r"[^\W\d]\D*|[#№]")
_TAGGED = re.compile(r"(?P<word>\S+) (?P<count>\d+) [a-z]{1,5}")
_TITLE_ROWS = 10


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    words: list[str]  # By line. Empty for one that has none.
    weights: dict[str, float]
    warnings: list[str]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_tagged(sample: list[str]) -> bool:
    """Whether each line has a word, its count and its part of speech, as in jieba's dictionary."""
    rows = [match for line in sample if (match := _TAGGED.fullmatch(line))]
    has_counts = any(len(row["count"]) > 1 and row["count"] not in row["word"] for row in rows)
    return has_counts and len(rows) >= 0.9 * len(sample)


def find_delimiter(sample: list[str]) -> str | None:
    """The character that separates the cells of most lines, or None if this is not a table.

    A word may hold a comma, a semicolon or a space, so those count only with further evidence: a
    cell that is a number or, for the first two, a known heading.
    """
    for delimiter in ("\t", ";", ",", " "):
        rows = [cells for line in sample if len(cells := cells_of(line, delimiter)) > 1]
        is_named = delimiter != " " and any(
            cell.lower() in WORD_HEADINGS for cells in rows[:1] for cell in cells
        )
        if delimiter != "\t" and not is_named:
            rows = [cells for cells in rows if any(map(is_number, cells))]
        if 2 * len(rows) > len(sample):
            return delimiter
    return " " if is_tagged(sample) else None


def read_table(
    text: str, delimiter: str, with_weights: bool | None, fold: Callable[[list[str]], list[str]]
) -> Table:
    """A word's weight is the log of its share of the counts. Those that `fold` merges add up."""
    is_wide = delimiter == " " and (_is_wide(text) or is_tagged(sample_of(text)))
    rows = [
        _Row(number, line.split() if is_wide else cells_of(line, delimiter))
        for number, line in enumerate(lines_of(text), 1)
    ]
    words = [""] * len(rows)
    headings, rows = _split_header([row for row in rows if any(row.cells)])
    if not rows:
        return Table(words, {}, [])
    if headings and _has_row_names(headings, rows):
        headings = ["", *headings]
    word_column, count_columns = _find_columns(headings, rows)
    if any(_ends_in_total(rows, word_column, column) for column in count_columns):
        rows.pop()

    width = len(headings) or Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    listed = [row.cell(word_column) for row in rows]
    for row, word in zip(rows, listed, strict=True):
        if any(row.cells[width:]):
            raise ValueError(
                f"line {row.line} has more than the table's {width} cells. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
        if not word:
            raise ValueError(f"line {row.line} has no word in column {word_column + 1}")
        count = row.cell(count_columns[0]) if count_columns else ""
        if not (count.isdecimal() or count.lower() in _NO_VALUE or is_number(count)):
            raise ValueError(f"line {row.line} has {count!r:.40} where a count should be")
        words[row.line - 1] = word
    doubts = [None if headings else _doubt_about_words(listed, delimiter, bool(count_columns))]
    if headings[word_column : word_column + 1] not in (["word"], ["words"]):
        doubts.append(_doubt_about_column(rows, word_column))
    if not headings and _starts_with_column_numbers(rows):
        doubts.append(
            f"line {rows[0].line} was read as the word '0', though it may be pandas's header. "
            "Give the table a header that names 'word' and 'count'."
        )
    weights = {}
    if with_weights or (with_weights is None and count_columns):
        numbers = {column: [row.cell(column) for row in rows] for column in count_columns}
        column, doubt = count_column(numbers, dict(enumerate(headings)))
        weights = _log_shares(listed, fold(listed), _counts(rows, numbers[column], delimiter))
        doubts += [doubt, _doubt_about_copies(rows, listed)]
    return Table(words, weights, [doubt for doubt in doubts if doubt])


def _is_wide(text: str) -> bool:
    """Whether spaces part three or more columns, as a header or a column of row numbers shows."""
    first, *rows = [line.split() for line in text.split("\n", 50)[:50] if line.strip()] or [[]]
    if not rows or len(first) < 3 or any(len(row) != len(first) for row in rows):
        return False
    if not any(map(is_number, first)):
        return not {cell.lower() for cell in first}.isdisjoint(WORD_HEADINGS)
    has_one_word = all(sum(map(is_number, row)) >= len(row) - 1 for row in rows)
    return has_one_word and any(map(are_row_numbers, zip(first, *rows, strict=True)))


def _has_row_names(headings: list[str], rows: list[_Row]) -> bool:
    """R's ``write.table`` numbers the rows, and gives that column no heading."""
    are_longer = all(len(row.cells) == len(headings) + 1 and row.cells[-1] for row in rows)
    return are_longer and are_row_numbers([row.cells[0] for row in rows])


def _doubt_about_column(rows: list[_Row], word_column: int) -> str | None:
    """A column of languages, tags or lemmas repeats itself more than the words beside it do."""
    top = rows[:500]
    words = {row.cell(word_column) for row in top}
    for column in range(len(top[0].cells)):
        texts = {cell for row in top if (cell := row.cell(column)) and not is_number(cell)}
        if len(texts) >= 1.5 * len(words):
            return (
                f"column {word_column + 1} was read as the words, though column {column + 1} has "
                "more that differ. Give the right one the heading 'word'."
            )
    return None


def _doubt_about_words(words: list[str], delimiter: str, has_numbers: bool) -> str | None:
    advice = "Part the columns with tabs, under a header that names 'word' and 'count'."
    if has_numbers and len(words) > 2 and are_row_numbers(words):
        return f"the words are {words[0]}, {words[1]} and so on, which may be row numbers. {advice}"
    if delimiter == " " and all(word.endswith((":", "=")) for word in words):
        return f"the words were read with their last character, as in {words[0]!r:.40}. {advice}"
    ends = [word.split() for word in words[:200]] if delimiter == " " else []
    numbered = [len(parts) > 1 and (is_number(parts[0]) or is_number(parts[-1])) for parts in ends]
    if numbered and all(numbered):
        return (
            f"{words[0]!r:.40} was read as one entry, though its number may be a column. {advice}"
        )
    return None


def _doubt_about_copies(rows: list[_Row], words: list[str]) -> str | None:
    first_lines: dict[tuple[str, ...], int] = {}
    for row in rows if len(set(words)) < len(words) else ():
        if (first := first_lines.setdefault(tuple(row.cells), row.line)) != row.line:
            return f"line {row.line} repeats line {first}, and their counts were added"
    return None


def _log_shares(words: list[str], folded: list[str], counts: list[float]) -> dict[str, float]:
    sums = dict.fromkeys(folded, 0.0)
    for word, count in zip(folded, counts, strict=True):
        sums[word] += count
    # A word that is listed but was never seen is rarer than the rarest, not impossible.
    unseen = min(filter(None, sums.values()), default=1) / 2
    log_total = math.log(math.fsum(count or unseen for count in sums.values()))
    shares = (math.log(sums[word] or unseen) - log_total for word in folded)
    return dict(zip(words, shares, strict=True))


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # The count is at one end, and the rest is the word.
        last = line.strip().rsplit(None, 1)
        return last if last and is_number(last[-1]) else line.strip().split(None, 1)
    cells = line.split(delimiter)
    if '"' in line:
        try:
            reader = csv.reader(
                [line.rstrip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True
            )
            cells = next(reader)
        except csv.Error:
            pass  # The quote is part of a word.
    return list(map(str.strip, cells))


def _split_header(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The headings in lower case, and the rows below them. Titles above them are dropped."""
    top = rows[:_TITLE_ROWS]
    has_numbers = [any(map(is_number, row.cells)) for row in top]
    for index, row in enumerate(top):
        headings = [cell.lower() for cell in row.cells]
        names_words = not has_numbers[index] and not set(headings).isdisjoint(WORD_HEADINGS)
        if names_words and (index == 0 or not set(headings).isdisjoint(COUNT_HEADINGS)):
            return headings, rows[index + 1 :]
    if top and top[0].cells in (["", "0"], ["", "0", "1"]):  # pandas, for columns with no names.
        return [""] * len(top[0].cells), rows[1:]
    if _starts_with_column_numbers(top) and not all(map(is_number, filter(None, top[1].cells))):
        return [""] * len(top[0].cells), rows[1:]
    if has_numbers[:2] == [False, True]:
        # Unknown headings show as text above a column of numbers. An empty cell or "n/a" there
        # means that the first row is a word with no count.
        over = [top[0].cell(at).lower() for at, cell in enumerate(top[1].cells) if is_number(cell)]
        are_text = all(_HEADING.fullmatch(cell) and cell not in _NO_VALUE for cell in over)
        if are_text or any(map(names_counts, over)):
            return [cell.lower() for cell in top[0].cells], rows[1:]
    return [], rows


def _starts_with_column_numbers(rows: list[_Row]) -> bool:
    """pandas heads columns that have no names with 0, 1 and so on."""
    if len(rows) < 2:
        return False
    width = max(at + 1 for row in rows[:2] for at, cell in enumerate(row.cells) if cell)
    return rows[0].cells[:width] == [str(at) for at in range(width)]


def _find_columns(headings: list[str], rows: list[_Row]) -> tuple[int, list[int]]:
    """The column of words, and those that may be the counts."""
    sample = rows[:: len(rows) // 200 + 1]
    cells = [(column, cell) for row in sample for column, cell in enumerate(row.cells) if cell]
    numbers = Counter(column for column, cell in cells if is_number(cell))
    texts = Counter(column for column, _ in cells) - numbers
    numeric = sorted(column for column in numbers if numbers[column] >= texts[column])

    named = [headings.index(name) for name in WORD_HEADINGS if name in headings]
    others = [*sorted(texts.keys() - set(numeric)), *numeric]
    ranks = [column for column, heading in enumerate(headings) if names_ranks(heading)]
    word_column = (named or [column for column in others if column not in ranks] or others)[0]
    named = [headings.index(name) for name in COUNT_HEADINGS if name in headings]
    return word_column, named[:1] or [column for column in numeric if column != word_column]


def _ends_in_total(rows: list[_Row], word_column: int, count_column: int) -> bool:
    if len(rows) < 3 or rows[-1].cell(word_column).lower() not in ("total", "sum"):
        return False
    try:
        *counts, total = (float(row.cell(count_column)) for row in rows)
    except ValueError:
        return False
    return math.isclose(sum(counts), total)


def _counts(rows: list[_Row], written: list[str], delimiter: str) -> list[float]:
    """Parses the counts, in which a point or a comma may mark either thousands or decimals."""
    cells = ["".join(cell.split()) for cell in written]
    for mark in ".,":
        marked = [index for index, cell in enumerate(cells) if mark in cell]
        grouped = re.compile(rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+(\.\d+)?")
        if not all(grouped.fullmatch(cells[index]) for index in marked):
            cells = [cell.replace(mark, ".") for cell in cells]
        elif 0 < len(marked) < len(cells) and (mark == "." or delimiter == ";"):
            raise ValueError(
                f"line {rows[marked[0]].line} has the count {cells[marked[0]]!r}, in which "
                f"{mark!r} may mark thousands or decimals. Write counts with no thousands marks."
            )
    counts = []
    for row, cell, shown in zip(rows, cells, written, strict=True):
        try:
            counts.append(float(cell.replace(",", "")))
        except ValueError:
            counts.append(math.nan)
        if not (1e-100 < counts[-1] < 1e100 or counts[-1] == 0):
            raise ValueError(
                f"line {row.line} has the count {shown!r:.40}, but counts must be "
                "numbers from 0 up. For log weights, pass weights= as a mapping."
            )
    return counts
