"""A margin or a floor changes the frames, so a search must equal itself on changed frames."""

import math
import pickle

import pytest
import torch
from references.cases import Case
from references.searches import assert_are_the_best

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, TokenFloor

FEATURES = ("weights", "word_score", "free", "unknown", "hotwords")
CUTS = [0, 0.77, 2.31, TokenFloor(-2.31), TokenFloor(-0.77), TokenFloor(math.inf)]

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")


def lowered(frames, margin, mute=()):
    if isinstance(margin, TokenFloor):
        writing = frames.index_fill(-1, torch.tensor(mute, dtype=int), -math.inf)
        best = writing.argmax(-1, keepdim=True)
        cut = frames.masked_fill(frames < margin.log_prob, -math.inf)
        return cut.scatter(-1, best, frames.gather(-1, best))
    return frames - 50 * (frames < frames.amax(-1, keepdim=True) - margin)


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize("search", ["auto", "sweep", "lm"])
def test_matches_enumeration_on_lowered_frames(hmm, mode, search, tmp_path, runs):
    for seed in range(runs(25)):
        folder = tmp_path if search == "lm" else None
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES, folder=folder)
        frames, margin = case.emissions(1, 4), case.rng.choice(CUTS)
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


@pytest.mark.parametrize("cut", [1.03, TokenFloor(-2.03), TokenFloor(-1.03)], ids=str)
def test_tokens_timings_and_lattices_are_those_of_the_lowered_frames(cut, runs):
    """A word of subwords has several spellings, and the likeliest may have a token that is cut."""
    alphabet = Alphabet(["-", "<s>", "▁a", "▁ab", "▁b", "a", "b", "ab"])
    lexicon = Lexicon(["a", "b", "ab", "aab", "bab", "abab"], alphabet)
    plain = LexiconDecoder(lexicon, mode="sequence", allow_unknown=True, nbest=2)
    decoder, compared = plain.replace(token_margin=cut), 0

    def seen(found):
        spans = [(word.start, word.end) for word in found.words]
        return found.text, found.tokens, spans, pytest.approx(found.acoustic_score, abs=1e-3)

    for seed in range(runs(150)):
        generator = torch.Generator().manual_seed(seed)
        frames = torch.randn(1, 6, len(alphabet), generator=generator).log_softmax(-1)
        changed = lowered(frames, cut, mute=[1])
        [ours], [expected] = decoder.decode(frames), plain.decode(changed)
        assert list(map(seen, ours)) == list(map(seen, expected))
        [lattice] = pickle.loads(pickle.dumps(decoder.lattices(frames)))
        [other] = plain.lattices(changed)
        assert list(map(seen, lattice.nbest(3))) == list(map(seen, other.nbest(3)))
        compared += len(ours)
    assert compared > runs(150) / 4


def test_a_floor_keeps_the_first_of_equal_values_and_passes_over_mute_ones():
    decoder = LexiconDecoder(Alphabet(["<s>", "a", "b", "-"], blank=3), nbest=5)
    frames = torch.tensor([[[-0.1, -6, -6, -7]]])
    [found] = decoder.replace(token_margin=TokenFloor(-5)).decode(frames)
    assert [(each.text, each.score) for each in found] == [("a", pytest.approx(-6, abs=1e-3))]
    with pytest.raises(ValueError, match="log_prob must be from"):
        TokenFloor(math.nan)


def test_alignment_and_posteriors_read_the_values_as_given():
    plain = LexiconDecoder(Lexicon(["a", "b"], Alphabet("-ab")))
    decoder, frames = plain.replace(token_margin=1), torch.tensor([[[-9.0, 0, -3]]])
    assert decoder.align(frames, ["b"])[0].score == -3
    assert torch.equal(decoder.log_posteriors(frames), plain.log_posteriors(frames))


@pytest.mark.parametrize("margin", [-5, math.nan])
def test_a_margin_is_not_negative(margin):
    with pytest.raises(ValueError, match="token_margin must be from 0"):
        LexiconDecoder(Alphabet("-ab"), token_margin=margin)
