"""The files and pickles that the release wrote open, and work. See make_files.py."""

import pickle
from pathlib import Path

import pytest
import torch

from flcva_torch import Alphabet, Calibration, Lexicon, LexiconDecoder, Match, NGram, TokenFloor

FILES = Path(__file__).parent / "files"
TOKENS = "_|abct,ABCT"
PLAIN = LexiconDecoder(Lexicon(["a", "at", "bat", "cat"], Alphabet(TOKENS, separator="|")))
KINDS = {"names": Lexicon, "mixture": NGram, "calibration": Calibration}


def close_call(text):
    """Logits: 0 for each token said and -10 for the others, but "?" has "c" at 0 and "b" at -1."""
    frames = 10 * torch.eye(len(TOKENS))[[TOKENS.index(t) for t in text.replace("?", "c")]] - 10
    frames[[token == "?" for token in text], TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=0.01)


def opened(name, suffix="pickle"):
    path = FILES / f"{name}.{suffix}"
    return pickle.loads(path.read_bytes()) if suffix == "pickle" else KINDS[name].load(path)


def slots_of(hypothesis):
    return {name: [word.text for word in words] for name, words in hypothesis.slots.items()}


both_forms = pytest.mark.parametrize("suffix", ["pickle", "safetensors"])


@both_forms
def test_a_lexicon_of_version_3_reads_a_name(suffix):
    [[best]] = LexiconDecoder(opened("names", suffix)).decode(close_call("A|Cat")[None])
    assert (best.text, best.words[0].id, best.score) == ("A Cat", 0, 0)


@both_forms
def test_a_mixture(suffix):
    lm = opened("mixture", suffix)
    assert (lm.order, lm.words) == (2, ("a", "bat", "cat"))
    assert lm.score("a bat") > lm.score("cat") > lm.score("bat cat a")


@both_forms
def test_a_calibration(suffix):
    calibration = opened("calibration", suffix)
    [lattice] = PLAIN.lattices(close_call("a|?at")[None], calibration=calibration)
    sure, doubtful = (word.probability for word in lattice.best.words)
    assert calibration.words == 110 and doubtful == pytest.approx(30 / 55, abs=0.05)
    assert doubtful < calibration.threshold(0.99) <= sure


def test_a_grammar():
    [[best]] = PLAIN.decode(close_call("?at|at|AB")[None], candidates=opened("grammar"))
    assert (best.text, best.score) == ("cat at AB", -0.5)
    assert slots_of(best) == {"animal": ["cat"], "pet": ["cat"], "code": ["AB"]}


def test_a_lattice_and_its_parts():
    lattice = opened("lattice")
    first, second = lattice.nbest(2)
    assert (first.text, second.text, second.acoustic_score) == ("a cat", "a bat", near(-1))
    assert first.exact and first.words[1].alternatives[0][0] == "bat"
    assert [(word.start, word.end) for word in second.words] == [(0, 1), (2, 5)]
    [match], [stored] = lattice.find(["bat"]), opened("matches")
    assert isinstance(stored, Match) and stored[:3] == match[:3] == ("bat", 2, 5)
    assert 0.2 < match.probability == near(stored.probability)
    assert [arc[:5] for arc in lattice.arcs] == [arc[:5] for arc in opened("arcs")]
    assert "W=bat" in lattice.to_slf() and "bat" in lattice.to_fst().split()


def test_results_under_a_grammar_keep_their_slots():
    found = [opened("hypothesis-slots"), *opened("lattice-grammar").nbest(2)]
    assert [slots_of(each)["animal"] for each in found] == [["cat"], ["cat"], ["bat"]]


def test_a_report():
    report = opened("report")
    assert (report.wer, report.accuracy, report.substitutions, report.proved) == (0.25, 0.5, 1, 1)
    assert report.confusions == {("bat", "cat"): 1} and report.worst(1)[0].reference == "a bat"
    assert report.wer_interval == (0, 0.5) and "25.00%" in str(report)


def test_a_committed_stream_keeps_its_history_and_its_frames():
    stream = opened("stream-committed")
    stream.push(close_call("t__"))
    assert stream.trailing_silence == 2
    [word] = stream.finish()[0].words
    assert (word.text, word.start, word.end) == ("bat", 3, 6)


def test_a_stream_under_a_grammar():
    stream = opened("stream-grammar")
    stream.push(close_call("|BA"))
    assert slots_of(stream.finish()[0])["code"] == ["BA"]


def test_decoders():
    floor, item = opened("decoder-floor"), close_call("A|?at,")
    assert floor.token_margin == TokenFloor(-0.5)
    assert [each.text for each in floor.decode(close_call("?at")[None])[0]] == ["cat"]
    assert opened("decoder-written").decode(item[None])[0][0].text == "A cat,"
    assert opened("beam-search").decode(item.numpy()) == "A cat,"
