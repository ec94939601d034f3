"""Reads token lists, symbol tables, vocab.json files and plain strings."""

import json
import operator
import re
from collections.abc import Iterable, Sequence
from typing import Any

from .._files.envelope import PathLike
from .._files.text import read_text

FORMATS = ("tokens", "symbols", "json", "string")

_PADS = ("<pad>", "[pad]")
_BLANKS = ("<ctc>", "<ctc_blank>", "<blank>", "[blank]", "<blk>", *_PADS, "<eps>", "<epsilon>")
_DISAMBIGUATION = re.compile(r"#\d+")
_PADDING = " \t"  # Other kinds of space may be tokens.


def read_alphabet(path: PathLike, format: str | None, encoding: str | None) -> dict[str, Any]:
    """The arguments of `Alphabet` that the file implies."""
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {FORMATS}, not {format!r}")
    text = read_text(path, encoding).content
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line]
    filled = [(number, line) for number, line in lines if line.strip(_PADDING)]
    if not filled:
        raise ValueError("the file has no tokens")
    format = format or _detect(text, [line for _, line in filled])
    if format == "json":
        return _read_json(text)
    if format == "string":
        tokens = [character for _, line in filled for character in line]
    else:
        tokens = _read_symbols(filled) if format == "symbols" else _read_tokens(lines)
    return {"tokens": tokens, "blank": find_blank(tokens) or 0, "separator": find_separator(tokens)}


def find_blank(tokens: Sequence[str], names: Iterable[str] = _BLANKS) -> int | None:
    lowered = [token.lower() for token in tokens]
    return next((lowered.index(name) for name in names if name in lowered), None)


def find_separator(tokens: Sequence[str]) -> int | None:
    names = ["<space>", "<SPACE>", " "]
    # | and ▁ are ordinary tokens in an alphabet of subwords, or in one with all of ASCII's symbols.
    if not any(t in ("{", "~") or (t.startswith(("▁", "##")) and len(t) > 1) for t in tokens):
        names += ["|", "▁"]
    return next((tokens.index(name) for name in names if name in tokens), None)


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


def _detect(text: str, lines: list[str]) -> str:
    if re.match(r'\s*(\{\s*"[^\n]*"\s*:|\[\s*"[^\n]*"\s*[,\]])', text):
        return "json"
    if 2 * sum(bool(_symbol_and_id(line)[0]) for line in lines) > len(lines):
        return "symbols" if len(lines) > 1 else "string"
    return "tokens" if len(lines) > 1 else "string"


def _symbol_and_id(line: str) -> tuple[str, int | None]:
    symbol, _, number = line.replace("\t", " ").strip(" ").rpartition(" ")
    return (symbol.strip(" "), int(number)) if re.fullmatch(r"\d{1,9}", number) else ("", None)


def _read_symbols(lines: list[tuple[int, str]]) -> list[str]:
    pairs = []
    for number, line in lines:
        symbol, column = _symbol_and_id(line)
        if column is not None:
            pairs.append((symbol or " ", column))
        elif number != lines[0][0] or len(line.split()) != 2:  # Otherwise it is a header.
            raise ValueError(f"line {number} is {line!r:.60}, but should be a symbol and its id")
    tokens = in_column_order(pairs)
    # An FST's symbol table also has <eps> and disambiguation symbols, which no network outputs.
    while tokens and _DISAMBIGUATION.fullmatch(tokens[-1]):
        tokens.pop()
    has_epsilon = tokens[:1] == ["<eps>"] and find_blank(tokens) == 1
    return tokens[1:] if has_epsilon else tokens


def _read_tokens(lines: list[tuple[int, str]]) -> list[str]:
    # A line of one space is the space token. If every line is padded, so is that one.
    padding = min(
        len(line) - len(line.strip(_PADDING)) for _, line in lines if line.strip(_PADDING)
    )
    tokens = []
    for number, line in lines:
        token = line.strip(_PADDING)
        if " " in token or "\t" in token:
            raise ValueError(
                f"line {number} is {line!r:.60}, but should be one token. "
                f"If the file is in another format, pass format= as one of {FORMATS}."
            )
        if token or line == " " * (padding + 1):
            tokens.append(token or " ")
    return tokens


def _read_json(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the JSON is malformed: {error}") from None
    given = {}
    if isinstance(value, dict) and isinstance(value.get("tokens"), list):
        given = {role: value[role] for role in ("blank", "separator") if role in value}
        value = value["tokens"]
    elif isinstance(value, dict):
        if any(isinstance(inner, dict) for inner in value.values()):
            raise ValueError(
                "the JSON is nested, as for several languages or a whole tokenizer. "
                "Load the tokenizer, and use Alphabet.from_tokenizer."
            )
        value = in_column_order(value.items())
    if not isinstance(value, list) or not all(isinstance(token, str) for token in value):
        raise ValueError("the JSON must be a list of tokens, or map each token to its id")
    if not all(type(column) in (int, str, type(None)) for column in given.values()):
        raise ValueError("the blank and the separator must each be an index, a token or null")
    blank = find_blank(value, _PADS + _BLANKS) or 0
    return {"tokens": value, "blank": blank, "separator": find_separator(value), **given}
