"""Patterns over characters that several tokens write: a letter and its accents, jamo or bytes."""

import itertools
import random
import re
import unicodedata

import pytest
import torch
from references.cases import random_emissions
from references.searches import assert_are_the_best, ctc_viterbi

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

ACUTE = "\u0301"
ACCENTS = ["_", "e", "x", "é", ACUTE]
BYTES = ["_", "e", "é", "<0xC3>", "<0xA9>", "<0xB1>"]
JAMO = ["_", "1", *unicodedata.normalize("NFD", "간"), "\u1102"]


def text_of(tokens):
    data = b"".join(bytes([int(t[1:-1], 16)]) if len(t) == 6 else t.encode() for t in tokens)
    return unicodedata.normalize("NFC", data.decode(errors="replace"))


@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize(
    ("tokens", "pattern"),
    [
        *itertools.product(
            [ACCENTS, ["_", "e", "x", ACUTE]], ["xé+", r"\w{2}", "[à-ü]x?", "(?i)É"]
        ),
        *itertools.product([BYTES], ["é+", "e?ñ", "[eà-ü]{1,2}", "(?i)Ñ"]),
        *itertools.product([JAMO], ["[가-힣]+", r"\d[가난]"]),
    ],
)
def test_the_n_best_are_the_composed_texts_that_match(tokens, pattern, mode, runs):
    alphabet = Alphabet([*tokens, " "], separator=" ")
    for seed in range(runs(3)):
        rng = random.Random(seed)
        frames, scores = random_emissions(rng, 4, len(alphabet)), {}
        for size in range(5):
            for labels in itertools.product(range(1, len(alphabet)), repeat=size):
                words = text_of([alphabet.tokens[label] for label in labels]).split()
                fits = mode == "sequence" or len(words) == 1
                if fits and all(re.fullmatch(pattern, word) for word in words):
                    score, text = ctc_viterbi(frames.tolist(), labels, 0), " ".join(words)
                    if score > scores.get(text, -1e9):
                        scores[text] = score
        decoder = LexiconDecoder(alphabet, patterns=pattern, mode=mode, nbest=[1, 3, 20][seed % 3])
        found = [(each.text, each.score) for each in decoder.decode(frames[None])[0]]
        assert_are_the_best(found, scores, decoder.nbest)


def test_an_expression_may_itself_be_decomposed():
    decoder = LexiconDecoder(Alphabet("_eé"), patterns=f"ee{ACUTE}")
    assert decoder.decode(torch.zeros(1, 2, 3))[0][0].text == "eé"


@pytest.mark.parametrize("tokens", [ACCENTS, BYTES])
def test_an_unknown_or_listed_word_counts_once_however_its_letters_are_written(tokens):
    alphabet = Alphabet(tokens)
    for decoder in (
        LexiconDecoder(alphabet, nbest=100),
        LexiconDecoder(Lexicon(["é"], alphabet), patterns="[eé]", nbest=100),
    ):
        [found] = decoder.decode(torch.zeros(1, 2, len(tokens)))
        assert [each.text for each in found].count("é") == 1


def test_a_class_of_thousands_of_wide_ranges_is_refused():
    ranges = "".join(f"a-{chr(0xF000 + at)}" for at in range(3000))
    with pytest.raises(ValueError, match="too large"):
        LexiconDecoder(Alphabet("_ab"), patterns=f"(?i)[{ranges}]")


def test_a_long_repeat_of_any_character_fits_an_alphabet_with_accents():
    alphabet = Alphabet("_aeiou\u0300\u0301\u0302\u0323")
    decoder = LexiconDecoder(alphabet, patterns=".{1,500}")
    assert decoder.decode(9 * torch.eye(len(alphabet))[None, [2, 7]])[0][0].text == "é"
