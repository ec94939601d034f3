"""Reads a regular expression with Python's own parser, and keeps the part that is regular."""

import functools
import importlib
import itertools
import re
import sys
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

# Private, but the only way to agree with `re` on every corner of its syntax.
_parser = importlib.import_module("re._parser" if sys.version_info >= (3, 11) else "sre_parse")

Expression = str | re.Pattern[str]

_CATEGORIES = {
    "CATEGORY_DIGIT": r"\d",
    "CATEGORY_NOT_DIGIT": r"\D",
    "CATEGORY_SPACE": r"\s",
    "CATEGORY_NOT_SPACE": r"\S",
    "CATEGORY_WORD": r"\w",
    "CATEGORY_NOT_WORD": r"\W",
}
_REFUSED = {
    "GROUPREF": "a back-reference",
    "GROUPREF_EXISTS": "a conditional back-reference",
    "FAILURE": "look-around (a look-ahead)",  # Newer parsers reduce (?!) to this.
    "ATOMIC_GROUP": "an atomic group",
    "POSSESSIVE_REPEAT": "a possessive repeat",
}
_SET_FLAGS = int(re.IGNORECASE | re.ASCII | re.DOTALL)


class CharacterSet(NamedTuple):
    """Matches one character."""

    source: str  # An expression for it alone.
    flags: int
    literals: str  # The characters that it names one by one, unless it is negated.
    ranges: tuple[range, ...] = ()  # Of code points.


class Chain(NamedTuple):
    parts: "list[Node]"


class Choice(NamedTuple):
    options: "list[Node]"


class Repeat(NamedTuple):
    body: "Node"
    fewest: int
    most: int | None


Node = CharacterSet | Chain | Choice | Repeat


def source_of(expression: Expression) -> str:
    return expression if isinstance(expression, str) else expression.pattern


def shown(expression: Expression) -> str:
    """For a message: as it was typed, without doubled backslashes."""
    source = source_of(expression)
    return f"the pattern '{source if len(source) <= 60 else source[:57] + '...'}'"


def parse(expression: Expression) -> Node:
    flags = 0 if isinstance(expression, str) else expression.flags
    try:
        items = _parser.parse(source_of(expression), flags)
        return _chain(items, items.state.flags, True, True)
    except _Refused as refused:
        raise ValueError(f"{shown(expression)} has {refused}, which patterns cannot have") from None
    except (re.error, OverflowError, ValueError) as error:
        raise ValueError(f"{shown(expression)} is not a regular expression: {error}") from None


class _Refused(Exception):
    """Names a part of Python's syntax that is not supported."""


def _chain(items: Any, flags: int, is_first: bool, is_last: bool) -> Node:
    """`is_first` and `is_last` say that nothing can be read before, and after, these items."""
    items = list(_composed(items))
    reading = [at for at, (kind, _) in enumerate(items) if kind != "AT"]
    first, last = (reading[0], reading[-1]) if reading else (len(items), -1)
    parts = [
        _node(kind, value, flags, is_first and at <= first, is_last and at >= last)
        for at, (kind, value) in enumerate(items)
    ]
    return parts[0] if len(parts) == 1 else Chain(parts)


def _composed(items: Any) -> Iterator[tuple[str, Any]]:
    """Each item's kind and value, with a letter and the accents after it as one literal."""
    for kind, run in itertools.groupby(items, lambda item: item[0].name):
        values = [value for _, value in run]
        if kind == "LITERAL":
            values = list(map(ord, unicodedata.normalize("NFC", "".join(map(chr, values)))))
        yield from zip(itertools.repeat(kind), values)


def _node(kind: str, value: Any, flags: int, is_first: bool, is_last: bool) -> Node:
    match kind:
        case "LITERAL":
            return _literal(chr(value), flags)
        case "NOT_LITERAL":
            return CharacterSet(f"[^{re.escape(chr(value))}]", flags & _SET_FLAGS, "")
        case "ANY":
            return CharacterSet(".", flags & _SET_FLAGS, "")
        case "IN":
            return _class(value, flags & _SET_FLAGS)
        case "BRANCH":
            return Choice([_chain(option, flags, is_first, is_last) for option in value[1]])
        case "SUBPATTERN":
            _, added, removed, items = value
            removed |= re.ASCII if added & re.UNICODE else 0
            return _chain(items, (flags | added) & ~int(removed), is_first, is_last)
        case "MAX_REPEAT" | "MIN_REPEAT":  # Lazy or greedy, it matches the same whole strings.
            fewest, most, items = value
            body = _chain(items, flags, is_first and most <= 1, is_last and most <= 1)
            return Repeat(body, fewest, None if most == _parser.MAXREPEAT else most)
        case "AT" if "BOUNDARY" in value.name:
            raise _Refused(r"a word boundary (\b or \B), a kind of look-around")
        case "AT":
            if not (is_first if "BEGINNING" in value.name else is_last):
                raise _Refused("an anchor that is not at its start or end")
            return Chain([])
        case "ASSERT" | "ASSERT_NOT":
            raise _Refused(f"look-around (a look-{'ahead' if value[0] > 0 else 'behind'})")
    raise _Refused(_REFUSED.get(kind, kind))


@functools.lru_cache(maxsize=256)
def _literal(character: str, flags: int) -> CharacterSet:
    return CharacterSet(re.escape(character), flags & _SET_FLAGS, character)


def _class(items: Any, flags: int) -> CharacterSet:
    source, literals, ranges = [], [], []
    for kind, value in items:
        match kind.name:
            case "NEGATE":
                source.append("^")
            case "LITERAL":
                source.append(re.escape(chr(value)))
                literals.append(chr(value))
            case "RANGE":
                source.append("-".join(re.escape(chr(end)) for end in value))
                ranges.append(range(value[0], value[1] + 1))
            case _:
                source.append(_CATEGORIES[value.name])
    named = "" if source[0] == "^" else "".join(literals)
    return CharacterSet(f"[{''.join(source)}]", flags, named, tuple(ranges))
