"""Reads word lists, count tables and pronunciation dictionaries.

In a dictionary, a word may hold spaces if a tab follows it. A stress digit is dropped where the
alphabet has the vowel only without it. torchaudio's closing separator, lexiconp's silence
probabilities, and CMUdict's variant numbers, ;;; lines and # comments are dropped. A probability is
above 0 and at most 1.

Rows whose words are equal once folded add their counts, and a sum of 0 stands for half the smallest
other. A part of speech may follow a count, as in jieba's ``词典 120 n``.

Some files could be read in two ways. If most lines are like ``Route 66``, and the alphabet has
digits and a space, an error asks for ``format=``. These are read as follows, with a warning:

- ``word`` on the first line of a plain list is kept. In a .csv or .tsv file it is a header.
- ``Ash J`` or ``plan b`` on most lines is a word and its spelling. Names with initials that the
  alphabet can spell are whole entries.
- ``Elm Road, 12`` or ``1,50`` on most lines is a table, even if the alphabet can spell them.
- ``Route 66 west``, which the alphabet can spell, and ``able|12`` are whole entries. The first is a
  table if weights are asked for.
- A Hunspell dictionary gives its stems. A list that only resembles one is read as words.
- A row that stands twice counts twice.
"""

import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .._files.envelope import PathLike
from .._files.tables import WORD_HEADINGS, find_delimiter, is_number, is_tagged, read_table
from .._files.text import lines_of, read_text, sample_of
from ..alphabet.spelling import Speller
from . import hunspell
from .entries import Entries, Entry
from .silences import is_silence, without_silent_words

FORMATS = ("words", "counts", "hunspell", "torchaudio", "kaldi", "lexiconp", "cmudict")

_ARPABET = re.compile(r"(A[AEHOWY]|E[HRY]|I[HY]|O[WY]|U[HW])[012]?|[CDHJSTZ]H|NG")
_CMUDICT_SIGN = re.compile(r"^(;;;|[^\s(]+\(\d+\)[ \t])", re.MULTILINE)
_PUNCTUATED = re.compile(r"[,;] |^\W?\d+,\d")  # As in "High Street, 12" and "1,50".
_INDENTED_JSON = re.compile(r'\s*[\[{] *\n[\s\[{]*"[^\n]+" *[,:]')
_JOINED_COUNT = re.compile(r"[^\W\d]+[|:=]\d+")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_SPELLING_HEADINGS = ("spelling", "pronunciation", "phonemes", "phones", "tokens")

Guess = tuple[str, str | None]  # A format, and a warning if another is plausible.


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
    with_weights: bool | None,
    has_spell: bool,
) -> Source:
    """With None for `with_weights`, it takes them from a table that has counts."""
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {FORMATS}, not {format!r}")
    encoding = encoding or hunspell.declared_encoding(path)
    text, warning = read_text(path, encoding, speller.can_spell)
    text = unicodedata.normalize("NFC", text)
    sample = sample_of(text)
    warnings = [warning] if warning else []
    if format is None:
        starts_otherwise = sample and sample[0].startswith(("```", '{"', '["', "\\data\\"))
        if starts_otherwise or _INDENTED_JSON.match(text):
            raise ValueError(
                f"it starts with {sample[0]!r:.20}, so it is not a list of words. "
                "If it is one, pass format='words'."
            )
        format, doubt = _detect(path, text, sample, speller, bool(with_weights), has_spell)
        warnings += [doubt] if doubt else []
    if with_weights and format not in ("counts", "lexiconp"):
        raise ValueError(
            f"weights=True needs counts or probabilities, but the format is {format!r}"
        )

    if format == "words":
        return Source(lines_of(text), {}, warnings)
    if format == "hunspell":
        return Source(hunspell.stems(text, hunspell.Flags(path, encoding)), {}, warnings)
    if format == "counts":
        fold = _tidy if has_spell else speller.fold_all
        table = read_table(text, find_delimiter(sample) or ",", with_weights, fold)
        return Source(table.words, table.weights, warnings + table.warnings)
    entries = _entries(text, sample, format, speller, bool(with_weights))
    if format != "torchaudio":
        entries = without_silent_words(entries, speller.columns)
    return Source(Entries(entries), {}, warnings)


