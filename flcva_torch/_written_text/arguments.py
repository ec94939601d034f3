"""The arguments of the decoder for written text."""

import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from .._files.envelope import PathLike
from .._files.text import check_is_path, read_lines
from .._warnings import warn
from ..alphabet import Alphabet
from ..alphabet.spelling import Speller, speller_for
from ..alphabet.unspaced import UNSPACED
from ..lexicon import Lexicon
from ..lexicon.lexicon import quietly_skipping, warn_of_skipped
from ..lexicon.options import Options
from ..ngram import NGram
from .words import Vocabulary, Words

_READING, _COMPILING = ("format", "encoding"), ("graph", "case_variants", "strict")
_FEW = 0.05  # Any large list has this share of words with foreign letters, which is no news.

# By whether there are counts, and transcripts: the scale of the log shares, `word_score`, and the
# penalties for an unknown word and for each of its tokens. They were chosen on French and English
# handwriting and on English speech, as docs/benchmarks.md says.
_WEIGHTS = {
    (False, False): (0.5, 3.5, 3.0, 0.375),
    (True, False): (0.625, 2.75, 1.0, 0.5),
    (False, True): (0.5, 4.0, 2.0, 0.25),
    (True, True): (0.5, 2.75, 1.0, 0.25),
}
# The least that these cost with `word_score`. If one paid, it would be cut in two at any mark.
_NUMBER_COST, _UNKNOWN_COST = 0.5, 1.0
_UNSPACED_TOKEN_PENALTY = 2.0  # Such a character is half a word, and nothing else ends the word.
_TRUSTED = 10_000  # Characters. Fewer transcripts count in proportion, or they would do harm.
_WORD_ORDER, _LM_WEIGHT = 3, 0.1
_TOKEN_ORDER, _TOKEN_LM_WEIGHT = 6, 0.35


def written_text_arguments(
    words: Words,
    alphabet: Alphabet,
    transcripts: Iterable[str] | PathLike | None,
    options: Mapping[str, Any],
) -> dict[str, Any]:
    """The user's options are among them, and win."""
    if not isinstance(alphabet, Alphabet):
        raise TypeError(f"alphabet must be an Alphabet, not a {type(alphabet).__name__}")
    speller, given = speller_for(alphabet), dict(options)
    reading, compiling = (
        {name: given.pop(name) for name in names if name in given}
        for names in (_READING, _COMPILING)
    )
    vocabulary = Vocabulary(words, speller, reading)
    lines = None if transcripts is None else _lines(transcripts, speller)
    trust = min(sum(map(len, lines or ())) / _TRUSTED, 1.0)
    ends = zip(*(_WEIGHTS[vocabulary.has_counts, has] for has in (False, True)), strict=True)
    scale, word_score, unknown_word, unknown_token = (
        round(without + trust * (with_all - without), 3) for without, with_all in ends
    )
    chosen = _for_tokens(speller, min(-word_score - _NUMBER_COST, 0.0), given)
    has_spaces = (chosen | given).get("spaces", True)
    if lines is not None:
        # Without spaces, nothing shows the transcripts' words.
        sentences = vocabulary.add(lines, trust / 2) if has_spaces else None
        if sentences and "lm" not in given:
            chosen |= {
                "lm": NGram.from_text(sentences, _WORD_ORDER),
                "lm_weight": round(trust * _LM_WEIGHT, 3),
            }
        if "token_lm" not in given:
            token_lm = NGram.from_text(lines, _TOKEN_ORDER, alphabet=alphabet)
            chosen |= {"token_lm": token_lm, "token_lm_weight": round(trust * _TOKEN_LM_WEIGHT, 3)}
    lightest = scale * math.log(min(vocabulary.shares.values()))
    chosen |= {
        "word_score": word_score,
        "allow_unknown": True,
        "unknown_word_penalty": max(unknown_word, round(lightest + word_score + _UNKNOWN_COST, 2)),
        "unknown_token_penalty": unknown_token if has_spaces else _UNSPACED_TOKEN_PENALTY,
    }
    return {"lexicon": _lexicon(vocabulary, speller, scale, compiling)} | chosen | given


def _for_tokens(speller: Speller, number: float, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that follow from what the alphabet can write."""
    alphabet, characters = speller.alphabet, speller.characters
    marks = [
        alphabet.tokens[column]
        for text, columns in speller.columns_by_text.items()
        for column in columns
        if text.strip() and all(unicodedata.category(c)[0] in "PS" for c in text.strip())
    ]
    has_digits = any(map(str.isdecimal, characters))
    chosen: dict[str, Any] = {"mode": "sequence", "free_tokens": marks}
    if has_digits and alphabet.order == "logical":  # Patterns cannot be read in visual order.
        inner = "".join(mark for mark in ".,:" if mark in characters)
        chosen["patterns"] = {r"\d+" + rf"(?:[{inner}]\d+)*" * bool(inner): number}
    if 2 * sum(bool(UNSPACED.match(c)) for c in characters) > len(characters):
        chosen["spaces"] = False
    elif " " not in characters and "mode" not in given:
        chosen["mode"] = "word"
        warn(
            "the alphabet has no space or separator, so each item is read as one word. If a token "
            "parts words, make the Alphabet with separator=. Otherwise pass mode= to choose."
        )
    if speller.folding.fold_case and not has_digits and set("".join(marks)) <= set("'’-"):
        warn(
            "the alphabet has one letter case, and no punctuation or digits, so it cannot write "
            "text as it is written. The settings are meant for handwriting and print: tune them."
        )
    return chosen


def _lexicon(
    vocabulary: Vocabulary, speller: Speller, scale: float, options: Mapping[str, Any]
) -> Lexicon:
    shares = vocabulary.shares
    weights = {word: scale * math.log(share) for word, share in shares.items()}
    options = {"case_variants": True, **options}
    lexicon = quietly_skipping(list(shares), Options(speller.alphabet, weights=weights, **options))
    if sum(shares.get(each.word, 0) for each in lexicon.skipped) > _FEW * sum(shares.values()):
        warn_of_skipped(lexicon)
    return lexicon


def _lines(transcripts: Iterable[str] | PathLike, speller: Speller) -> list[str]:
    check_is_path(transcripts, "give transcripts as a list of lines")
    if isinstance(transcripts, str | os.PathLike):
        transcripts = read_lines(transcripts, speller.can_spell)
    lines = list(transcripts) if isinstance(transcripts, Iterable) else [transcripts]
    if others := [line for line in lines if not isinstance(line, str)]:
        raise TypeError(f"transcripts must be lines of text or a path, not {others[0]!r:.40}")
    if lines and all("." in line[-5:-1] and os.path.isfile(line) for line in lines):
        raise ValueError(f"transcripts are lines or one path, but {lines[0]!r} names a file")
    return [line for line in lines if line.strip()]
