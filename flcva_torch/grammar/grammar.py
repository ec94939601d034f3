"""Rules with slots."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .._pickles import public
from ..lexicon import Lexicon
from ..lexicon.build import MAX_WEIGHT
from .automaton import Automaton, Rules
from .syntax import MAX_DEPTH, Choice, Part, Repeat, Slot, parse

Weighted = Iterable[str] | Mapping[str, float]


@public("flcva_torch.grammar")
class Grammar:
    """The sentences that some rules allow. Immutable. Pass it as ``candidates`` or ``hotwords``.

    Args:
        rules: A rule, a list of them, or a mapping from each to a log weight. In a rule,
            ``(a | b)`` is a choice, ``[a]`` is optional, ``(a)+`` repeats and ``{name}`` is a slot.
            A backslash makes the next character part of a word.
        slots: What may fill each: words or phrases, a mapping from those to log weights, a
            `Lexicon`, a compiled ``re.Pattern`` for one word, or another `Grammar`.

    >>> Grammar("[please] (call | text) {contact}", contact=["Ann Lee", "Bob"])
    Grammar('[please] (call | text) {contact}', contact=2 entries)
    """

    _given: dict[str, Any]
    _rules: Rules
    _automaton: Automaton

    def __init__(
        self, /, rules: str | Weighted, **slots: "Weighted | Lexicon | re.Pattern[str] | Grammar"
    ) -> None:
        weighted = _weighted("rules", [rules] if isinstance(rules, str) else rules)
        if not weighted:
            raise ValueError("a grammar needs at least one rule")
        given = {name: _filling(name, filling) for name, filling in slots.items()}
        fillings = {n: f._rules if isinstance(f, Grammar) else f for n, f in given.items()}
        trees, deepest = [], 0
        for rule, weight in weighted.items():
            tree, depth = parse(rule)
            deepest = max([deepest, depth, *(_depth(slot, fillings) for slot in _slots_of(tree))])
            trees.append((tree, weight))
        checked = Rules(trees, fillings, deepest)
        own = {"rules": weighted, "slots": given}
        vars(self).update(_given=own, _rules=checked, _automaton=Automaton(checked))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Grammar cannot be changed. Make another.")

    def __repr__(self) -> str:
        rules = list(self._given["rules"])
        shown = [repr(rules[0]) if len(rules) == 1 else f"{len(rules):,} rules"]
        for name, filling in self._given["slots"].items():
            shown.append(
                f"{name}={len(filling):,} entries"
                if isinstance(filling, dict)
                else f"{name}={filling!r}"
            )
        return f"Grammar({', '.join(shown)})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Grammar":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return self._given

    def __setstate__(self, state: dict[str, Any]) -> None:
        Grammar.__init__(self, state["rules"], **state["slots"])


def _filling(name: str, given: Any) -> Any:
    if isinstance(given, re.Pattern) and not isinstance(given.pattern, str):
        raise TypeError(f"the slot {name!r} needs a pattern of text, not of bytes")
    if isinstance(given, Grammar | Lexicon | re.Pattern):
        return given
    return {
        entry: w for entry, w in _weighted(f"the slot {name!r}", given).items() if entry.strip()
    }


def _weighted(subject: str, given: Any) -> dict[str, float]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        hint = f" For one, write [{given!r:.40}]." * isinstance(given, str)
        raise TypeError(f"{subject} must be a list of strings, not {given!r:.40}.{hint}")
    entries = list(given)
    if others := [entry for entry in entries if not isinstance(entry, str)]:
        raise TypeError(f"{subject} must be strings, but holds {others[0]!r:.40}")
    if not isinstance(given, Mapping):
        # The order settles ties, and a set's differs by run.
        return dict.fromkeys(
            sorted(entries) if isinstance(given, set | frozenset) else entries, 0.0
        )
    for entry, weight in given.items():
        if isinstance(weight, bool) or not hasattr(weight, "__float__"):
            raise TypeError(f"in {subject}, {entry!r:.60} needs a log weight, not {weight!r:.40}")
        if not abs(float(weight)) <= MAX_WEIGHT:
            raise ValueError(
                f"in {subject}, {entry!r:.60} weighs {weight}; the limit is ±{MAX_WEIGHT}"
            )
    return {entry: float(weight) for entry, weight in given.items()}


def _slots_of(part: Part) -> Iterator[Slot]:
    if isinstance(part, Slot):
        yield part
    elif isinstance(part, Repeat):
        yield from _slots_of(part.part)
    elif isinstance(part, Choice):
        for parts in part.alternatives:
            for each in parts:
                yield from _slots_of(each)


def _depth(slot: Slot, fillings: Mapping[str, Any]) -> int:
    """Of the brackets around a slot and within it. Fails unless something can fill it."""
    if slot.name not in fillings:
        known = f"The slots are {', '.join(fillings)}" if fillings else f"Pass {slot.name}=[...]"
        raise slot.place.error(f"the slot {slot.name!r} was not given. {known}")
    if isinstance(filling := fillings[slot.name], dict) and not filling:
        raise slot.place.error(f"the slot {slot.name!r} is empty")
    depth = slot.depth + (filling.depth + 1 if isinstance(filling, Rules) else 0)
    if depth > MAX_DEPTH:
        problem = f"grammars and brackets are nested deeper than the limit of {MAX_DEPTH}"
        raise slot.place.error(problem)
    return depth


def automaton_of(grammar: Grammar) -> Automaton:
    return grammar._automaton
