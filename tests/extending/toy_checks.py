"""Checks the toys against slow, obvious searches. test_toys.py runs it in a tree that has them."""

import functools
import math
import re

import pytest
import torch
from references import ngram_models
from references.searches import (
    IMPOSSIBLE,
    Language,
    assert_are_the_best,
    best_line,
    ctc_viterbi,
    enumerate_all,
)

from flcva_torch import Alphabet, Grammar, Lexicon, LexiconDecoder

TOKENS, DIGITS = "_|ab012", "012"
ALPHABET = Alphabet(TOKENS, separator="|")
WORDS = ["a", "ab", "b", "ba", "bb"]
LEXICON = Lexicon(WORDS, ALPHABET)
# It lacks two of the words, which the toy scorer must still tell apart.
MODEL = ngram_models.estimate([["b", "a"], ["ab", "b", "b"], ["a"]], order=2)
PENALTY, LM_WEIGHT, ITEMS, FRAMES = 1.5, 0.5, 8, 5
TOYS = {
    "scorer": {"order_penalty": PENALTY},
    "words": {"check_digits": DIGITS},
    "both": {"order_penalty": PENALTY, "check_digits": DIGITS},
}


def noise(items, frames, sharpness=2.0):
    logits = torch.randn(items, frames, len(TOKENS), generator=torch.Generator().manual_seed(0))
    return (sharpness * logits).log_softmax(-1)


def sentence_score(toy, with_lm, words):
    in_order = dict(zip([None, *WORDS], WORDS, strict=False))
    pairs = zip([None, *words], words, strict=False)
    slips = sum(in_order.get(before) != word for before, word in pairs)
    penalty = TOYS[toy].get("order_penalty", 0)
    return (LM_WEIGHT * MODEL.score(words) if with_lm else 0) - penalty * slips


def digits_score(labels):
    digits = [int(TOKENS[label]) for label in labels]
    return 0 if len(digits) > 1 and sum(digits) % len(DIGITS) == 0 else IMPOSSIBLE


@functools.cache
def enumerated(toy, mode, with_lm):
    """For each item, the score of every sequence of words."""
    language = Language(
        spellings={word: [tuple(map(TOKENS.index, word))] for word in WORDS},
        weights=dict.fromkeys(WORDS, 0),
        sequence=mode == "sequence",
        gaps={ALPHABET.separator},
        needs_gap=True,
        unknown_labels=set(map(TOKENS.index, TOYS[toy].get("check_digits", ""))),
        unknown_score=digits_score,
        sentence_score=functools.partial(sentence_score, toy, with_lm),
    )

    def text(word):
        return word if word in WORDS else "".join(TOKENS[label] for label in word)

    def scores(frames):
        align = functools.partial(ctc_viterbi, frames, blank=0)
        found = enumerate_all(language, range(1, len(TOKENS)), FRAMES, align)
        return {" ".join(map(text, words)): score for words, score in found.items()}

    return list(map(scores, noise(ITEMS, FRAMES).tolist()))


@pytest.fixture(params=[False, True], ids=["alone", "lm"])
def lm(request, tmp_path):
    return ngram_models.read(tmp_path, MODEL.arpa()) if request.param else None


@pytest.fixture(params=TOYS)
def toy(request):
    return request.param


@pytest.fixture(params=["word", "sequence"])
def case(request, toy, lm):
    """A decoder, and what it should find."""
    decoder = LexiconDecoder(LEXICON, mode=request.param, lm=lm, lm_weight=LM_WEIGHT, **TOYS[toy])
    return decoder, enumerated(toy, request.param, lm is not None)


def scored(found):
    return [(hypothesis.text, hypothesis.score) for hypothesis in found]


def assert_are_proved_best(found, scores, nbest):
    assert_are_the_best(scored(found), scores, nbest)
    assert all(hypothesis.exact for hypothesis in found)


@pytest.mark.parametrize("nbest", [1, 4])
@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_decode_finds_the_best(case, search, nbest):
    decoder, expected = case
    results = decoder.replace(search=search, nbest=nbest).decode(noise(ITEMS, FRAMES))
    for found, scores in zip(results, expected, strict=True):
        assert_are_proved_best(found, scores, nbest)


def test_a_stream_finds_the_best(case):
    decoder, expected = case
    for frames, scores in zip(noise(ITEMS, FRAMES), expected, strict=True):
        stream = decoder.replace(nbest=4).stream()
        for frame in frames:
            stream.push(frame[None])
            stream.partial()
        assert_are_proved_best(stream.finish(), scores, 4)


def test_a_lattice_holds_the_best(case):
    decoder, expected = case
    lattices = decoder.lattices(noise(ITEMS, FRAMES), width=12)
    for lattice, scores in zip(lattices, expected, strict=True):
        assert lattice.best.exact
        assert_are_the_best(scored(lattice.nbest(3)), scores, 3)


def test_the_scorer_reads_the_words_of_a_grammar(lm):
    decoder = LexiconDecoder(LEXICON, lm=lm, lm_weight=LM_WEIGHT, nbest=4, **TOYS["scorer"])
    allowed = ["a ab", "a b", "b ba", "b bb", "bb", "ab b"]
    results = decoder.decode(noise(ITEMS, FRAMES), candidates=Grammar(allowed))
    expected = enumerated("scorer", "sequence", lm is not None)
    for found, scores in zip(results, expected, strict=True):
        assert_are_proved_best(found, {text: scores[text] for text in allowed}, 4)


def test_the_scorer_is_proved_over_many_windows(lm):
    decoder = LexiconDecoder(LEXICON, lm=lm, lm_weight=LM_WEIGHT, budget=math.inf, **TOYS["scorer"])
    score = functools.cache(functools.partial(sentence_score, "scorer", lm is not None))
    items = noise(4, 300)
    for frames, [found] in zip(items.tolist(), decoder.decode(items), strict=True):
        frames = [dict(zip(TOKENS, frame, strict=True)) for frame in frames]
        assert found.exact
        assert found.score == pytest.approx(best_line(frames, WORDS, score, 1), abs=1e-2)


@pytest.mark.parametrize("nbest", [1, 4])
@pytest.mark.parametrize("sharpness", [0.1, 4.0])
def test_long_items_read_as_under_an_expression_for_the_same_words(sharpness, nbest):
    """On such noise the sweep takes over."""
    items = noise(8, 300, sharpness)
    decoder = LexiconDecoder(LEXICON, nbest=nbest)
    results = decoder.replace(check_digits="01").decode(items)
    expected = decoder.replace(patterns="(0|10*1){2,}|10*1").decode(items)
    assert list(map(scored, results)) == list(map(scored, expected))
    assert all(found[0].exact and re.search("[01]", found[0].text) for found in results)


def test_the_words_are_told_from_those_of_other_kinds():
    decoder = LexiconDecoder(LEXICON, patterns="a2", allow_unknown=True, **TOYS["words"])
    frames = 12 * torch.eye(len(TOKENS))[list(map(TOKENS.index, "ab|120|a2|121|b1"))]
    own = re.compile("b1")
    [[found]] = decoder.decode(frames.log_softmax(-1)[None], hotwords=[own])
    assert [(word.text, word.id, word.pattern, word.unknown) for word in found.words] == [
        ("ab", 1, None, False),
        ("120", None, None, False),
        ("a2", None, "a2", False),
        ("121", None, None, True),
        ("b1", None, own, False),
    ]
