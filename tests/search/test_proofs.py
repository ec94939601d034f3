"""Items long enough for the search to drop tokens, go back and give up. No proof may be false."""

import itertools

import pytest
import torch
from references.cases import GRAPHS, Case
from references.searches import assert_are_the_best, assert_score_as_the_best
from references.unpruned import Unpruned
from samples.utterances import large_decoder, noise

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

FEATURES = ("weights", "homophones", "word_score", "free", "inner_gaps", "unknown")
LISTS = (*FEATURES, "hotwords", "candidates")

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")
topologies = pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
modes = pytest.mark.parametrize("mode", ["word", "sequence"])


@topologies
@modes
def test_the_unpruned_reference_agrees_with_enumeration(hmm, mode, tmp_path):
    for seed in range(10):
        case = Case(seed, hmm=hmm, mode=mode, features=LISTS, folder=tmp_path)
        log_probs = case.emissions(4)
        found = sorted(Unpruned(case).scores(log_probs.tolist(), 3).items(), key=lambda r: -r[1])
        assert_are_the_best(found[:3], case.enumerate(log_probs), 3)


@topologies
@modes
def test_what_is_called_exact_under_a_model_is_the_best(hmm, mode, tmp_path, runs):
    claims = []
    for seed in range(runs(16)):
        case = Case(seed, hmm=hmm, mode=mode, features=LISTS, folder=tmp_path)
        nbest = 1 if "unknown" in case.on and case.memory > 1 else case.rng.choice([1, 1, 3])
        log_probs = case.speech(
            case.rng.choice([18, 18, 36]) if case.memory < 3 and mode != "word" else 12
        )
        scores = Unpruned(case).scores(log_probs[0].tolist(), nbest)
        for limits in ({"search": "sweep"}, {"budget": 32}, {"budget": 0}, {"beam": 0.5}):
            decoder = case.decoder(case.rng.choice(GRAPHS), nbest=nbest, **limits)
            found = [(case.words_of(h), h.score) for h in decoder.decode(log_probs, **case.call)[0]]
            claims.append(decoder(log_probs, **case.call).exact.item())
            assert len(found) == min(len(scores), nbest)
            assert all(score <= max(scores.values()) + 1e-3 for _, score in found)
            if claims[-1] or "search" in limits:
                assert_score_as_the_best(found, scores, nbest)
    assert claims.count(True) > 0.65 * len(claims) and False in claims


@topologies
@pytest.mark.parametrize("models", ["lm", "token_lm", "both"])
def test_a_proof_that_goes_by_windows_is_true(hmm, models, tmp_path, runs):
    """A narrow beam leaves the proof to find the best path, and to doubt the one it was given."""
    claims, seeds = [], itertools.count()
    for _ in range(runs(3)):
        folder = None if models == "token_lm" else tmp_path
        cases = (Case(s, hmm=hmm, mode="sequence", features=LISTS, folder=folder) for s in seeds)
        case = next(c for c in cases if c.memory + 2 * ("unknown" in c.on) + (models == "both") < 3)
        if models != "lm":
            case.add_token_model(tmp_path)
        log_probs = case.speech(140)
        scores = Unpruned(case).scores(log_probs[0].tolist(), 1)
        for limits in ({"search": "sweep"}, {"budget": 1e4}, {"budget": 1e4, "beam": 0.5}):
            decoder = case.decoder(nbest=1, **limits)
            [hypotheses] = decoder.decode(log_probs, **case.call)
            claims.append(decoder(log_probs, **case.call).exact.item())
            if claims[-1] or "search" in limits:
                assert_score_as_the_best(
                    [(case.words_of(h), h.score) for h in hypotheses], scores, 1
                )
    assert sum(claims) > len(claims) / 2


@topologies
def test_long_items_under_a_model_agree_whatever_the_effort(hmm, tmp_path, runs):
    claims = []
    for seed in range(runs(12)):
        case = Case(seed, hmm=hmm, mode="sequence", features=LISTS, folder=tmp_path)
        nbest = case.rng.choice([1, 1, 3])
        log_probs = case.speech(400)
        best = case.decoder(nbest=nbest, search="sweep")(log_probs, **case.call)
        assert best.exact.item()
        for limits in ({"budget": 32}, {"budget": 1000}, {"budget": 0}, {"beam": 1}):
            found = case.decoder(nbest=nbest, **limits)(log_probs, **case.call)
            assert torch.equal(found.scores.isfinite(), best.scores.isfinite())
            assert (found.scores <= best.scores).all()
            claims.append(found.exact.item())
            assert not claims[-1] or torch.equal(found.scores, best.scores)
    assert sum(claims) > len(claims) / 5


