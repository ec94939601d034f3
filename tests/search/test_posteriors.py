"""Word posteriors against torch's CTC loss and a plain forward recurrence."""

import itertools
import math

import pytest
import torch
from references.cases import GRAPHS, Case
from references.searches import IMPOSSIBLE, ctc_forward, log_sum
from samples.utterances import LETTERS, WORDS, noise, said, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")


def normalised(scores):
    total = log_sum(scores)
    return [score - total if score > IMPOSSIBLE else score for score in scores]


def expected_posteriors(case, log_probs):
    """Sums over the label strings that are a word with gaps around it."""
    language, frames = case.language, log_probs.tolist()
    gaps = [g for n in range(len(frames)) for g in itertools.product(language.gaps, repeat=n)]
    scores = []
    for word, spellings in case.spellings.items():
        strings = [a + s + b for s in spellings for a in gaps for b in gaps]
        strings = [string for string in strings if len(string) <= len(frames)]
        if case.models:
            ways = [case.models.score(frames, string, log_sum) for string in strings]
        else:
            ways = ctc_forward(log_probs, strings, case.blank)
        prior = language.sentence_score([word]) if language.sentence_score else 0
        scores.append(log_sum(ways) + case.weights[word] + prior)
    return normalised(scores)


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("scale", [1, 300], ids=["plain", "extreme"])
@pytest.mark.parametrize("with_model", [False, True])
def test_posteriors_match_the_reference(hmm, scale, with_model, tmp_path, threads, runs):
    features = ("weights", "homophones", "word_score", "free", "inner_gaps", "unknown")
    for seed in range(runs(20)):
        case = Case(seed, hmm=hmm, features=features, folder=tmp_path if with_model else None)
        log_probs = case.emissions(3, 5) * scale
        lengths = [5, case.rng.randint(0, 5), 4]
        items = zip(log_probs, lengths, strict=True)
        expected = torch.tensor([expected_posteriors(case, x[:n]) for x, n in items])
        for graph in GRAPHS:
            found = case.decoder(graph).log_posteriors(log_probs, lengths)
            torch.testing.assert_close(found, expected, atol=5e-4 * scale**0.5, rtol=1e-6)


@pytest.mark.parametrize("scale", [0, 0.1, 3, 1000])
@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
def test_long_items_neither_underflow_nor_overflow(hmm, scale):
    alphabet = Alphabet("abc", blank=None) if hmm else Alphabet("abc_", blank=-1)
    log_probs = noise(1, 3000, len(alphabet), scale=scale)
    strings = [["abc".index(letter) for letter in word] for word in WORDS]
    if hmm:  # With no way into a blank, and none needed, CTC is an HMM of one free state.
        columns = [
            torch.nn.functional.pad(log_probs[0][:, s], (1, 0), value=-1e30) for s in strings
        ]
        scores = [ctc_forward(x, [range(1, x.shape[1])], 0)[0] for x in columns]
    else:
        scores = ctc_forward(log_probs[0], strings, alphabet.blank)
    decoder = LexiconDecoder(Lexicon(WORDS, alphabet), topology=HMM() if hmm else None)
    found = decoder.log_posteriors(log_probs)[0].tolist()
    assert found == pytest.approx(normalised(scores), abs=2e-3, rel=1e-5)


def test_a_term_too_small_for_a_double_counts_if_many_gaps_follow_it():
    # Either "a" costs 400 at the end, or it costs 760 at the start and 2^900 gaps can follow.
    log_probs = torch.full((1, 902, 5), -math.inf)
    log_probs[0, 0, [1, 2, 3]] = torch.tensor([0.0, -760, -700])
    log_probs[0, 1:, 0] = 0
    log_probs[0, 1:-1, 1] = 0
    log_probs[0, -1, 2] = -1000
    decoder = LexiconDecoder(Lexicon(["a", "b"], LETTERS), mode="word")
    assert decoder.log_posteriors(log_probs)[0].tolist() == pytest.approx([-60, 0], abs=1e-3)


def test_case_variants_add_up_under_one_id():
    alphabet = Alphabet("_abAB")
    log_probs = noise(1, 4, 5)
    decoder = LexiconDecoder(Lexicon(["ab", "b"], alphabet, case_variants=True))
    variants = [[(1, 2), (3, 2), (3, 4)], [(2,), (4,)]]
    expected = normalised([log_sum(ctc_forward(log_probs[0], v, 0)) for v in variants])
    assert decoder.log_posteriors(log_probs)[0].tolist() == pytest.approx(expected, abs=1e-4)


def test_word_ids_select_under_the_same_normaliser():
    decoder, log_probs = small_decoder(mode="word", nbest=7), noise(3, 6, 5)
    everything = decoder.log_posteriors(log_probs)
    assert torch.equal(decoder.log_posteriors(log_probs, None, [4, 0, 4]), everything[:, [4, 0, 4]])
    assert decoder.log_posteriors(log_probs, word_ids=[]).shape == (3, 0)
    word_ids = decoder(log_probs).word_ids
    chosen = decoder.log_posteriors(log_probs, word_ids=word_ids)
    assert chosen.shape == word_ids.shape
    assert torch.equal(chosen[:, :6, 0], everything.gather(1, word_ids[:, :6, 0]))
    assert chosen[:, 6].isneginf().all()


def test_an_unknown_word_has_no_posterior():
    decoder, log_probs = small_decoder(mode="word", allow_unknown=True), said(LETTERS, "cbc")
    word_ids = decoder(log_probs).word_ids
    assert word_ids.item() == -2
    assert decoder.log_posteriors(log_probs, word_ids=word_ids).item() == -math.inf


@pytest.mark.parametrize(
    ("word_ids", "message"),
    [
        ([6], "word_ids has 6 but the lexicon has 6 words"),
        ([-3], "word_ids has -3"),
        ([0.5], "whole numbers"),
        ([[0], [1]], r"shape \(2, 1\).* 3 items"),
        (0, r"shape \(\)"),
    ],
)
def test_bad_word_ids_are_named(word_ids, message):
    with pytest.raises(ValueError, match=message):
        small_decoder(mode="word").log_posteriors(noise(3, 6, 5), word_ids=word_ids)


def test_sequences_have_no_posteriors():
    with pytest.raises(ValueError, match='mode="word"'):
        small_decoder().log_posteriors(noise(3, 6, 5))
