"""Lattices against every word sequence that fits, and their sums against their listed paths."""

import math
from collections import Counter

import pytest
import torch
from references.cases import GRAPHS, Case
from references.lattices import all_paths, count_paths, read_at, score_of, shares_of
from references.unpruned import Unpruned

FEATURES = ("weights", "homophones", "word_score", "free", "inner_gaps", "unknown")
LISTS = (*FEATURES, "hotwords", "candidates")

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")
topologies = pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
modes = pytest.mark.parametrize("mode", ["word", "sequence"])
models = pytest.mark.parametrize("with_model", [False, True], ids=["plain", "lm"])


def by_text(case, scores):
    """A lattice tells its hypotheses apart by their texts."""
    best = {}
    for words, score in scores.items():
        texts = (w if isinstance(w, str) else "".join(case.tokens[k] for k in w) for w in words)
        text = " ".join(texts)
        best[text] = max(score, best.get(text, -math.inf))
    return best


def text_of(hypothesis):
    return " ".join(word.text.strip(",") for word in hypothesis.words)


@topologies
@modes
@models
def test_a_wide_lattice_has_every_text_with_its_best_score(hmm, mode, with_model, tmp_path, runs):
    for seed in range(runs(25)):
        folder = tmp_path if with_model else None
        case = Case(seed, hmm=hmm, mode=mode, features=LISTS, folder=folder)
        log_probs = case.emissions(case.rng.randint(0, 4))
        decoder = case.decoder(case.rng.choice(GRAPHS), search=case.rng.choice(["auto", "sweep"]))
        [lattice] = decoder.lattices(log_probs[None], width=math.inf, **case.call)
        expected = by_text(case, case.enumerate(log_probs))
        first = decoder.decode(log_probs[None], **case.call)[0][:1]
        assert [lattice.best] == (first or [None])
        found = lattice.nbest(10_000)
        assert {text_of(h): h.score for h in found} == pytest.approx(expected, abs=1e-3)
        assert [h.score for h in found] == sorted((h.score for h in found), reverse=True)
        assert found[:1] == first


@topologies
@modes
def test_an_arcs_language_score_is_what_its_word_adds(hmm, mode, runs):
    checked = 0
    for seed in range(runs(25)):
        case = Case(seed, hmm=hmm, mode=mode, features=LISTS)
        log_probs = case.emissions(case.rng.randint(1, 6))
        [lattice] = case.decoder().lattices(log_probs[None], width=30, **case.call)
        for arc in lattice.arcs:
            weight = case.language.weights.get(arc.text)
            if weight is None and arc.text:
                weight = case.language.unknown_score(arc.text)
            expected = weight + case.language.word_score if arc.text else 0
            # A hotword's path in the lexicon stays open, and may be all that fits some frames.
            without_bonus = case.weights.get(arc.text, math.nan) + case.language.word_score
            assert arc.language_score in (
                pytest.approx(x, abs=1e-3) for x in (expected, without_bonus)
            )
            checked += 1
    assert checked > 100


@topologies
@modes
@models
def test_probabilities_are_sums_over_all_paths(hmm, mode, with_model, tmp_path, runs):
    doubtful = 0
    for seed in range(runs(25)):
        folder = tmp_path if with_model else None
        case = Case(seed, hmm=hmm, mode=mode, features=("weights", "unknown"), folder=folder)
        log_probs = case.speech(case.rng.randint(3, 12))
        [lattice] = case.decoder().lattices(log_probs, width=5)
        if lattice.best is None or count_paths(lattice.arcs) > 3000:
            continue
        paths = all_paths(lattice.arcs)
        shares = shares_of(paths)
        assert max(map(score_of, paths)) == pytest.approx(lattice.best.score, abs=1e-3)
        for arc in lattice.arcs:
            through = [(p, share) for p, share in zip(paths, shares, strict=True) if arc in p]
            assert arc.probability == pytest.approx(sum(share for _, share in through), abs=1e-6)
            assert max(score_of(path) for path, _ in through) > lattice.best.score - 5.001
        for word in (word for each in lattice.nbest(2) for word in each.words):
            expected = Counter()
            for path, share in zip(paths, shares, strict=True):
                read = [text.lower() for text in read_at(path, word)]
                expected[None if word.text.lower() in read else " ".join(read)] += share
            found = Counter({text.lower(): p for text, p in word.alternatives})
            found[None] = word.probability
            assert all(abs(found[text] - expected[text]) < 2e-3 for text in found | expected)
            assert word.alternatives == sorted(word.alternatives, key=lambda each: -each[1])
            doubtful += word.probability < 0.9
    assert doubtful > 3


@topologies
@pytest.mark.parametrize("kinds", ["none", "lm", "token_lm", "both"])
def test_the_runners_up_of_long_items_are_in_their_lattices(hmm, kinds, tmp_path, runs):
    held = []
    for seed in range(runs(8)):
        folder = tmp_path if kinds in ("lm", "both") else None
        case = Case(
            seed, hmm=hmm, mode="sequence", features=("weights", "word_score"), folder=folder
        )
        if case.memory > 2:
            continue
        if kinds in ("token_lm", "both"):
            case.add_token_model(tmp_path)
        log_probs = case.speech(24)
        scores = by_text(case, Unpruned(case).scores(log_probs[0].tolist(), 5))
        [lattice] = case.decoder().lattices(log_probs)
        found = {text_of(each): each.score for each in lattice.nbest(200)}
        for text in sorted(scores, key=scores.get)[-5:]:
            if scores[text] > max(scores.values()) - 7.5:
                held.append(found.get(text) == pytest.approx(scores[text], abs=1e-3))
    assert len(held) > 8 and sum(held) >= 0.95 * len(held)


@topologies
@modes
def test_the_acoustic_score_is_the_frames_part(hmm, mode, tmp_path, runs):
    checked = 0
    for seed in range(runs(25)):
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES, folder=tmp_path)
        log_probs = case.speech(case.rng.randint(1, 14)) + case.rng.choice([0, 3])
        decoder = case.decoder(nbest=3, token_margin=case.rng.choice([None, 2]))
        stream = decoder.stream()
        for frame in log_probs[0]:
            stream.push(frame[None])
            stream.partial()
        ways = (
            decoder.decode(log_probs)[0],
            stream.finish(),
            decoder.lattices(log_probs)[0].nbest(3),
        )
        for hypothesis in (each for found in ways for each in found):
            language, words = case.language, case.words_of(hypothesis)
            rest = language.sentence_score(words) + len(words) * language.word_score
            for word in words:
                rest += (
                    language.weights[word] if word in case.weights else language.unknown_score(word)
                )
            assert hypothesis.acoustic_score == pytest.approx(hypothesis.score - rest, abs=2e-3)
            checked += 1
    assert checked > 50


def test_lattices_do_not_depend_on_threads_neighbours_or_the_search(
    threads, instruction_set, tmp_path
):
    for seed in range(4):
        case = Case(seed, mode="sequence", features=FEATURES, folder=tmp_path if seed % 2 else None)
        items = [case.speech(30)[0] for _ in range(5)]
        lengths = [30, 7, 0, 19, 25]
        together = case.decoder().lattices(torch.stack(items), lengths, width=4)
        alone = case.decoder(search="auto" if seed % 2 else "sweep")
        for item, length, lattice in zip(items, lengths, together, strict=True):
            assert alone.lattices(item[None, :length], width=4)[0].arcs == lattice.arcs
