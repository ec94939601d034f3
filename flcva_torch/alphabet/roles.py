"""Finds the blank and the separator among tokens, and says where another choice is plausible.

The blank is the first of `BLANKS` that is there, in either letter case, though in JSON the pad
token comes first. With none of those it is a mark such as - or _ in column 0, or else the empty
string or a rarer name, or else column 0.

The separator is the first of <space>, a space, | and a lone ▁. The last two do not count in an
alphabet that has subwords, { or ~. But in a Hugging Face vocabulary or a fairseq dictionary, only
subwords or nearly all of ASCII's symbols rule out |.
"""

import string
from collections.abc import Iterable, Sequence

PADS = ("<pad>", "[pad]")
BLANKS = ("<ctc>", "<ctc_blank>", "<blank>", "[blank]", "<blk>", *PADS, "<eps>", "<epsilon>")

_RARER_BLANKS = ("", "[ctcblank]", "<ctc-blank>", "<ctcblank>", "[ctc]", "[blk]")
_FIRST_COLUMN_BLANKS = ("-", "_", "ε", "ϵ", "∅", "blank", "<b>", *_RARER_BLANKS)
_RARER_SEPARATORS = ("[space]", "<sp>", "<spc>", "{space}", "␣")


def find_blank(tokens: Sequence[str], names: Iterable[str] = BLANKS) -> int | None:
    lowered = [token.lower() for token in tokens]
    return next((lowered.index(name) for name in names if name in lowered), None)


def find_separator(tokens: Sequence[str]) -> int | None:
    names = ["<space>", "<SPACE>", " "]
    # | and ▁ are ordinary tokens in an alphabet of subwords, or in one with all of ASCII's symbols.
    if not ("{" in tokens or "~" in tokens or _has_subwords(tokens)):
        names += ["|", "▁"]
    return next((tokens.index(name) for name in names if name in tokens), None)


def shown_blank(tokens: Sequence[str], names: Iterable[str] = BLANKS) -> int | None:
    """The column that has a blank's name, or column 0 if it has a mark that stands for one."""
    if (column := find_blank(tokens, names)) is not None:
        return column
    return 0 if tokens[0].lower() in _FIRST_COLUMN_BLANKS else find_blank(tokens, _RARER_BLANKS)


def guess_blank(tokens: Sequence[str], names: Iterable[str]) -> tuple[int, str | None]:
    """The blank, and a warning if there is reason to doubt it."""
    column = shown_blank(tokens, names)
    if column is None:
        return 0, (
            f"no token has a blank's name, so column 0 ({tokens[0]!r}) was taken as the blank. If "
            "the file leaves the blank out, pass add_blank='first' as for PaddleOCR, or "
            "add_blank='last' as for NeMo and DeepSpeech. Otherwise name it with blank=."
        )
    taken = f"{tokens[column]!r} in column {column} was taken as the blank"
    if tokens[column].lower() in PADS and column == 1 and {"<s>", "</s>"} & set(tokens[:3]):
        return column, (
            f"{taken}, but the tokens are in fairseq's order, whose blank is column 0 "
            f"({tokens[0]!r}). Say which it is with blank=0 or blank=1."
        )
    if tokens[column].lower() in (*PADS, "-", "_"):
        others = [name for name in (*BLANKS, *_RARER_BLANKS) if name not in PADS]
        if (rival := find_blank(tokens, others)) is not None:
            return column, f"{taken}, and not {tokens[rival]!r}. Say which it is with blank=."
    return column, None


def guess_separator(
    tokens: Sequence[str], blank: int | str | None, expects_bar: bool
) -> tuple[int | None, str | None]:
    """The separator, and a warning if there is reason to doubt it.

    `expects_bar` says that the file's toolkit parts words with ``|`` unless told otherwise.
    """
    column, advice = find_separator(tokens), "Say which it is with separator=, or None for none."
    symbols = set(tokens) & set(string.punctuation)
    has_all_symbols = len(symbols) >= len(string.punctuation) - 2
    if column is not None:
        if expects_bar and tokens[column] == " " and "|" in tokens and not has_all_symbols:
            return column, f"the space was taken as the separator, and not '|'. {advice}"
        if tokens[column] == "|" and "▁" in tokens:
            return column, f"'|' was taken as the separator, and not '▁'. {advice}"
        return column, None
    if _has_subwords(tokens):
        return None, None
    if expects_bar and "|" in tokens and not has_all_symbols:
        return tokens.index("|"), None
    suspects = {*_RARER_SEPARATORS, "▁"} if "█" not in tokens else set(_RARER_SEPARATORS)
    if expects_bar or not has_all_symbols:
        suspects.add("|")
    if symbols <= set("_'-") and tokens[0] != "_":
        suspects.add("_")
    for column, token in enumerate(tokens):
        if token.lower() in suspects and blank not in (column, column - len(tokens), token):
            return None, f"no token was taken as the separator, but {token!r} may be it. {advice}"
    return None, None


def _has_subwords(tokens: Sequence[str]) -> bool:
    return any(token.startswith(("▁", "##")) and len(token) > 1 for token in tokens)
