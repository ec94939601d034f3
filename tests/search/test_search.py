"""Every search against the slow references, and against each other."""

import functools
import itertools
import random

import pytest
import torch
from references.cases import GRAPHS, Case, random_emissions, random_letter_models
from references.ngram_models import random_model, read
from references.searches import IMPOSSIBLE, assert_are_the_best, best_line, ctc_viterbi

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

FEATURES = ("weights", "homophones", "word_score", "free", "inner_gaps", "unknown")
LISTS = (*FEATURES, "hotwords", "candidates")

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")
topologies = pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
modes = pytest.mark.parametrize("mode", ["word", "sequence"])


def outline(results):
    return [[(h.text, h.score, h.exact, [w.id for w in h.words]) for h in item] for item in results]


def check_against_enumeration(case, searches):
    log_probs = case.emissions(1, case.rng.choice([0, 1, 2, 3, 4, 4, 5, 5]))
    scores = case.enumerate(log_probs[0])
    for graph, search in itertools.product(GRAPHS, searches):
        decoder = case.decoder(graph, search=search)
        hypotheses = decoder.decode(log_probs, **case.call)[0]
        found = [(case.words_of(h), h.score) for h in hypotheses]
        assert_are_the_best(found, scores, decoder.nbest)
        assert decoder(log_probs, **case.call).exact.item()


@topologies
@modes
@pytest.mark.parametrize("features", [(), FEATURES, LISTS], ids=["plain", "options", "lists"])
def test_matches_enumeration(hmm, mode, features, runs):
    for seed in range(runs(30)):
        case = Case(seed, hmm=hmm, mode=mode, features=features)
        check_against_enumeration(case, ["auto", "sweep"])


@topologies
@modes
def test_matches_enumeration_with_a_language_model(hmm, mode, tmp_path, runs):
    for seed in range(runs(40)):
        case = Case(seed, hmm=hmm, mode=mode, features=LISTS, folder=tmp_path)
        check_against_enumeration(case, ["auto"])


@topologies
@pytest.mark.parametrize("seed", range(6))
def test_matches_per_word_viterbi(hmm, seed, instruction_set, threads):
    rng = random.Random(seed)
    words = sorted({"".join(rng.choices("abcd", k=rng.randint(1, 6))) for _ in range(60)})
    tokens = list("abcd" if hmm else "abcd_")
    rng.shuffle(tokens)
    alphabet = Alphabet(tokens, blank=None if hmm else "_")
    models, topology = random_letter_models(rng, 4) if hmm else (None, None)
    lengths = [rng.randint(0, 9) for _ in range(5)]
    log_probs = random_emissions(rng, 5, 9, 4 * topology.states if hmm else 5)

    def score(frames, word):
        labels = [tokens.index(letter) for letter in word]
        return models.score(frames, labels) if hmm else ctc_viterbi(frames, labels, alphabet.blank)

    items = [frames[:length] for frames, length in zip(log_probs.tolist(), lengths, strict=True)]
    expected = [{word: score(frames, word) for word in words} for frames in items]
    for graph, search, nbest in itertools.product(GRAPHS, ["auto", "sweep"], [1, 4, 30]):
        lexicon = Lexicon(words, alphabet, graph=graph)
        decoder = LexiconDecoder(lexicon, nbest=nbest, topology=topology, search=search)
        for hypotheses, scores in zip(decoder.decode(log_probs, lengths), expected, strict=True):
            possible = {word: score for word, score in scores.items() if score > IMPOSSIBLE}
            assert_are_the_best([(h.text, h.score) for h in hypotheses], possible, nbest)


@topologies
@modes
def test_the_bounded_search_equals_the_sweep_ties_included(hmm, mode, runs):
    for seed in range(runs(60)):
        case = Case(seed, hmm=hmm, mode=mode, features=LISTS)
        log_probs = case.emissions(3, case.rng.choice([6, 12, 30]))
        graph = case.rng.choice(GRAPHS)
        swept = outline(case.decoder(graph, search="sweep").decode(log_probs, **case.call))
        assert outline(case.decoder(graph).decode(log_probs, **case.call)) == swept
        # With a beam nothing is handed to the sweep, so this is the bounded search alone.
        alone = case.decoder(graph, beam=1e6, budget=500).decode(log_probs, **case.call)
        for found, expected in zip(outline(alone), swept, strict=True):
            assert found == expected or not found[0][2]