def _tidy(words: list[str]) -> list[str]:
    return [" ".join(word.split()) for word in words]


def _detect(
    path: PathLike,
    text: str,
    sample: list[str],
    speller: Speller,
    with_weights: bool,
    has_spell: bool,
) -> Guess:
    if is_tagged(sample):
        if with_weights or not (has_spell or any(map(speller.can_spell, sample))):
            return "counts", None
        return "words", _doubt_about_number(sample[0], "pass format='counts'")
    spelled = None if has_spell else _detect_spellings(text, sample, speller)
    if spelled:
        return _weigh_phrases(sample, speller) if spelled == "kaldi" else (spelled, None)
    if hunspell.is_hunspell(path, text, sample):
        return "hunspell", (
            "this is a Hunspell dictionary, and only its stems were read, without the forms that "
            "its affixes make. Expand it first, as with `unmunch`, or pass format='hunspell'."
        )
    format, doubt = _detect_words(path, sample, speller, with_weights)
    if format == "words" and sample and hunspell.may_be_hunspell(text, sample):
        doubt = (
            "each line was read as a word, though this may be a Hunspell dictionary. "
            "Pass format='hunspell' or format='words'."
        )
    return format, doubt


def _doubt_about_number(line: str, remedy: str) -> str:
    return (
        f"{line!r:.60} was read as one entry, though its number may be a count. "
        f"If it is, {remedy}. If not, pass format='words'."
    )


def _weigh_phrases(sample: list[str], speller: Speller) -> Guess:
    """Lines such as "Alder J" and "plan B" look like a word and its spelling."""

    def is_phrase(word: str, fields: list[str]) -> bool:
        written = "".join(fields).replace("▁", "")
        is_short = len(fields) == 1 or (len(fields) == 2 and len(written) < len(word))
        is_other = len(word) > 1 and written.casefold() != word.casefold()
        return is_short and is_other and speller.can_spell(word)

    def is_name(word: str, fields: list[str]) -> bool:
        are_initials = all(len(field) == 1 and field.isupper() for field in fields)
        return are_initials and word.istitle() and not word.startswith(fields[0])

    rows = [row for line in sample if (row := _split(line, speller, comments=False))]
    phrases = [row for row in rows if is_phrase(*row) and not is_silence(*row)]
    if 2 * len(phrases) <= len(rows):
        return "kaldi", None
    are_names = 2 * sum(is_name(*row) for row in phrases) > len(rows)
    if are_names and all("\t" not in line and speller.can_spell(line) for line in sample):
        format, reading = "words", "one entry"
    else:
        format, reading = "kaldi", "a word and its spelling"
    line = " ".join([phrases[0][0], *phrases[0][1]])
    return format, (
        f"{line!r:.60} was read as {reading}. Pass format='words' for whole lines, "
        "format='counts' for a table's first column, or format='kaldi' for spellings."
    )


def _detect_words(path: PathLike, sample: list[str], speller: Speller, with_weights: bool) -> Guess:
    delimiter = find_delimiter(sample)
    is_table = re.search(r"\.[ct]sv(\.gz)?$", os.fspath(path), re.IGNORECASE)
    may_be_whole = not (with_weights or is_table) and delimiter in (" ", ",", ";")
    may_be_whole = may_be_whole and all(map(speller.can_spell, sample))
    if may_be_whole and delimiter == " ":
        raise ValueError(
            f"the number in {sample[-1]!r:.60} may be a count or part of the entry. "
            "Pass format='counts' or format='words'."
        )
    if may_be_whole and 2 * sum(map(bool, map(_PUNCTUATED.search, sample))) > len(sample):
        return "counts", (
            f"{sample[-1]!r:.60} was read as a row of a table, though it may be one entry. "
            "Pass format='counts' or format='words'."
        )
    if delimiter or is_table:
        return "counts", None
    if sample and sample[0].lower() in ("word", "words"):
        return "words", (
            f"{sample[0]!r} on the first line may be a header, but was read as a word. "
            "Pass format='counts' if it is a header, or format='words' if not."
        )
    if sample and all(map(_JOINED_COUNT.fullmatch, sample)):
        return "words", _doubt_about_number(sample[0], "part the columns with tabs")
    return "words", None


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
