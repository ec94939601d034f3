"""A decoder's options, checked."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._arguments import count, instance, number
from .._pickles import public
from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of
from ..alphabet.unspaced import UNSPACED
from ..hmm import HMM
from ..lexicon import Lexicon
from ..lexicon.build import MAX_WEIGHT
from ..lexicon.lexicon import without_words, word_table_of
from ..lexicon.word_table import WordTable
from ..ngram import NGram
from ..patterns.compile import Patterns
from ..patterns.syntax import shown

# A pickle of the first release lacks these options, and decodes as with these values.
_LATER_OPTIONS = {
    "token_lm": None,
    "token_lm_weight": 0.5,
    "patterns": None,
    "spaces": True,
    "lm_sentence_marks": True,
    "token_margin": None,
}


@public("flcva_torch.decoder")
@dataclass(frozen=True)
class TokenFloor:
    """As a decoder's ``token_margin``: rules out each value that is below `log_prob`.

    This is pyctcdecode's ``token_min_logp``. It is meant for log-probabilities, not logits. Each
    frame keeps its best column, among the blank and the tokens that write something.
    """

    log_prob: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "log_prob", number("log_prob", self.log_prob, -math.inf, math.inf))


@dataclass(frozen=True)
class Options:
    """The arguments of `LexiconDecoder`, which documents them."""

    lexicon: Lexicon  # Empty if an alphabet was given in its place.
    nbest: int
    mode: str
    topology: HMM | None
    batch_first: bool
    search: str
    word_score: float
    free_tokens: tuple[str, ...]
    allow_unknown: bool
    unknown_word_penalty: float
    unknown_token_penalty: float
    hotword_bonus: float
    lm: NGram | None
    lm_weight: float
    beam: float | None
    budget: float
    token_lm: NGram | None
    token_lm_weight: float
    patterns: Patterns
    spaces: bool
    lm_sentence_marks: bool
    token_margin: float | TokenFloor | None

    def arguments(self) -> dict[str, Any]:
        """What `checked_options` makes these from."""
        lexicon = self.lexicon or self.lexicon.alphabet
        return vars(self) | {"lexicon": lexicon, "patterns": dict(self.patterns) or None}

    @property
    def alphabet(self) -> Alphabet:
        return self.lexicon.alphabet

    @property
    def word_table(self) -> WordTable:
        return word_table_of(self.lexicon)

    @property
    def token_cut(self) -> tuple[float, float]:
        """The margin and the floor of `TokenCut` in csrc/search/task/task.h."""
        if isinstance(self.token_margin, TokenFloor):
            return math.inf, self.token_margin.log_prob
        return math.inf if self.token_margin is None else self.token_margin, -math.inf

    @property
    def needs_separators(self) -> bool:
        """A network for a script without spaces may have a separator for other scripts alone."""
        if self.alphabet.separator is None:
            return False
        return self.spaces or not UNSPACED.search("".join(self.alphabet.tokens))

    @property
    def is_unconstrained(self) -> bool:
        """Whether any string is a word, at no penalty."""
        return not self.lexicon and not self.patterns


def checked_options(**given: Any) -> Options:
    given = _LATER_OPTIONS | given
    if isinstance(given["lexicon"], Alphabet):
        given["lexicon"] = without_words(given["lexicon"])
    lexicon = instance("lexicon", given["lexicon"], Lexicon)
    alphabet = lexicon.alphabet
    instance("topology", given["topology"], HMM, optional=True)
    for name in ("lm", "token_lm"):
        if isinstance(given[name], str | os.PathLike):
            raise TypeError(
                f"{name} must be a flcva_torch.NGram, not a path. Use NGram.from_file(path)."
            )
        instance(name, given[name], NGram, optional=True)
    if given["lm"] is not None and not lexicon:
        raise ValueError(
            "lm scores listed words, and there is no word list. Pass Lexicon(lm.words, alphabet) "
            "with allow_unknown=True or, if the model is over characters or subwords, token_lm=."
        )
    _check_topology(given["topology"], alphabet)
    if given["mode"] is None:
        given["mode"] = "word" if alphabet.separator is None else "sequence"
    _choice("mode", given["mode"], ("word", "sequence"))
    _choice("search", given["search"], ("auto", "sweep"))
    for name in ("batch_first", "allow_unknown", "spaces", "lm_sentence_marks"):
        _choice(name, given[name], (True, False))
        given[name] = bool(given[name])
    given["nbest"] = count("nbest", given["nbest"])
    given["word_score"] = number("word_score", given["word_score"], -MAX_WEIGHT, MAX_WEIGHT)
    given["hotword_bonus"] = number(
        "hotword_bonus", given["hotword_bonus"], -MAX_WEIGHT, MAX_WEIGHT
    )
    for name in ("unknown_word_penalty", "unknown_token_penalty", "lm_weight", "token_lm_weight"):
        given[name] = number(name, given[name])
    given["budget"] = number("budget", given["budget"], highest=math.inf)
    if not isinstance(given["token_margin"], TokenFloor | None):
        given["token_margin"] = number("token_margin", given["token_margin"], highest=math.inf)
    if given["beam"] is not None:
        given["beam"] = number("beam", given["beam"], highest=math.inf)
        if given["search"] == "sweep":
            raise ValueError('search="sweep" drops nothing, so it cannot have a beam')
    given["free_tokens"] = _free_tokens(given["free_tokens"], alphabet)
    given["patterns"] = _patterns(given["patterns"])
    options = Options(**given)
    _check_order(options)
    return options


def _choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def _check_topology(topology: HMM | None, alphabet: Alphabet) -> None:
    if topology is None and alphabet.blank is None:
        raise ValueError("CTC needs a blank, and the alphabet has none. Pass topology=HMM(...).")
    if topology is not None and alphabet.blank is not None:
        raise ValueError(
            f"an HMM has no blank, but the alphabet's is column {alphabet.blank}. "
            "Make the alphabet with blank=None."
        )


def _check_order(options: Options) -> None:
    if (order := options.alphabet.order) == "logical":
        return
    given = {
        "patterns": options.patterns,
        "an HMM": options.topology,
        "spaces=False": not options.spaces,
    }
    if name := next(filter(given.__getitem__, given), None):
        raise ValueError(
            f"an alphabet with order={order!r} cannot be decoded with {name}. With "
            "order='logical', words are matched and returned in the order of the frames."
        )


def _patterns(given: Any) -> Patterns:
    if given is None:
        return ()
    is_one = isinstance(given, str | bytes) or not isinstance(given, Iterable)
    expressions = [given] if is_one else list(given)
    for each in expressions:
        if not isinstance(each.pattern if isinstance(each, re.Pattern) else each, str):
            raise TypeError(
                "patterns must be regular expressions, or a mapping from each to a log weight, "
                f"but holds {each!r}"
            )
    if isinstance(given, set | frozenset):  # The order settles ties, and a set's differs by run.
        expressions.sort(key=repr)
    weights = given if isinstance(given, Mapping) else dict.fromkeys(expressions, 0.0)
    return tuple(
        (each, number(f"the weight of {shown(each)}", weight, -MAX_WEIGHT, MAX_WEIGHT))
        for each, weight in weights.items()
    )


def _free_tokens(given: Iterable[str], alphabet: Alphabet) -> tuple[str, ...]:
    """Those that the alphabet has, so that `string.punctuation` can be passed as it is."""
    columns = writer_of(alphabet).columns
    if isinstance(given, str) and columns(given):
        return (given,)  # One token, such as "<sil>", and not its characters.
    tokens = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(token, str) for token in tokens):
        raise TypeError(f"free_tokens must be a string or strings, not {given!r}")
    present = tuple(token for token in dict.fromkeys(tokens) if columns(token))
    if tokens and not present:
        raise ValueError(f"the alphabet has none of the free_tokens {given!r}")
    return present