@pytest.mark.parametrize("order", [0, 2, 3])
def test_a_clear_line_with_several_garbled_words_gets_its_best_score(order, tmp_path, runs):
    """Such lines take several passes, which mend one word after another."""
    tokens = "_|abcd"
    words = ["a", "b", "c", "d", "abcd", "adcab", "bacd", "cabda", "dbca"]
    for seed in range(runs(40) // max(order, 1) ** 2):
        rng = random.Random(seed)
        model = random_model(seed, max(order, 1))
        model.log_probs.setdefault(("<unk>",), -2.0)
        lm = read(tmp_path, model.arpa()) if order else None
        lexicon = Lexicon(words, Alphabet(tokens, separator="|"))
        # With a beam nothing is handed to the sweep.
        decoder = LexiconDecoder(lexicon, lm=lm, lm_weight=0.5, beam=1e6, budget=1e6)
        spoken = ["".join(rng.sample(word, len(word))) for word in rng.choices(words, k=5)]
        path = "_|_".join(spoken)
        frames = [{t: -rng.uniform(6, 20) * (t != said) for t in tokens} for said in path]
        for frame, said in zip(frames, path, strict=True):
            if said in "_|" and rng.random() < 0.7:
                frame.update({t: -60.0 for t in tokens if t != said})

        @functools.cache
        def sentence_score(done, model=model):
            return 0.5 * model.score([w if len(w) == 1 else "?" for w in done]) if order else 0

        found = decoder(torch.tensor([[list(frame.values()) for frame in frames]]))
        expected = best_line(frames, words, sentence_score, max(order - 1, 1))
        assert found.exact.item()
        assert found.scores.item() == pytest.approx(expected, abs=1e-3)


@topologies
@modes
@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_results_do_not_depend_on_lanes_threads_or_neighbours(
    hmm, mode, search, instruction_set, threads
):
    for seed in range(6):
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES)
        decoder = case.decoder(search=search)
        log_probs = case.emissions(37, 10)
        lengths = [case.rng.randint(0, 10) for _ in log_probs]
        together = outline(decoder.decode(log_probs, lengths))
        alone = [decoder.decode(x[None, :n])[0] for x, n in zip(log_probs, lengths, strict=True)]
        assert together == outline(alone)


@modes
def test_the_best_of_n_is_the_one_best_ties_included(mode, runs):
    for seed in range(runs(60)):
        case = Case(seed, mode=mode, features=FEATURES)
        log_probs = case.emissions(2, 8)
        many = outline(case.decoder(nbest=6).decode(log_probs))
        assert [item[:1] for item in many] == outline(case.decoder(nbest=1).decode(log_probs))


@topologies
@modes
@pytest.mark.parametrize("with_model", [False, True])
def test_a_narrow_search_claims_only_what_is_true(hmm, mode, with_model, tmp_path, runs):
    claims = []
    for seed in range(runs(30)):
        folder = tmp_path if with_model else None
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES, folder=folder)
        log_probs = case.emissions(1, 5)
        scores = case.enumerate(log_probs[0])
        decoder = case.decoder(beam=case.rng.choice([0.5, 2, 8]), budget=32 * (seed % 5 > 0))
        found = [(case.words_of(h), h.score) for h in decoder.decode(log_probs)[0]]
        assert all(score <= scores[words] + 1e-3 for words, score in found)
        claims.append(decoder(log_probs).exact.item())
        if claims[-1]:
            assert_are_the_best(found, scores, decoder.nbest)
    assert len(claims) * 0.75 < sum(claims) < len(claims)


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_far_apart_scores_are_ranked_rightly(search):
    alphabet = Alphabet("_ab")
    decoder = LexiconDecoder(Lexicon(["a", "b", "ab", "ba"], alphabet), nbest=4, search=search)
    log_probs = torch.tensor([[[-1e9, 0, -1e4], [-3e3, -7e5, 0]]])
    found = [(h.text, h.score) for h in decoder.decode(log_probs)[0]]
    assert found == [("ab", 0), ("a", -3e3), ("b", -1e4), ("ba", -7.1e5)]


def test_a_frame_is_read_to_its_last_class_and_no_further(instruction_set):
    for classes in range(2, 70):
        alphabet = Alphabet([chr(0x4E00 + column) for column in range(classes)])
        decoder = LexiconDecoder(Lexicon(alphabet.tokens[1:], alphabet))
        surrounded = torch.full((classes - 1, 1, 3 * classes), torch.nan)
        log_probs = surrounded[..., classes : 2 * classes]
        log_probs[:, 0] = 3 * torch.eye(classes)[1:] - 1
        result = decoder(log_probs)
        assert result.word_ids.flatten().tolist() == list(range(classes - 1))
        assert result.scores.eq(2).all()
