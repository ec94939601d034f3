"""Applies a lexicon's options: checks them, reports skipped words and weighs the others."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._builder import GRAPH_KINDS, MAX_WEIGHT, Builder, Entries, Skipped, SpellFunction, shown
from ._lexicon_file import Compiled
from ._spelling import Speller, speller_for
from .alphabet import Alphabet

_CALLER = 4  # The stack level of the user's code, seen from the helpers below.
_BLANK_ADVICE = "If the blank is wrong, add one to the tokens or set blank= (None for an HMM)."


@dataclass(frozen=True)
class Options:
    alphabet: Alphabet
    graph: str
    weights: Mapping[str, float] | None
    default_weight: float
    spell: SpellFunction | None
    case_variants: bool
    strict: bool

    def __post_init__(self) -> None:
        if not isinstance(self.alphabet, Alphabet):
            raise TypeError(f"alphabet must be an Alphabet, not a {type(self.alphabet).__name__}")
        if self.graph not in GRAPH_KINDS:
            raise ValueError(f"graph must be one of {GRAPH_KINDS}, not {self.graph!r}")
        if not isinstance(self.weights, Mapping | None):
            raise TypeError(
                f"weights must map words to log weights, but is a {type(self.weights).__name__}"
            )
        if self.spell is not None and not callable(self.spell):
            raise TypeError(f"spell must be a function from a word to tokens, not {self.spell!r}")


def compile_lexicon(
    words: Iterable[str] | Entries, options: Options
) -> tuple[Compiled, list[Skipped]]:
    alphabet, graph = options.alphabet, options.graph
    speller = speller_for(alphabet)
    builder = Builder(speller, options.spell)
    if not isinstance(words, Entries):
        builder.add_words(words)
    elif options.spell or options.case_variants:
        raise ValueError("spell and case_variants do not apply to words that have spellings")
    else:
        builder.add_entries(words)
    by_letters = options.spell is None and not isinstance(words, Entries)
    _report_skipped(builder.skipped, len(builder.words), options, by_letters)

    case_variants = bool(options.case_variants) and not (by_letters and speller.fold_case)
    if case_variants:
        builder.add_case_variants()
    weights = _word_weights(
        builder.words,
        options.weights or {},
        options.default_weight,
        speller if by_letters else None,
    )
    tensors, readings = builder.compile(graph, weights)
    text = "\n".join(builder.words).encode(errors="surrogatepass")
    compiled = Compiled(alphabet, graph, by_letters, case_variants, text, tensors, readings)
    return compiled, builder.skipped


def _report_skipped(
    skipped: list[Skipped], num_kept: int, options: Options, by_letters: bool
) -> None:
    if not skipped and not num_kept:
        raise ValueError("the lexicon is empty: it has 0 words")
    if not skipped:
        return
    examples = ", ".join(
        f"{shown(word)} (line {line}: no {shown(symbol) if symbol else 'tokens'})"
        for word, line, symbol in skipped[:5]
    )
    total = len(skipped) + num_kept
    problem = f"the alphabet cannot spell {len(skipped):,} of {total:,} words: {examples}"
    if len(skipped) > num_kept:
        raise ValueError(f"{problem}. {_likely_cause(skipped, options.alphabet, by_letters)}")
    if options.strict:
        raise ValueError(f"{problem}. Pass strict=False to skip them.")
    advice = "They are left out, and listed in Lexicon.skipped."
    if any(_is_blank(entry.symbol, options.alphabet) for entry in skipped[:5]):
        advice += f" {_BLANK_ADVICE}"
    warnings.warn(f"{problem}. {advice}", stacklevel=_CALLER)


def _is_blank(symbol: str, alphabet: Alphabet) -> bool:
    return alphabet.blank is not None and symbol.lower() == alphabet.tokens[alphabet.blank].lower()


def _likely_cause(skipped: list[Skipped], alphabet: Alphabet, by_letters: bool) -> str:
    symbol, count = Counter(entry.symbol for entry in skipped).most_common(1)[0]
    if not symbol:
        return "Their spellings are empty, or only separators."
    found = f"{shown(symbol)} stops {count:,} of them"
    if _is_blank(symbol, alphabet):
        return f"{found}, and it is the blank. {_BLANK_ADVICE}"
    if not by_letters:
        return f"{found}. Were the spellings made for a model with other tokens?"
    if symbol in " ,;" or symbol.isdigit():
        return f"{found}. Do the entries hold more than a word? See format= of from_file."
    if 3 * sum(len(text) > 1 for text in alphabet._texts) > len(alphabet):
        return f"{found}. If the tokens are phonemes or subwords, give spellings or spell=."
    return f"{found}. Are the words in another script or encoding than the alphabet?"


def _word_weights(
    words: list[str], weights: Mapping[str, float], default: float, speller: Speller | None
) -> np.ndarray:
    default = _checked_weight("default_weight", default)
    if not weights:
        return np.full(len(words), default, np.float32)
    keys = list(weights)
    if not all(isinstance(key, str) for key in keys):
        raise TypeError("the keys of weights must be words")
    merged: dict[str, float] = {}
    for key, word in zip(keys, speller.fold_all(keys) if speller else keys, strict=True):
        weight = _checked_weight(f"the weight of {key!r}", weights[key])
        merged[word] = max(weight, merged.get(word, weight))
    if merged.keys().isdisjoint(words):
        warnings.warn(
            f"no key of weights, such as {keys[0]!r}, is a word of the lexicon, "
            f"such as {words[0]!r}",
            stacklevel=_CALLER,
        )
    return np.array([merged.get(word, default) for word in words], np.float32)


def _checked_weight(name: str, weight: Any) -> float:
    if not hasattr(weight, "__float__"):
        raise TypeError(f"{name} must be a number, not {weight!r}")
    if not math.fabs(weight) <= MAX_WEIGHT:
        raise ValueError(
            f"{name} is {weight}, but must be finite, and at most {MAX_WEIGHT} either way. "
            "Of a count, take the log. To forbid a word, leave it out."
        )
    return float(weight)
