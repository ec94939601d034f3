"""Turns a file of tokens into the arguments of `Alphabet`."""

from typing import Any

from .._files.envelope import PathLike
from .._files.text import read_text
from .formats import FORMATS, read_listing
from .roles import guess_blank, guess_separator

_ADDED_BLANK = "<blank>"


def read_alphabet(
    path: PathLike,
    given: dict[str, Any],
    *,
    format: str | None,
    encoding: str | None,
    add_blank: str | None,
    add_space: bool,
) -> tuple[dict[str, Any], list[str]]:
    """The arguments, and a warning for each doubtful guess. `given` has the known roles."""
    if format not in (None, *FORMATS):
        raise ValueError(f"format must be one of {FORMATS}, not {format!r}")
    if add_blank not in (None, "first", "last"):
        raise ValueError(f"add_blank must be 'first', 'last' or None, not {add_blank!r}")
    if add_blank and "blank" in given:
        raise ValueError("add_blank says which column is the blank, so blank= cannot be given too")
    text = read_text(path, encoding, lists_characters=True).content
    listing = read_listing(text, format, add_blank)
    tokens, roles = list(listing.tokens), dict(listing.roles)
    if add_space:
        roles["separator"] = len(tokens)
        tokens.append(" ")
    if given.get("blank", -1) == -1:
        add_blank = add_blank or listing.omitted_blank
    if add_blank:
        if type(separator := roles.get("separator")) is int:  # It counts the columns so far.
            roles["separator"] += add_blank == "first" if separator >= 0 else -(add_blank == "last")
        roles["blank"] = 0 if add_blank == "first" else len(tokens)
        tokens.insert(roles["blank"], _ADDED_BLANK)
    roles |= given

    blank_doubt = separator_doubt = None
    if "blank" not in roles:
        roles["blank"], blank_doubt = guess_blank(tokens, listing.blank_names)
    if "separator" not in roles:
        roles["separator"], separator_doubt = guess_separator(
            tokens, roles["blank"], listing.expects_bar
        )
    if blank_doubt and roles["separator"] in (roles["blank"], tokens[roles["blank"]]):
        raise ValueError(f"column {roles['blank']} is the separator, but {blank_doubt}")
    doubts = listing.warning, blank_doubt, separator_doubt
    return {"tokens": tokens, **roles}, [doubt for doubt in doubts if doubt]
