"""Decoding under patterns against brute force, and each search against the others."""

import re

import pytest
from references.pattern_cases import LETTERS, PatternCase
from references.searches import assert_are_the_best

FEATURES = ("free", "lexicon", "hotwords", "unknown")

pytestmark = [
    pytest.mark.filterwarnings("ignore:the alphabet cannot write a part"),
    pytest.mark.filterwarnings("ignore:the language model knows only"),
]
alphabets = pytest.mark.parametrize("letters", LETTERS)
topologies = pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
modes = pytest.mark.parametrize("mode", ["word", "sequence"])


def outline(results):
    return [
        [(h.text, h.score, h.exact, [(w.id, w.pattern) for w in h.words], h.tokens) for h in item]
        for item in results
    ]


def check_against_enumeration(case, searches):
    log_probs = case.emissions(1, case.rng.choice([0, 1, 2, 3, 3, 4, 4, 4]))
    scores = case.enumerate(log_probs[0])
    for search in searches:
        decoder = case.decoder(search=search)
        hypotheses = decoder.decode(log_probs, **case.call)[0]
        found = [(tuple(filter(None, case.words_of(h))), h.score) for h in hypotheses]
        assert_are_the_best(found, scores, decoder.nbest)
        assert decoder(log_probs, **case.call).exact.item()
        for hypothesis in hypotheses:
            for text, word in zip(case.words_of(hypothesis), hypothesis.words, strict=True):
                if word.pattern is not None:
                    assert re.fullmatch(word.pattern, text) and word.id is None and not word.unknown


@alphabets
@topologies
@modes
@pytest.mark.parametrize("features", [("free",), FEATURES], ids=["alone", "beside"])
def test_matches_brute_force(letters, hmm, mode, features, runs):
    for seed in range(runs(8)):
        case = PatternCase(seed, letters, mode, hmm=hmm, features=features)
        check_against_enumeration(case, ["auto", "sweep"])


@pytest.mark.parametrize("letters", ["plain", "digraph", "sentencepiece"])
@topologies
@modes
def test_matches_brute_force_with_language_models(letters, hmm, mode, tmp_path, runs):
    for seed in range(runs(10)):
        case = PatternCase(seed, letters, mode, hmm=hmm, features=FEATURES, folder=tmp_path)
        check_against_enumeration(case, ["auto"])


@alphabets
@topologies
@modes
def test_all_searches_agree_on_longer_items_ties_included(letters, hmm, mode, runs):
    for seed in range(runs(10)):
        features = FEATURES if seed % 2 else ("free",)
        case = PatternCase(seed, letters, mode, hmm=hmm, features=features)
        log_probs = case.emissions(3, case.rng.choice([6, 12, 40]))
        swept = outline(case.decoder(search="sweep").decode(log_probs, **case.call))
        assert outline(case.decoder().decode(log_probs, **case.call)) == swept
        best = outline(case.decoder(nbest=1).decode(log_probs, **case.call))
        assert best == [item[:1] for item in swept]
        # With a beam nothing is handed to the sweep, so this is the bounded search's own proof.
        beam = case.rng.choice([2, 8, 1e6])
        alone = case.decoder(beam=beam, budget=500).decode(log_probs, **case.call)
        for found, expected in zip(outline(alone), swept, strict=True):
            assert found == expected or not found[0][2]


@alphabets
@modes
def test_a_stream_gives_what_decode_gives(letters, mode, runs):
    for seed in range(runs(6)):
        case = PatternCase(seed, letters, mode, features=FEATURES)
        decoder, log_probs = case.decoder(), case.emissions(1, 40)
        stream, end = decoder.stream(**case.call), 0
        for chunk in log_probs[0].split(case.rng.choice([7, 17])):
            stream.push(chunk)
            end += len(chunk)
            expected = decoder.decode(log_probs[:, :end], **case.call)
            assert outline([stream.partial()]) == outline(expected)
