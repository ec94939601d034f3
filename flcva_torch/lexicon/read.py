"""Reads word lists, count tables and pronunciation dictionaries."""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .._files.envelope import PathLike
from .._files.tables import WORD_HEADINGS, find_delimiter, is_number, read_table
from .._files.text import lines_of, read_text, sample_of
from ..alphabet.spelling import Speller
from .entries import Entries, Entry

FORMATS = ("words", "counts", "torchaudio", "kaldi", "lexiconp", "cmudict")

_ARPABET = re.compile(r"(A[AEHOWY]|E[HRY]|I[HY]|O[WY]|U[HW])[012]?|[CDHJSTZ]H|NG")
_CMUDICT_SIGN = re.compile(r"^(;;;|[^\s(]+\(\d+\)[ \t])", re.MULTILINE)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_SPELLING_HEADINGS = ("spelling", "pronunciation", "phonemes", "phones", "tokens")


class Source(NamedTuple):
    """What a lexicon file holds, whatever its format."""

    words: Iterable[str] | Entries  # A string for each line, so that positions are line numbers.
    weights: dict[str, float]
    warnings: list[str]  # Guesses that the reader made, for the caller to report.


def read_lexicon(
    path: PathLike,
    speller: Speller,
    *,
    format: str | None,
    encoding: str | None,
    with_weights: bool,
    has_spell: bool,
) -> Source:
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {FORMATS}, not {format!r}")
    text, warning = read_text(path, encoding, speller.can_spell)
    text = unicodedata.normalize("NFC", text)
    sample = sample_of(text)
    warnings = [warning] if warning else []
    if format is None:
        if sample and sample[0].startswith(("```", '{"', '["', "\\data\\")):
            raise ValueError(
                f"it starts with {sample[0]!r:.20}, so it is not a list of words. "
                "If it is one, pass format='words'."
            )
        format = None if has_spell else _detect_spellings(text, sample, speller)
        format = format or _detect_words(path, sample, speller, with_weights)
        if format == "words" and sample and sample[0].lower() in ("word", "words"):
            warnings.append(
                f"{sample[0]!r} on the first line may be a header, but was read as a word. "
                "Pass format='counts' if it is a header, or format='words' if not."
            )
    if with_weights and format not in ("counts", "lexiconp"):
        raise ValueError(
            f"weights=True needs counts or probabilities, but the format is {format!r}"
        )

    if format == "words":
        return Source(lines_of(text), {}, warnings)
    if format == "counts":
        return Source(*read_table(text, find_delimiter(sample) or ",", with_weights), warnings)
    return Source(Entries(_entries(text, sample, format, speller, with_weights)), {}, warnings)


def _detect_words(path: PathLike, sample: list[str], speller: Speller, with_weights: bool) -> str:
    delimiter = find_delimiter(sample)
    is_table = re.search(r"\.[ct]sv(\.gz)?$", os.fspath(path), re.IGNORECASE)
    if delimiter == " " and not (with_weights or is_table) and all(map(speller.can_spell, sample)):
        raise ValueError(
            f"the number in {sample[-1]!r:.60} may be a count or part of the entry. "
            "Pass format='counts' or format='words'."
        )
    return "counts" if delimiter or is_table else "words"


def _detect_spellings(text: str, sample: list[str], speller: Speller) -> str | None:
    """The format of a pronunciation dictionary, or None if the file is not one.

    Tokens of other alphabets count too, so that a mismatch is reported as one.
    """

    def is_token(field: str) -> bool:
        is_piece = len(field) == 1 or field.startswith("▁") or _ARPABET.fullmatch(field)
        return bool(is_piece or speller.columns(field))

    def is_spelling(fields: list[str]) -> bool:
        is_count = len(fields) == 1 and is_number(fields[0])
        return not is_count and 2 * sum(map(is_token, fields)) > len(fields)

    def has_probability(word: str, fields: list[str]) -> bool:
        if not fields or not is_number(fields[0]) or word.startswith(fields[0]):
            return False
        is_listed = speller.columns(fields[0]) and fields[0] != "1"
        return not is_listed and is_spelling([field for field in fields if not is_number(field)])

    rows = [row for line in sample if (row := _split(line, speller, comments=True))]
    if 2 * sum(has_probability(*row) for row in rows) > len(rows):
        return "lexiconp"
    if 2 * sum(is_spelling(fields) for _, fields in rows) <= len(rows):
        return None
    has_comments = not speller.columns("#") and re.search(r"(^|[ \t])#+[ \t]", text, re.MULTILINE)
    if _ends_in_bars(sample):
        return "torchaudio"
    return "cmudict" if has_comments or _CMUDICT_SIGN.search(text) else "kaldi"


def _ends_in_bars(sample: list[str]) -> bool:
    return 2 * sum(line.split()[-1] == "|" for line in sample) > len(sample)


def _split(line: str, speller: Speller, comments: bool) -> tuple[str, list[str]] | None:
    """A line's word and its other fields, or None if it has neither."""
    fields = line.split()
    if not fields or (comments and (fields[0].startswith(";;;") or not fields[0].strip("#"))):
        return None
    if comments and "#" in fields:
        fields = fields[: fields.index("#")]
    # Before a tab, a word may hold spaces.
    head, tab, _ = line.strip().partition("\t")
    size = len(head.split()) if tab else 1
    if size > 1 and (size >= len(fields) or is_number(fields[1]) or speller.columns(fields[1])):
        size = 1
    return " ".join(fields[:size]), fields[size:]


def _entries(
    text: str, sample: list[str], format: str, speller: Speller, with_weights: bool
) -> Iterator[Entry]:
    separator = speller.alphabet.separator
    # The file's | ends a word, unless the alphabet has it as a letter and has no other separator.
    drop_bar = _ends_in_bars(sample) and (separator is not None or not speller.columns("|"))
    apostrophe = "’" if "’" in speller.characters else "'"
    for number, line in enumerate(lines_of(text), 1):
        if not (row := _split(line, speller, comments=format == "cmudict")):
            continue
        word, fields = row
        if word.lower() in WORD_HEADINGS and fields and fields[-1].lower() in _SPELLING_HEADINGS:
            continue
        weight = 0.0
        if format == "lexiconp":
            weight = _log_probability(fields.pop(0) if fields else "", number)
            while fields and is_number(fields[0]) and not speller.columns(fields[0]):
                fields.pop(0)  # The silence probabilities of lexiconp_silprob.txt.
        if not fields:
            raise ValueError(f"line {number} has the word {word!r:.40} but no spelling")
        if format == "cmudict":
            word = _VARIANT.sub("", word)
        tokens: list[str | int] = list(fields)
        if drop_bar and tokens[-1] == "|":
            tokens.pop()
            if separator is not None and not speller.columns("|"):
                tokens = [separator if token == "|" else token for token in tokens]
        yield Entry(number, word.replace("’", apostrophe), tokens, weight if with_weights else 0.0)


def _log_probability(field: str, number: int) -> float:
    try:
        probability = float(field)
    except ValueError:
        probability = math.nan
    if not 0 < probability <= 1:
        raise ValueError(
            f"line {number} has {field!r:.40} after the word, where lexiconp has a probability "
            "above 0 and at most 1"
        )
    return math.log(probability)
