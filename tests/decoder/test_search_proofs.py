"""Items long enough for the search to drop tokens, go back and give up. No proof may be false."""

import pytest
import torch
from references.cases import GRAPHS, Case
from references.searches import assert_are_the_best, assert_score_as_the_best
from references.unpruned import Unpruned
from references.utterances import large_decoder, noise

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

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
        for limits in ({"search": "sweep"}, {"budget": 32}, {"budget": 0}, {"beam": 3}):
            decoder = case.decoder(case.rng.choice(GRAPHS), nbest=nbest, **limits)
            found = [(case.words_of(h), h.score) for h in decoder.decode(log_probs, **case.call)[0]]
            claims.append(decoder(log_probs, **case.call).exact.item())
            assert bool(found) == bool(scores)
            assert all(score <= max(scores.values()) + 1e-3 for _, score in found)
            if claims[-1] or "search" in limits:
                assert_score_as_the_best(found, scores, nbest)
    assert claims.count(True) > len(claims) / 2 and False in claims


@topologies
def test_long_lines_with_no_model_equal_the_sweep(hmm, runs):
    for seed in range(runs(40)):
        case = Case(seed, hmm=hmm, mode="sequence", features=LISTS)
        nbest = case.rng.choice([1, 1, 4])
        log_probs = case.speech(case.rng.choice([40, 150, 150, 1100]))
        swept = case.decoder(search="sweep", nbest=nbest).decode(log_probs, **case.call)
        assert case.decoder(nbest=nbest).decode(log_probs, **case.call) == swept
        # With a beam nothing is handed to the sweep, so this is the bounded search alone.
        [alone] = case.decoder(nbest=nbest, beam=1e6, budget=100).decode(log_probs, **case.call)
        assert [alone] == swept or not alone[0].exact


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
