"""Reads a file of rules."""

import re
from pathlib import Path
from typing import Any

from .._files.text import errors_naming, read_lines
from .grammar import Grammar
from .syntax import MAX_DEPTH

_SLOT = re.compile(r"\{\s*([^{}]*?)\s*\}\s*=\s*(.*)")
_USE = re.compile(r"(?<!\\)\{\s*([^{}]*?)\s*\}")


def read_grammar(path: Path) -> Grammar:
    """Each line is a rule, a comment after #, or ``{name} =`` and what fills that slot.

    That is a rule, ``/a pattern/``, or ``@`` and a file with an entry on each line.
    """
    rules: list[tuple[int, str]] = []
    definitions: dict[str, list[tuple[int, str]]] = {}
    for number, line in enumerate(map(str.strip, read_lines(path)), 1):
        if slot := _SLOT.fullmatch(line):
            definitions.setdefault(slot[1], []).append((number, slot[2]))
        elif line and not line.startswith("#"):
            rules.append((number, line))
    with errors_naming(path):
        return _Reader(path.parent, definitions).grammar(rules, ())


class _Reader:
    def __init__(self, folder: Path, definitions: dict[str, list[tuple[int, str]]]) -> None:
        self._folder, self._definitions = folder, definitions
        self._fillings: dict[str, Any] = {}

    def grammar(self, lines: list[tuple[int, str]], within: tuple[str, ...]) -> Grammar:
        used = dict.fromkeys(name for _, rule in lines for name in _USE.findall(rule))
        slots = {name: self._filling(name, within) for name in used if name in self._definitions}
        try:
            return Grammar([rule for _, rule in lines], **slots)
        except ValueError as error:
            rule = getattr(error, "rule", None)
            number = next((f"line {n}: " for n, own in lines if own == rule), "")
            problem = str(error).partition(" of the rule:\n")[0] if number else str(error)
            raise ValueError(
                number + re.sub(r"Pass (.*)=\[\.\.\.\]", r"Add a line {\1} = ...", problem)
            ) from None

    def _filling(self, name: str, within: tuple[str, ...]) -> Any:
        lines = self._definitions[name]
        number, text = lines[0]
        if name in within or name == "rules" or len(within) > MAX_DEPTH:
            problem = (
                "is within itself"
                if name in within
                else "is nested too deeply or has a reserved name"
            )
            raise ValueError(f"line {number}: the slot {name!r} {problem}")
        if name not in self._fillings:
            if len(lines) > 1 and (other := next((n for n, t in lines if _is_no_rule(t)), None)):
                raise ValueError(
                    f"line {other}: a file or a pattern must be all that fills {name!r}"
                )
            if text.startswith("@"):
                self._fillings[name] = read_lines(self._folder / text[1:].strip())
            elif _is_no_rule(text):
                self._fillings[name] = _pattern(text[1:-1], number)
            else:
                self._fillings[name] = self.grammar(lines, (*within, name))
        return self._fillings[name]


def _is_no_rule(text: str) -> bool:
    return text.startswith("@") or (len(text) > 2 and text[0] == text[-1] == "/")


def _pattern(text: str, number: int) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise ValueError(f"line {number}: /{text}/ is no regular expression: {error}") from None
