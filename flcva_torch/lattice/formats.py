"""Writes a lattice for other tools: HTK's Standard Lattice Format, and OpenFst's text format."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._pickles import public

_NEEDS_QUOTES = re.compile(r"""[\s\\'"#]""")
_NO_SYMBOL = re.compile(r"[\s\x00-\x1f\\]|^<(?=eps>$)")


@public("flcva_torch.lattice")
class Arc(NamedTuple):
    """One word of a lattice. Its scores include the frames of the gap before it.

    Attributes:
        text: Without free tokens. It is empty only on the path that has no words.
        start: The first frame of its first token.
        end: The frame after the last of its last token.
        source: The node that it leaves. Paths start at 0.
        target: The node that it leads to, which is a higher one. Paths end at the highest.
        acoustic_score: The frames' part of its score.
        language_score: The rest: weights, bonuses, penalties and the weighted models.
        probability: The share of the paths that take it.
    """

    text: str
    start: int
    end: int
    source: int
    target: int
    acoustic_score: float
    language_score: float
    probability: float


def slf(arcs: Sequence[Arc], frames: Sequence[int], frame_duration: float | None) -> str:
    """`frames` are by node."""
    lines = ["VERSION=1.0", *["# Times are in frames."] * (frame_duration is None)]
    lines += ["lmscale=1.0", f"N={len(frames)} L={len(arcs)}"]
    lines += [f"I={n} t={frame * (frame_duration or 1):.9g}" for n, frame in enumerate(frames)]
    lines += [
        f"J={index} S={arc.source} E={arc.target} W={_quoted(arc.text) or '!NULL'} "
        f"a={arc.acoustic_score:.6f} l={arc.language_score:.6f}"
        for index, arc in enumerate(arcs)
    ]
    return "\n".join([*lines, ""])


def fst(arcs: Sequence[Arc]) -> str:
    """The first line leaves the start, and the last names the final state. Costs are -scores."""
    lines = [
        f"{arc.source}\t{arc.target}\t{word}\t{word}\t{cost:.6f}"
        for arc in sorted(arcs, key=lambda arc: arc.source)
        for word, cost in [(_symbol(arc.text) or "<eps>", -arc.acoustic_score - arc.language_score)]
    ]
    return "\n".join([*lines, str(arcs[-1].target), ""]) if arcs else ""


def _quoted(word: str) -> str:
    """As HTK reads strings."""
    if not _NEEDS_QUOTES.search(word):
        return word
    escaped = word.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + re.sub(r"[^\S ]", _octal, escaped) + '"'


def _symbol(word: str) -> str:
    """OpenFst has no escapes, and its symbols cannot hold white space."""
    return _NO_SYMBOL.sub(_octal, word)


def _octal(match: re.Match[str]) -> str:
    return "".join([f"\\{byte:03o}" for byte in match[0].encode()])
