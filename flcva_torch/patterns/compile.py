"""Compiles patterns, and unknown words, into the automata that the search reads.

A string that several patterns match takes the heaviest, and of equals the first given. Against a
listed word or a hotword it wins only if it is heavier, and against an unknown word if it is no
lighter. Free tokens may stand around it and in it, so with a free hyphen, the readings -5 and 5 of
``-?[0-9]`` are different words in the same text.

In word mode a space in a pattern is the separator. There may be any number around the word, but its
own text neither starts nor ends with one.

The limits are 100,000 characters in the expressions and as many parts with repeats written out,
about 4,000 different classes, or fewer if they or the alphabet hold thousands of characters, 65,536
states, 2,097,152 arcs and 16,777,216 steps to compile.
"""

import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np
import torch

from .._native import ops, tensor
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from .characters import Characters, characters_of
from .nodes import MAX_PARTS, Nodes, TooLarge
from .syntax import CharacterSet, Expression, parse, shown, source_of

Patterns = tuple[tuple[Expression, float], ...]  # Each with its weight.


def compile_patterns(patterns: Patterns, alphabet: Alphabet, with_spaces: bool) -> torch.Tensor:
    """Fails unless the alphabet can write some string of each."""
    characters = characters_of(alphabet)
    nodes = Nodes(characters, with_spaces)
    expressions, weights = zip(*patterns, strict=True)
    try:
        if sum(len(source_of(expression)) for expression in expressions) > MAX_PARTS:
            raise TooLarge(f"there are more than {MAX_PARTS:,} characters")
        for expression in expressions:
            nodes.add_pattern(parse(expression))
        labels = characters.first_labels, characters.later_labels
        automaton, has_words = _automaton(nodes, weights, characters, characters.boundary, *labels)
    except (TooLarge, RecursionError) as error:
        subject = f"{shown(expressions[0])} is" if len(patterns) == 1 else "the patterns are"
        reason = error if isinstance(error, TooLarge) else "groups are nested too deeply"
        raise ValueError(
            f"{subject} too large: {reason}. Use fewer or shorter repeats, or + in place of "
            "{m,n}, and put long lists of words in a Lexicon."
        ) from None

    for expression, used, is_writable in zip(expressions, nodes.used, has_words, strict=True):
        missing = [wanted for wanted, is_there in reversed(used.items()) if not is_there]
        if not is_writable:
            reason = _lack(missing, characters) if missing else _other_reason(used, characters)
            raise ValueError(f"the alphabet cannot write {shown(expression)}: {reason}")
        if missing:
            warn(
                f"the alphabet cannot write a part of {shown(expression)}: "
                f"{_lack(missing, characters)}",
            )
    return automaton


def compile_unknown(alphabet: Alphabet, gaps: Collection[int]) -> torch.Tensor:
    """Any string that holds no gap and no start of another word."""
    characters, writer = characters_of(alphabet), writer_of(alphabet)
    nodes = Nodes(characters, with_spaces=True)
    nodes.add_any_string()
    first, later = (
        [label for label in labels if label not in gaps]
        for labels in (writer.word_starts, writer.word_continuations)
    )
    return _automaton(nodes, [0.0], characters, -1, first, later)[0]


def _automaton(
    nodes: Nodes,
    weights: Sequence[float],
    characters: Characters,
    inner_only: int,
    first_labels: Sequence[int],
    later_labels: Sequence[int],
) -> tuple[torch.Tensor, list[int]]:
    try:
        automaton, has_words = ops.compile_patterns(
            nodes=tensor(nodes.rows, np.int32),
            starts=tensor(nodes.starts, np.int32),
            weights=tensor(weights, np.float64),
            set_offsets=tensor(np.cumsum([0, *map(len, nodes.sets)]), np.int32),
            set_characters=tensor(list(itertools.chain.from_iterable(nodes.sets)), np.int32),
            num_characters=len(characters.ids),
            inner_only=inner_only,
            texts=characters.texts,
            first_labels=tensor(first_labels, np.int32),
            later_labels=tensor(later_labels, np.int32),
        )
    except ValueError as error:
        raise TooLarge(error) from None
    return automaton, has_words.tolist()


def _lack(missing: list[CharacterSet], characters: Characters) -> str:
    """Why no character matches these sets."""

    def matches(wanted: CharacterSet, text: str, flags: int = 0) -> bool:
        return re.search(wanted.source, text, wanted.flags | flags) is not None

    if " " in characters.ids and all(matches(wanted, " ") for wanted in missing[:5]):
        return "in sequence mode ' ' parts words. Use mode=\"word\", or a pattern for each word."
    names = [
        repr(wanted.literals) if wanted.source == re.escape(wanted.literals) else wanted.source
        for wanted in missing[:5]
        if not matches(wanted, characters.whole)
    ]
    has_other_case = matches(missing[0], characters.whole.replace(" ", ""), re.IGNORECASE)
    hint = " Start the pattern with (?i) to ignore letter case." * has_other_case
    return f"it has no {' and no '.join(names)}.{hint}"


def _other_reason(used: Collection[CharacterSet], characters: Characters) -> str:
    if not used:
        return "it matches only the empty string, and a word has at least one token."
    literals = dict.fromkeys("".join(wanted.literals for wanted in used))
    if bound := [
        each for each in literals if each in characters.ids and each not in characters.tokens
    ]:
        return f"it has {', '.join(map(repr, bound[:5]))} only within longer tokens."
    return "no tokens write a string that it matches and that neither starts nor ends with ' '."
