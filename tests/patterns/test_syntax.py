"""What an expression may hold, and what is said of one that cannot be used."""

import itertools
import re
import string
import sys

import pytest
import torch

from flcva_torch import Alphabet, LexiconDecoder

ALPHABET = Alphabet("_ " + string.ascii_uppercase + string.digits + "-.", separator=" ")


def strings_of(expression, characters, longest=3):
    """All that a decoder accepts. The frames are flat, and enough for a blank between letters."""
    alphabet = Alphabet(["<blank>", *characters])
    decoder = LexiconDecoder(alphabet, patterns=[expression], nbest=5000)
    frames = torch.zeros(1, 2 * longest, len(alphabet))
    frames[0, 1::2, 1:] = -torch.inf
    return sorted(hypothesis.text for hypothesis in decoder.decode(frames)[0])


@pytest.mark.parametrize(
    "expression",
    [
        r"\d\D?|\w\W",
        r"(?a)\d|\w\w",
        r"(?a:\w)\w",
        r"\s\S|\S\s",
        r"[^\W\d]+",
        r"[]^\\-]{2}",
        r"[^a].",
        r"(?s).",
        r"(?i)[k-s]é?",
        r"(?i)A(?-i:a)",
        r"(?ai)s|É|a",
        r"^a$|^\^\Z|(\A-)\]",
        r"(?P<name>a|A){2,}?",
        r"(a*)*(|k){2}",
        r"(?x) a \  k  # A comment.",
        r"\x61\u00e9\N{DIGIT ONE}",
        r"a{,2}k{0}1{1}",
        re.compile("a+k", re.IGNORECASE),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:the alphabet cannot write a part")
def test_a_pattern_accepts_what_fullmatch_does(expression):
    characters = "aAkſé1٣ \n]^\\-"
    strings = (map("".join, itertools.product(characters, repeat=n)) for n in (1, 2, 3))
    expected = [text for text in itertools.chain(*strings) if re.fullmatch(expression, text)]
    assert strings_of(expression, characters) == sorted(expected)


def test_an_accented_letter_may_be_written_as_a_letter_and_its_accent():
    found = strings_of("[éa]", "ae\u0301")
    assert [text.replace("e\u0301", "é") for text in found] == ["a", "é"]


NEWER = pytest.mark.skipif(sys.version_info < (3, 11), reason="this syntax came with Python 3.11")


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (r"(A)\1", "has a back-reference"),
        (r"(?P<x>A)(?P=x)", "has a back-reference"),
        (r"(A)?(?(1)B|C)", "conditional back-reference"),
        (r"A(?=B)B", r"look-around \(a look-ahead\)"),
        (r"(?!0)\d", "look-ahead"),
        (r"A(?!)", "look-ahead"),
        (r"A(?<!B)", r"look-around \(a look-behind\)"),
        (r"\bA", "word boundary"),
        (r"A^B", "an anchor"),
        (r"(A$)+", "an anchor"),
        pytest.param(r"(?>A)", "atomic group", marks=NEWER),
        pytest.param(r"A++", "possessive", marks=NEWER),
        (r"[A-", r"'\[A-' is not a regular expression"),
        (r"A{99999999999}", "is not a regular expression"),
        (r"\d+€", r"cannot write the pattern '\\d\+€': it has no '€'"),
        (r"[a-z]{3}", r"it has no \[a-z\]. Start the pattern with \(\?i\)"),
        (r"A B", "in sequence mode ' ' parts words"),
        (r"", "only the empty string"),
        (r"^A{0}$", "only the empty string"),
    ],
)
def test_an_expression_that_cannot_be_used_is_refused_with_its_reason(expression, message):
    with pytest.raises(ValueError, match=message):
        LexiconDecoder(ALPHABET, patterns=["A", expression])


def test_a_string_that_no_tokens_write_is_refused():
    with pytest.raises(ValueError, match="'h' only within longer tokens"):
        LexiconDecoder(Alphabet(["_", "a", "ch"]), patterns=["ah"])
    with pytest.raises(ValueError, match="neither starts nor ends with ' '"):
        LexiconDecoder(ALPHABET, patterns=["A "], mode="word")


def test_a_missing_character_that_a_pattern_can_do_without_is_a_warning_at_the_call():
    with pytest.warns(UserWarning, match="a part of the pattern .* no '/'") as caught:
        LexiconDecoder(ALPHABET, patterns=[r"\d/?\d"])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("[AB]*A[AB]{16}", "more than 65536 states"),
        (".{60000}", "more than 2097152 arcs"),
        ("(.?){20000}", "more than 16777216 steps"),
        ("((A{999}){999}){999}", "more than 100,000 parts"),
        ("(){4000000000}", "more than 100,000 parts"),
        ("A" * 100_001, "more than 100,000 characters"),
        ("(" * 5000 + "A" + ")" * 5000, "nested too deeply"),
        ("".join(f"[0-{chr(0xF000 + n)}]" for n in range(99)), "different character classes"),
    ],
    ids=lambda value: value[:20],
)
def test_an_automaton_that_would_be_too_large_is_refused(expression, message):
    with pytest.raises(ValueError, match=f"is too large: .*{message}"):
        LexiconDecoder(ALPHABET, patterns=[expression])


@pytest.mark.parametrize(
    ("patterns", "error", "message"),
    [
        (5, TypeError, "regular expressions"),
        ([b"A"], TypeError, "holds b'A'"),
        ([("A", 1.0)], TypeError, "a mapping from each to a log weight"),
        ({"A": "high"}, TypeError, "the weight of the pattern 'A' must be a number"),
        ({"A": float("nan")}, ValueError, "from -1000 to 1000"),
    ],
)
def test_patterns_of_a_wrong_type_are_refused(patterns, error, message):
    with pytest.raises(error, match=message):
        LexiconDecoder(ALPHABET, patterns=patterns)
