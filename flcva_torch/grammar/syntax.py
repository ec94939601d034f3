"""Parses a rule into a tree."""

import re
from typing import NamedTuple, NoReturn

MAX_DEPTH = 64  # Of brackets, with those of the grammars in the slots.

_TOKEN = re.compile(r"\{[^{}]*\}|[()\[\]{}|]|(?<=[)\]}])[+*?]|(?:\\.|[^\s()\[\]{}|])+", re.DOTALL)
_CLOSERS = {"(": ")", "[": "]"}
_SHOWN = 40  # Characters on each side of a place.


class RuleError(ValueError):
    def __init__(self, message: str, rule: str = "") -> None:
        super().__init__(message)
        self.rule = rule


class Place(NamedTuple):
    rule: str
    position: int

    def error(self, problem: str) -> RuleError:
        """With the rule on a line of its own, and a mark under the place."""
        start = max(self.position - _SHOWN, 0)
        line = re.sub(r"\s", " ", self.rule[start : self.position + _SHOWN])
        where = f"at character {self.position + 1} of the rule"
        mark = " " * (self.position - start) + "^"
        return RuleError(f"{problem}, {where}:\n    {line}\n    {mark}", self.rule)


class Word(NamedTuple):
    text: str
    place: Place


class Slot(NamedTuple):
    name: str
    place: Place
    depth: int


class Choice(NamedTuple):
    """Each alternative is a sequence. An empty one makes the whole optional."""

    alternatives: list[list["Part"]]


class Repeat(NamedTuple):
    part: "Part"


Part = Word | Slot | Choice | Repeat


def parse(rule: str) -> tuple[Choice, int]:
    """The tree, and the depth of its brackets."""
    parser = _Parser(rule)
    return parser.choice(None, 0), parser.deepest


class _Parser:
    def __init__(self, rule: str) -> None:
        self._rule, self._tokens, self.deepest = rule, _TOKEN.finditer(rule), 0

    def choice(self, opener: re.Match[str] | None, depth: int) -> Choice:
        """Reads up to the bracket that closes `opener`, or else to the end."""
        if opener and depth > MAX_DEPTH:
            self._fail(opener.start(), f"brackets are nested deeper than the limit of {MAX_DEPTH}")
        self.deepest = max(self.deepest, depth)
        alternatives: list[list[Part]] = [[]]
        for token in self._tokens:
            if token[0] not in ("|", ")", "]"):
                self._add(alternatives[-1], token, depth)
                continue
            if token[0] != "|" and not (opener and token[0] == _CLOSERS[opener[0]]):
                wanted = (
                    f"where {_CLOSERS[opener[0]]!r} is needed" if opener else "that closes nothing"
                )
                self._fail(token.start(), f"there is a {token[0]!r} {wanted}")
            self._check_filled(alternatives[-1], token.start())
            if token[0] != "|":
                return Choice(alternatives + [[]] * (token[0] == "]"))
            alternatives.append([])
        if opener:
            self._fail(opener.start(), f"this {opener[0]!r} is never closed")
        self._check_filled(alternatives[-1], len(self._rule))
        return Choice(alternatives)

    def _add(self, parts: list[Part], token: re.Match[str], depth: int) -> None:
        text, at = token[0], token.start()
        if text in _CLOSERS:
            parts.append(self.choice(token, depth + 1))
        elif text in ("{", "}"):
            self._fail(at, f"this {text!r} has no partner. A slot is written {{name}}")
        elif text[0] == "{":
            parts.append(Slot(text[1:-1].strip(), Place(self._rule, at), depth))
        elif text not in ("+", "*", "?") or self._rule[at - 1 : at] not in (")", "]", "}"):
            parts.append(Word(re.sub(r"\\(.)", r"\1", text), Place(self._rule, at)))
        elif text == "+":
            parts[-1] = Repeat(parts[-1])
        else:
            self._fail(
                at, f"rules have no {text!r}. Write [a] for a or nothing, and [(a)+] for any number"
            )

    def _check_filled(self, parts: list[Part], position: int) -> None:
        if not parts:
            self._fail(position, "a word is missing. Write [a] for a or nothing")

    def _fail(self, position: int, problem: str) -> NoReturn:
        raise Place(self._rule, position).error(problem)
