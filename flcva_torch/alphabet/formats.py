r"""The files in which toolkits list their tokens.

- "tokens": a line of one space or tab is that token. Padding and empty lines are ignored, and there
  are no comments.
- "lines": each line is a token as it stands, even if it is empty or holds spaces.
- "deepspeech": a line that starts with # is a comment, and \# is #. If the file has its comments,
  the blank is added last.
- "symbols": in any order and with any padding. The ids count from 0 with no gap, and a line with
  only an id is the space token. SpeechBrain's label_encoder.txt has ``'symbol' => id``, and its
  blank_label is the blank. A table for a transducer has symbols that no network outputs: #0, #1...
  at its end are dropped, with a warning if #0 is not among them, and so is ``<eps> 0`` when the
  blank follows it.
- "sentencepiece": if ▁ is a piece and is in no other, it is the separator.
- "fairseq": <s>, <pad>, </s> and <unk> are put first, and <s> is the blank.
- "json": a mapping to ids, a list of tokens, an object with ``labels``, or one with ``tokens``,
  ``blank`` and ``separator``.

Three readings come with a warning until ``format=`` decides: an empty line among the tokens is no
column, a lone # in a file with comments is a comment, and one line in which a character stands
three times is a token for each character.
"""

import ast
import itertools
import json
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from .roles import BLANKS, PADS, find_blank, shown_blank

_PADDING = " \t"  # Other kinds of space may be tokens.
_COMMENT = re.compile(r"#.*[ \t]+[^ \t]")
_DISAMBIGUATION = re.compile(r"#\d+")
_JSON = re.compile(r'\s*(\{\s*"[^\n]*"\s*:|\[\s*"[^\n]*"\s*[,\]])')
_SCORE = re.compile(r"-?(\d+\.?\d*(e[-+]?\d+)?|inf)", re.IGNORECASE)
_FAIRSEQ_FIRST = ("<s>", "<pad>", "</s>", "<unk>")
_FAIRSEQ_FLAG = re.compile(r" #fairseq:overwrite[ \t]*$")
_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""  # As Python writes one.
_ARROW = re.compile(rf"[ \t]*({_STRING}) => (\d{{1,9}}|{_STRING})[ \t]*")  # SpeechBrain's lines.

Lines = list[tuple[int, str]]


class Listing(NamedTuple):
    """What a file says."""

    tokens: list[str]
    roles: Mapping[
        str, Any
    ] = {}  # The blank and the separator, where the file or format sets them.
    blank_names: tuple[str, ...] = BLANKS
    omitted_blank: str | None = None  # Where the toolkit puts a blank that the file lacks.
    expects_bar: bool = False  # Whether the toolkit parts words with | unless told otherwise.
    warning: str | None = None  # About a line that may be read another way.


def in_column_order(pairs: Iterable[tuple[str, int]]) -> list[str]:
    """The tokens of (token, id) pairs, whose ids must be 0, 1, 2... in any order."""
    by_id: dict[int, str] = {}
    for token, column in pairs:
        if not hasattr(column, "__index__"):
            raise ValueError(f"each token must map to its id, but {token!r} maps to {column!r:.40}")
        if by_id.setdefault(operator.index(column), token) != token:
            raise ValueError(f"{by_id[column]!r} and {token!r} both have id {column}")
    for column in range(len(by_id)):
        if column not in by_id:
            raise ValueError(
                f"no token has id {column}, but ids must count the network's columns from 0. "
                "Is the blank missing, or are the numbers not ids?"
            )
    return [by_id[column] for column in range(len(by_id))]


def read_listing(text: str, format: str | None, add_blank: str | None) -> Listing:
    if not _filled(text):
        raise ValueError("the file has no tokens")
    listing = _READERS[format or _detect(text)](text, add_blank)
    if not listing.tokens:
        raise ValueError("the file has no tokens")
    return listing._replace(warning=None) if format in ("string", "deepspeech") else listing


def _detect(text: str) -> str:
    if _JSON.match(text):
        return "json"
    lines = [line for _, line in _filled(text)]
    if _ARROW.fullmatch(lines[0]):
        return "symbols"
    if len(lines) == 1:
        return "string" if len(lines[0]) > 1 else "tokens"
    rows = [_split(_FAIRSEQ_FLAG.sub("", line)) for line in lines]
    if 2 * sum(bool(symbol and _SCORE.fullmatch(last)) for symbol, last in rows) <= len(rows):
        return "deepspeech" if any(map(_COMMENT.match, lines)) else "tokens"
    if any(_FAIRSEQ_FLAG.search(line) for line in lines):
        return "fairseq"
    numbers = [float(last) for _, last in dict.fromkeys(rows) if _SCORE.fullmatch(last)]
    has_tabs = all("\t" in line for line in lines)  # fairseq has spaces.
    if 2 * sum(number < 0 for number in numbers) > len(numbers) or (has_tabs and max(numbers) <= 0):
        return "sentencepiece"
    # Ids are small and all differ. Counts fall from line to line, or are far too large.
    are_ids = max(numbers) <= len(numbers) == len(set(numbers))
    falls = numbers == sorted(numbers, reverse=True)
    is_large = max(numbers) > 2 * len(numbers) and numbers != sorted(numbers)
    is_other = has_tabs or any(symbol in _FAIRSEQ_FIRST or " " in symbol for symbol, _ in rows)
    are_counts = (falls or is_large) and max(numbers) > 0 and not are_ids
    return "fairseq" if are_counts and not is_other else "symbols"


