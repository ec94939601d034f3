"""Gives each item its line of a file of true texts, whose lines may hold ids.

A space, a tab, |, a comma or a semicolon follows an id, or it stands last in brackets, as in
sclite's trn. It may name an item with or without a folder and a suffix such as .wav.

Without --ids, a field is a likely id if it differs on every line, and each has a number, a _ or
such a suffix, or a tab after it. It is dropped if it names the items or the alphabet cannot spell
it, and else it stays a word. A warning says which.

A table with a header gives its columns by name, and --ids none reads it as plain lines. The ids are
the first of path, file_name, filename, wav_filename, file, id, utt_id and audio. The texts are the
first of text, sentence, transcript, transcription, reference and label. With no header, all that
follows the id is the text, with a warning if that seems to have columns, as in LJSpeech's
metadata.csv.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from .._files.tables import cells_of
from .._warnings import warn

# Kaldi's and LibriSpeech's lines start with the id, and sclite's end with it in brackets.
_LINES = {
    "first": re.compile(r"\s*(?P<id>[^\s|,;]+)(?P<mark>[\s|,;]|$)(?P<text>.*)"),
    "last": re.compile(r"(?P<text>.*)(?P<mark>\()(?P<id>[^\s()]+)\)\s*"),
}
ID_PLACES = (*_LINES, "none")

_AUDIO_OR_IMAGE = re.compile(r"\.(wav|flac|mp3|ogg|opus|sph|png|jpe?g|tiff?|bmp|npy|pt)$", re.I)
_NUMBERED_NAME = re.compile(r"[^\W\d].*\d|\d[-_]\d|_")
_WORD = re.compile(r"[^\W\d_]+-?\d{1,2}\W*")  # Such as B52 and covid-19.
_FEWEST_NUMBERS = 3  # Fewer texts may all start with a number by chance.

# In order of preference. Common Voice, DeepSpeech and Hugging Face's metadata.csv have these.
_ID_HEADINGS = ("path", "file_name", "filename", "wav_filename", "file", "id", "utt_id", "audio")
_TEXT_HEADINGS = ("text", "sentence", "transcript", "transcription", "reference", "label")
# By the mark after the id: what shows a further column. Plain text has commas too.
_FURTHER_COLUMN = {"|": r"[^|]*\|", ",": r"[\d.]+,", ";": r"[\d.]+;"}


class _Line(NamedTuple):
    id: str
    text: str
    mark: str = ""  # What stands between the two.


def texts_of_items(
    lines: list[str], names: Sequence[str], place: str | None, can_spell: Callable[[str], bool]
) -> list[str]:
    """The texts: by id if the ids are the items' `names`, or else in order, one for each line."""
    if lines and all(line.startswith('{"') for line in lines if line.strip()) and any(lines):
        raise ValueError("the lines are JSON, as in a manifest. Give each item's text on a line.")
    if place != "none":
        lines = _without_spreadsheet_rows(lines)
    if place != "none" and (rows := _under_header(lines)):
        return _in_order(rows, names)
    is_plain, place = place == "none", place or _detect(lines, names, can_spell)
    split = [_Line("", line) for line in lines] if place == "none" else _split(lines, place)
    if split is None:
        number = next(n for n, line in enumerate(lines, 1) if _split([line], place) is None)
        raise ValueError(f"line {number} has no id {place}: {lines[number - 1]!r:.60}")
    if not is_plain:
        _warn_of_columns([line for line in split if line.text.strip()])
    return lines if place == "none" else _in_order(split, names)


def _without_spreadsheet_rows(lines: list[str]) -> list[str]:
    """Drops a first line such as ``sep=;``, and empties rows that have only delimiters."""
    lines = lines[1:] if lines and re.fullmatch(r'"?sep=."?[,;\t]*', lines[0]) else lines
    for delimiter in ",;|":
        if all(delimiter in line for line in lines if line.strip()):
            rows = [line if line.strip(f'{delimiter}" ') else "" for line in lines]
            return rows if any(rows) else lines
    return lines


def _in_order(split: list[_Line], names: Sequence[str]) -> list[str]:
    if _are_names(split, names):
        by_name = {_name(line.id): line.text for line in split}
        return [by_name[name] for name in names]
    if strays := {_name(line.id) for line in split} & set(names):
        lacking = min(set(names) - {_name(line.id) for line in split}, default=None)
        raise ValueError(
            f"the id {min(strays)!r} is an item's name, but "
            + ("some ids or names are repeated" if lacking is None else f"no line is {lacking!r}")
        )
    return [line.text for line in split]


