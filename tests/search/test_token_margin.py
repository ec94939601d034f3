"""`token_margin` is a change to the frames, so every search must equal itself on changed frames."""

import math
import pickle

import pytest
import torch
from references.cases import Case
from references.searches import assert_are_the_best

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

FEATURES = ("weights", "word_score", "free", "unknown", "hotwords")

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")


def lowered(frames, margin):
    return frames - 50 * (frames < frames.amax(-1, keepdim=True) - margin)


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize("search", ["auto", "sweep", "lm"])
def test_matches_enumeration_on_lowered_frames(hmm, mode, search, tmp_path, runs):
    for seed in range(runs(15)):
        folder = tmp_path if search == "lm" else None
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES, folder=folder)
        frames, margin = case.emissions(1, 4), case.rng.choice([0, 0.77, 2.31])
        decoder = case.decoder("dawg", search="sweep" if search == "sweep" else "auto")
        found = decoder.replace(token_margin=margin).decode(frames, **case.call)[0]
        scores = case.enumerate(lowered(frames, margin)[0])
        assert_are_the_best([(case.words_of(h), h.score) for h in found], scores, decoder.nbest)


@pytest.mark.parametrize("classes", [5, 16, 21, 40])
def test_each_column_is_lowered_once_in_a_batch_and_in_a_stream(classes, instruction_set):
    alphabet = Alphabet(["-", *map(chr, range(0x4E00, 0x4E00 + classes - 1))])
    plain = LexiconDecoder(Lexicon(alphabet.tokens[1:], alphabet), nbest=classes)
    decoder = pickle.loads(pickle.dumps(plain.replace(token_margin=1.5)))
    frames = 2 * torch.randn(1, 1, classes, generator=torch.Generator().manual_seed(classes))
    expected = {h.text: h.score for h in plain.decode(lowered(frames, 1.5))[0]}
    stream = decoder.stream()
    stream.push(frames[0])
    for found in (decoder.decode(frames)[0], pickle.loads(pickle.dumps(stream)).finish()):
        assert {h.text: h.score for h in found} == pytest.approx(expected, abs=1e-3)


def test_alignment_and_posteriors_read_the_values_as_given():
    plain = LexiconDecoder(Lexicon(["a", "b"], Alphabet("-ab")))
    decoder, frames = plain.replace(token_margin=1), torch.tensor([[[-9.0, 0, -3]]])
    assert decoder.align(frames, ["b"])[0].score == -3
    assert torch.equal(decoder.log_posteriors(frames), plain.log_posteriors(frames))


@pytest.mark.parametrize("margin", [-5, math.nan])
def test_a_margin_is_not_negative(margin):
    with pytest.raises(ValueError, match="token_margin must be from 0"):
        LexiconDecoder(Alphabet("-ab"), token_margin=margin)
