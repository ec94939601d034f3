"""Long lists, discouraged words, other ways to say a word, and patterns for one item."""

import itertools
import random
import re

import pytest
import torch
from references.cases import random_emissions
from references.searches import assert_are_the_best, ctc_viterbi
from samples.utterances import heard, said

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.decoder.tables import Tables

LETTERS = Alphabet("_ ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", separator=" ")


def spoken(text):
    return said(LETTERS, "_".join(text))


@pytest.fixture
def decoder():
    return LexiconDecoder(Lexicon(["call", "win", "new", "duck", "luck"], LETTERS))


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_bonuses_of_either_sign_match_enumeration(search, runs):
    alphabet = Alphabet("_|ab", separator="|")
    strings = ["".join(s) for size in range(7) for s in itertools.product("|ab", repeat=size)]
    for seed in range(runs(20)):
        rng = random.Random(seed)
        words = rng.sample(["a", "b", "ab", "ba", "aa"], 4)
        bonuses = {word: rng.choice([-30, -2, -0.5, 3]) for word in rng.sample(words, 2)}
        decoder = LexiconDecoder(Lexicon(words, alphabet), search=search, nbest=rng.choice([1, 5]))
        frames, scores = random_emissions(rng, 6, len(alphabet)), {}
        for text in strings:
            own = text.replace("|", " ").split()
            score = ctc_viterbi(frames.tolist(), list(map(alphabet.tokens.index, text)), 0)
            score += sum(bonuses.get(word, 0) for word in own)
            if set(own) <= set(words) and score > scores.get(" ".join(own), -1e9):
                scores[" ".join(own)] = score
        [found] = decoder.decode(frames[None], hotwords=bonuses)
        assert all(each.exact for each in found)
        assert_are_the_best([(each.text, each.score) for each in found], scores, decoder.nbest)


@pytest.mark.parametrize("kind", ["listed", "unknown words", "no word list"])
def test_a_discouraged_word_gives_way(decoder, kind):
    if kind != "listed":
        decoder = decoder.replace(allow_unknown=True)
    if kind == "no word list":
        decoder = LexiconDecoder(LETTERS, mode="sequence")
    frames = heard(LETTERS, {"D": 0.7, "L": 0.3}, "UCK")
    assert decoder.decode(frames)[0][0].text.lower() == "duck"
    assert decoder.decode(frames, hotwords={"duck": -20})[0][0].text.lower() == "luck"


def test_a_phrase_cannot_be_discouraged(decoder):
    with pytest.raises(ValueError, match="'NEW DUCK' cannot have a negative bonus"):
        decoder.decode(spoken("NEW"), hotwords={"new duck": -1})


@pytest.mark.parametrize("text", ["WIN", "NEW YEN", "NGUYEN"])
def test_a_name_comes_back_as_written_however_it_was_said(decoder, text):
    [[best]] = decoder.decode(spoken(f"CALL {text}"), hotwords={"Nguyen": ["win", "new yen"]})
    assert [word.text for word in best.words][1:] == ["Nguyen"]


@pytest.mark.parametrize("role", ["hotwords", "candidates"])
def test_a_lexicon_is_compiled_once_for_calls_items_and_streams(decoder, role, monkeypatch):
    calls, compile_network = [], Tables.compile_network
    monkeypatch.setattr(
        Tables, "compile_network", lambda *given: calls.append(1) or compile_network(*given)
    )
    names, frames = Lexicon(["Ann Lee", "Bob"], LETTERS, default_weight=5), spoken("ANN LEE")
    texts = [decoder.decode(frames, **{role: names})[0][0].text]
    first = len(calls)
    texts += [h[0].text for h in decoder.decode(frames.expand(8, -1, -1), **{role: [names] * 8})]
    stream = decoder.stream(**{role: names})
    stream.push(frames[0])
    assert {text.lower() for text in [*texts, stream.finish()[0].text]} == {"ann lee"}
    assert len(calls) == first > 0


def test_each_item_may_have_its_own_pattern(decoder):
    frames = heard(LETTERS, "4", {"0": 0.6, "O": 0.4}, "7").expand(2, -1, -1)
    patterns = [[re.compile(r"\d+")], [re.compile(r"\d[A-Z]\d")]]
    for role in "candidates", "hotwords":
        assert [h[0].text for h in decoder.decode(frames, **{role: patterns})] == ["407", "4O7"]


@pytest.mark.filterwarnings("ignore:the language model knows only")
def test_proofs_among_many_phrases_agree_with_the_sweep(runs):
    alphabet = Alphabet("_|abc", separator="|")
    words = ["".join(s) for size in (1, 2, 3) for s in itertools.product("abc", repeat=size)]
    for seed in range(runs(10)):
        rng = random.Random(seed)
        lm = NGram.from_text([" ".join(rng.choices(words, k=5)) for _ in range(30)], 2)
        phrases = {" ".join(rng.choices(words, k=2)): rng.choice([2, 5]) for _ in range(25)}
        decoder = LexiconDecoder(Lexicon(rng.sample(words, 20), alphabet), lm=lm, budget=1e4)
        frames = 3 * torch.randn(1, 40, 5, generator=torch.Generator().manual_seed(seed))
        [[found]] = decoder.decode(frames, hotwords=phrases)
        [[swept]] = decoder.replace(search="sweep").decode(frames, hotwords=phrases)
        assert found.exact and found.score == pytest.approx(swept.score, abs=1e-3)