def _under_header(lines: list[str]) -> list[_Line]:
    """The rows of a table whose header names its ids and its texts. Any other file has none."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    for delimiter in "\t,;|" if filled else "":
        headings = [cell.lower() for cell in cells_of(filled[0][1], delimiter)]
        ids = [headings.index(name) for name in _ID_HEADINGS if name in headings]
        texts = [headings.index(name) for name in _TEXT_HEADINGS if name in headings]
        if ids and texts:
            break
    else:
        return []
    rows = []
    for number, line in filled[1:]:
        cells = cells_of(line, delimiter)
        if len(cells) <= max(ids[0], texts[0]) or any(cells[len(headings) :]):
            raise ValueError(
                f"line {number} has {len(cells)} cells but the header has {len(headings)}. "
                f"Give each item one line, with quotes around a cell that holds {delimiter!r}."
            )
        rows.append(_Line(cells[ids[0]], cells[texts[0]]))
    return rows


def _warn_of_columns(split: list[_Line]) -> None:
    def has_more(line: _Line) -> bool:
        further = _FURTHER_COLUMN.get(line.mark)
        return "\t" in line.text.strip() or bool(further and re.match(further, line.text))

    if split and all(map(has_more, split)):
        warn(
            f"all of {split[0].text!r:.60} was read as the text, though it seems to have columns. "
            "Put a header above them that names 'id' and 'text'."
        )


def _detect(lines: list[str], names: Sequence[str], can_spell: Callable[[str], bool]) -> str:
    for place in reversed(_LINES):
        split = _split(lines, place)
        if not split or not any(line.text for line in split):
            continue
        ids = [line.id for line in split]
        if not (_look_like_ids(ids) or (place == "first" and _are_set_apart(lines, ids))):
            continue
        may_be_words = any(map(can_spell, ids)) or (len(ids) == 1 and _WORD.fullmatch(ids[0]))
        are_words = may_be_words and not _are_names(split, names)
        taken = "words, and not as ids" if are_words else "ids, and not as words"
        warn(
            f"{ids[0]!r} and the like were read as {taken}. "
            f"Pass --ids {place} if they are ids, or --ids none if not."
        )
        return "none" if are_words else place
    return "none"


def _split(lines: list[str], place: str) -> list[_Line] | None:
    """None if a line has no id. Even an item with no words has one, so empty lines do not count."""
    matches = [_LINES[place].fullmatch(line) for line in lines if line.strip()]
    split = [_line(match) for match in matches if match]
    return split if len(split) == len(matches) else None


def _line(match: re.Match[str]) -> _Line:
    """A spreadsheet may have put quotes around the id and the text."""
    id, text, mark = match["id"], match["text"].strip(), match["mark"]
    is_quoted = mark in (",", ";") or (mark == "\t" and id.startswith('"'))
    cells = cells_of(match[0], mark) if is_quoted else []
    return _Line(cells[0], cells[1], mark) if len(cells) == 2 else _Line(id, text, mark)


def _look_like_ids(ids: list[str]) -> bool:
    if len(set(ids)) < len(ids):
        return False
    if len(ids) >= _FEWEST_NUMBERS and all(re.search(r"\d", each) for each in ids):
        return True
    return all(_NUMBERED_NAME.search(each) or _AUDIO_OR_IMAGE.search(each) for each in ids)


def _are_set_apart(lines: list[str], ids: list[str]) -> bool:
    """Whether a tab follows each of these different words."""
    filled = (line.lstrip() for line in lines if line.strip())
    has_tabs = all(line.startswith(f"{each}\t") for line, each in zip(filled, ids, strict=True))
    return has_tabs and len(set(ids)) == len(ids)


def _name(id: str) -> str:
    return _AUDIO_OR_IMAGE.sub("", PurePosixPath(id.replace("\\", "/")).name)


def _are_names(split: list[_Line], names: Sequence[str]) -> bool:
    ids = {_name(line.id) for line in split}
    return len(ids) == len(split) and len(set(names)) == len(names) and ids >= set(names)