def _numbered(text: str) -> Lines:
    return list(enumerate(text.removesuffix("\n").split("\n"), 1))


def _filled(text: str) -> Lines:
    return [(number, line) for number, line in _numbered(text) if line.strip(_PADDING)]


def _split(line: str) -> tuple[str, str]:
    """A line's last field, after what stands before it."""
    line = line.rstrip(_PADDING)
    end = max(map(line.rfind, _PADDING))
    head = line[: max(end, 0)]
    return "\t" if head == "\t" else head.strip(_PADDING), line[end + 1 :]


def _pairs(lines: Lines, is_number: Callable[[str], Any], meaning: str) -> list[tuple[str, str]]:
    """A line with only a number is that of the space."""
    pairs = []
    for number, line in lines:
        symbol, last = _split(line)
        if is_number(last):
            pairs.append((symbol or " ", last))
        elif number != lines[0][0] or len(line.split()) != 2:  # Otherwise it is a header.
            raise ValueError(f"line {number} is {line!r:.60}, but should be a symbol and {meaning}")
    return pairs


def _read_symbols(text: str, add_blank: str | None) -> Listing:
    if _ARROW.fullmatch(_filled(text)[0][1]):
        return _read_label_encoder(text, add_blank)
    rows = _pairs(_filled(text), re.compile(r"\d{1,9}").fullmatch, "its id")
    tokens = _from_zero_or_one([(symbol, int(column)) for symbol, column in rows], add_blank)
    # An FST's symbol table also has <eps> and disambiguation symbols, which no network outputs.
    dropped = []
    while tokens and _DISAMBIGUATION.fullmatch(tokens[-1]):
        dropped.append(tokens.pop())
    warning = None
    if dropped and "#0" not in dropped:  # Kaldi's and k2's start there.
        warning = (
            f"the table's end, from {dropped[-1]!r} on, was dropped as disambiguation symbols. "
            "If the network has columns for them, list the tokens without their ids."
        )
    has_epsilon = tokens[:1] == ["<eps>"] and find_blank(tokens) == 1
    return Listing(tokens[1:] if has_epsilon else tokens, warning=warning)


def _read_label_encoder(text: str, add_blank: str | None) -> Listing:
    """SpeechBrain's: the labels with their ids, a rule, and then settings in the same form."""
    sections: list[list[tuple[str, Any]]] = [[]]
    for number, line in _filled(text):
        if set(line.strip(_PADDING)) == {"="}:
            sections.append([])
            continue
        match = _ARROW.fullmatch(line)
        try:
            label, value = map(ast.literal_eval, match.groups() if match else ())
        except (ValueError, SyntaxError):
            raise ValueError(
                f"line {number} is {line!r:.60}, but should be 'label' => id"
            ) from None
        sections[-1].append((label, value))
    settings = dict(itertools.chain(*sections[1:]))
    roles = {"blank": settings["blank_label"]} if "blank_label" in settings else {}
    return Listing(_from_zero_or_one(sections[0], add_blank), roles)


def _from_zero_or_one(pairs: list[tuple[str, Any]], add_blank: str | None) -> list[str]:
    """Ids may start at 1, as EESEN's do, if the blank is to take column 0."""
    ids = [column for _, column in pairs]
    if not (ids and set(map(type, ids)) == {int} and min(ids) == 1):
        return in_column_order(pairs)
    if add_blank != "first":
        raise ValueError(
            "no token has id 0. If that is the blank's, pass add_blank='first'. "
            "If the numbers are counts, pass format='fairseq'."
        )
    return in_column_order([("", 0), *pairs])[1:]


def _read_sentencepiece(text: str, _: str | None) -> Listing:
    pieces = [piece for piece, _ in _pairs(_filled(text), _SCORE.fullmatch, "its score")]
    # In a model of characters, ▁ is the space whatever other symbols there are.
    are_characters = [piece for piece in pieces if "▁" in piece] == ["▁"]
    return Listing(pieces, {"separator": "▁"} if are_characters else {})