@topologies
def test_long_lines_with_no_model_equal_the_sweep(hmm, runs):
    claims = []
    for seed in range(runs(40)):
        case = Case(seed, hmm=hmm, mode="sequence", features=LISTS)
        nbest = case.rng.choice([1, 1, 4])
        log_probs = case.speech(case.rng.choice([40, 150, 150, 1100]))
        swept = case.decoder(search="sweep", nbest=nbest).decode(log_probs, **case.call)
        assert case.decoder(nbest=nbest).decode(log_probs, **case.call) == swept
        # With a beam nothing is handed to the sweep, so this is the bounded search alone.
        [alone] = case.decoder(nbest=nbest, beam=1e6, budget=100).decode(log_probs, **case.call)
        claims.append(not alone or alone[0].exact)
        assert [alone] == swept or not claims[-1]
    assert sum(claims) > len(claims) / 3


@modes
@pytest.mark.parametrize("nbest", [2, 9])
def test_the_n_best_of_noise_equal_the_sweeps(mode, nbest, instruction_set):
    """Noise is where the backward sweep guides the search."""
    decoder = large_decoder(words=3000, mode=mode, nbest=nbest, word_score=0.5)
    log_probs, lengths = noise(19, 14, 28), torch.arange(19) % 15
    assert decoder.decode(log_probs, lengths) == decoder.replace(search="sweep").decode(
        log_probs, lengths
    )


def test_unproved_results_do_not_depend_on_the_batch(tmp_path, threads, runs):
    for seed in range(runs(20)):
        case = Case(seed, mode="sequence", features=FEATURES, folder=tmp_path)
        decoder = case.decoder(budget=0.1, nbest=case.rng.choice([1, 3]))
        log_probs = torch.cat([case.speech(200) for _ in range(6)])
        assert decoder.decode(log_probs) == [decoder.decode(item[None])[0] for item in log_probs]


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_a_word_that_ended_early_keeps_its_place_beside_homophones(search):
    words = {"short": [["a"]], "long": [["a", "a"]], "either": [["a", "a"], ["b"]]}
    lexicon = Lexicon(words, Alphabet("_ab"), weights={"short": -9.0})
    log_probs = torch.tensor([[[-1.0, 0, -1], [0, -1, -1], [-1, 0, -1], [0, -0.5, -1]]])
    stream = LexiconDecoder(lexicon, nbest=3, search=search).stream()
    stream.push(log_probs[0])
    assert [(h.text, h.score) for h in stream.finish()][2] == ("short", -10)


@pytest.mark.parametrize("budget", [0, 4])
def test_a_list_is_short_only_if_fewer_fit(budget, tmp_path, runs):
    for seed in range(runs(30)):
        case = Case(seed, mode="sequence", features=LISTS, folder=tmp_path)
        log_probs = case.speech(case.rng.choice([3, 8, 30]))
        [best] = case.decoder(nbest=10, search="sweep").decode(log_probs, **case.call)
        [found] = case.decoder(nbest=10, budget=budget).decode(log_probs, **case.call)
        assert len(found) == len(best)


def test_a_long_sweep_keeps_all_its_words_as_it_frees_old_histories():
    decoder = large_decoder(words=200, mode="sequence", nbest=8, allow_unknown=True)
    log_probs = (6 * noise(1, 6000, 28)).log_softmax(-1)
    [swept] = decoder.replace(search="sweep").decode(log_probs)
    [[best]] = decoder.replace(nbest=1, beam=1e6, budget=torch.inf).decode(log_probs)
    assert best.exact and (swept[0].text, swept[0].score) == (best.text, best.score)


def test_one_impossible_frame_after_noise_ends_the_search_at_once():
    decoder = large_decoder(words=3000, mode="sequence")
    decoder = decoder.replace(lm=NGram.from_text(decoder.lexicon.words[::2]))
    log_probs = noise(1, 400, 28)
    log_probs[0, 300] = -torch.inf
    found = decoder(log_probs)
    assert found.exact.item() and found.scores.item() == -torch.inf


@modes
def test_the_n_best_of_flat_frames_with_unknown_words_equal_the_sweeps(mode):
    """As from an untrained network, whose paths all score nearly the same."""
    decoder = large_decoder(words=3000, mode=mode, nbest=5, allow_unknown=True)
    decoder = decoder.replace(unknown_word_penalty=0.01, unknown_token_penalty=0.01)
    log_probs = (noise(12, 20, 28) / 20).log_softmax(-1)
    assert decoder.decode(log_probs) == decoder.replace(search="sweep").decode(log_probs)
