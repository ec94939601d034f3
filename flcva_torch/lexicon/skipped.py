"""Tells the user about words that the alphabet cannot spell, and about the likely cause."""

from collections import Counter
from collections.abc import Sequence

from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from .entries import Skipped, quoted

_BLANK_ADVICE = "If the blank is wrong, add one to the tokens or set blank= (None for an HMM)."


def check_skipped(
    skipped: list[Skipped], num_kept: int, alphabet: Alphabet, by_letters: bool, strict: bool
) -> None:
    if not skipped and not num_kept:
        raise ValueError("the lexicon is empty: it has 0 words")
    if len(skipped) > num_kept:
        cause = _likely_cause(skipped, alphabet, by_letters)
        raise ValueError(f"{_problem(skipped, num_kept)}. {cause}")
    if skipped and strict:
        raise ValueError(f"{_problem(skipped, num_kept)}. Pass strict=False to skip them.")


def skipped_warning(skipped: Sequence[Skipped], num_kept: int, alphabet: Alphabet) -> str:
    advice = "They are left out, and listed in Lexicon.skipped."
    if any(_is_blank(entry.symbol, alphabet) for entry in skipped[:5]):
        advice += f" {_BLANK_ADVICE}"
    return f"{_problem(skipped, num_kept)}. {advice}"


def _problem(skipped: Sequence[Skipped], num_kept: int) -> str:
    examples = ", ".join(
        f"{quoted(word)} (line {line}: no {quoted(symbol) if symbol else 'tokens'})"
        for word, line, symbol in skipped[:5]
    )
    total = len(skipped) + num_kept
    return f"the alphabet cannot spell {len(skipped):,} of {total:,} words: {examples}"


def _is_blank(symbol: str, alphabet: Alphabet) -> bool:
    return alphabet.blank is not None and symbol.lower() == alphabet.tokens[alphabet.blank].lower()


def _likely_cause(skipped: list[Skipped], alphabet: Alphabet, by_letters: bool) -> str:
    symbol, count = Counter(entry.symbol for entry in skipped).most_common(1)[0]
    if not symbol:
        return "Their spellings are empty, or only separators."
    found = f"{quoted(symbol)} stops {count:,} of them"
    if _is_blank(symbol, alphabet):
        return f"{found}, and it is the blank. {_BLANK_ADVICE}"
    if not by_letters:
        return f"{found}. Were the spellings made for a model with other tokens?"
    if symbol in " ,;" or symbol.isdigit():
        return f"{found}. Do the entries hold more than a word? See format= of from_file."
    if 3 * sum(len(text) > 1 for text in writer_of(alphabet).texts) > len(alphabet):
        return f"{found}. If the tokens are phonemes or subwords, give spellings or spell=."
    return f"{found}. Are the words in another script or encoding than the alphabet?"