def _read_fairseq(text: str, _: str | None) -> Listing:
    lines = [(number, _FAIRSEQ_FLAG.sub("", line)) for number, line in _filled(text)]
    tokens = [*_FAIRSEQ_FIRST, *(symbol for symbol, _ in _pairs(lines, str.isdecimal, "its count"))]
    named = find_blank(tokens, [name for name in BLANKS if name not in PADS])
    return Listing(tokens, {"blank": named or 0}, expects_bar=True)


def _read_string(text: str, _: str | None) -> Listing:
    tokens = [character for _, line in _filled(text) for character in line]
    [(commonest, count)] = Counter(tokens).most_common(1)
    warning = (
        f"each character was taken as a token, though {commonest!r} stands {count} times. "
        "If it parts the tokens, put each on a line. If not, pass format='string'."
    )
    return Listing(tokens, warning=warning if count > 2 else None)


def _read_lines(text: str, _: str | None) -> Listing:
    return Listing([line for _, line in _numbered(text)])


def _read_tokens(text: str, _: str | None) -> Listing:
    tokens = _one_on_each(_numbered(text))
    listed = list(filter(None, tokens))
    if all(len(token) == 1 for token in listed if token != r"\#"):  # DeepSpeech's escape.
        listed = [token[-1] for token in listed]
    # Empty lines after the last token, or between all the tokens, are only layout.
    body = tokens[: 1 + max(index for index, token in enumerate(tokens) if token)]
    is_layout = all("" in pair for pair in itertools.pairwise(body))
    if "" not in body or is_layout:
        return Listing(listed)
    return Listing(
        listed,
        warning=f"line {body.index('') + 1} is empty, and was passed over. If it stands for a "
        "column, as in PaddleOCR, pass format='lines'. If it was a space, put that back.",
    )


def _read_deepspeech(text: str, _: str | None) -> Listing:
    comments = [(number, line) for number, line in _numbered(text) if line.startswith("#")]
    lines = _one_on_each([row for row in _numbered(text) if not row[1].startswith("#")])
    tokens = ["#" if token == r"\#" else token for token in lines if token]
    warnings = (
        f"line {number} is {line!r}, and was taken as a comment, as in DeepSpeech. "
        r"Write the token # as \#, or remove the comments."
        for number, line in comments
        if not _COMMENT.match(line)
    )
    omitted = "last" if tokens and shown_blank(tokens) is None else None
    return Listing(tokens, omitted_blank=omitted, warning=next(warnings, None))


def _one_on_each(lines: Lines) -> list[str]:
    """Each line's token, or "". A line of one space or tab is that. If all are padded, so is it."""
    stripped = [line.strip(_PADDING) for _, line in lines]
    paddings = (
        line.replace(token, "", 1)
        for (_, line), token in zip(lines, stripped, strict=True)
        if token
    )
    padding = min(paddings, key=len, default="")
    tokens = []
    for (number, line), token in zip(lines, stripped, strict=True):
        if " " in token or "\t" in token:
            raise ValueError(
                f"line {number} is {line!r:.60}, but should be one token. "
                f"If the file is in another format, pass format= as one of {FORMATS}."
            )
        if not token and len(line) == len(padding) + 1:
            token = "\t" if line.count("\t") > padding.count("\t") else " "
        tokens.append(token)
    return tokens


def _read_json(text: str, add_blank: str | None) -> Listing:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the JSON is malformed: {error}") from None
    fields = value if isinstance(value, dict) else {}
    roles, is_vocabulary = {}, False
    if keys := [key for key in ("tokens", "labels") if isinstance(fields.get(key), list)]:
        roles = {role: fields[role] for role in ("blank", "separator") if role in fields}
        value = fields[keys[0]]
    elif is_vocabulary := bool(fields):
        if any(isinstance(inner, dict) for inner in fields.values()):
            raise ValueError(
                "the JSON is nested, as for several languages or a whole tokenizer. "
                "Load the tokenizer, and use Alphabet.from_tokenizer."
            )
        value = _from_zero_or_one(list(fields.items()), add_blank)
    if not isinstance(value, list) or not all(isinstance(token, str) for token in value):
        raise ValueError("the JSON must be a list of tokens, or map each token to its id")
    if not all(type(column) in (int, str, type(None)) for column in roles.values()):
        raise ValueError("the blank and the separator must each be an index, a token or null")
    if keys == ["labels"] and "" in value:  # pyctcdecode's name for the blank.
        roles.setdefault("blank", value.index(""))
    is_hugging_face = is_vocabulary and find_blank(value, PADS) is not None
    return Listing(value, roles, PADS + BLANKS, expects_bar=is_hugging_face)


_READERS = {
    "tokens": _read_tokens,
    "lines": _read_lines,
    "deepspeech": _read_deepspeech,
    "symbols": _read_symbols,
    "sentencepiece": _read_sentencepiece,
    "fairseq": _read_fairseq,
    "json": _read_json,
    "string": _read_string,
}
FORMATS = tuple(_READERS)
