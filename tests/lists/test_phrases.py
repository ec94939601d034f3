"""A hotword with spaces scores as its words do, plus its bonus."""

import itertools
import math
import pickle
import random
import re

import pytest
import torch
from references.cases import random_emissions
from references.ngram_models import LN10, TRIGRAM, TRIGRAM_SCORES, random_model, read
from references.searches import assert_are_the_best, ctc_viterbi
from samples import kenlm_files

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")

LETTERS = Alphabet("_ acdefghotéTC", separator=" ")


def said(text, alphabet=LETTERS):
    columns = [column for letter in text for column in (alphabet.tokens.index(letter), 0)]
    return 30 * (torch.eye(len(alphabet))[columns][None] - 1)


def best_reading(words, weights, hotwords):
    """The most that these words can gain, over every way to group them. -inf if there is none."""
    if not words:
        return 0.0
    if not words[0]:  # Separators may repeat between words, and once inside a phrase.
        return best_reading(words[1:], weights, hotwords)

    def alone(word):
        listed = weights.get(word, min(weights.values()))
        return listed + hotwords.get(word, 0)

    ways = [-math.inf]
    for size in range(1, len(words) + 1):
        text = " ".join(words[:size]).replace("  ", " ")
        if text in hotwords or text in weights:
            gain = sum(map(alone, text.split())) + (hotwords[text] if size > 1 else 0)
            ways.append(gain + best_reading(words[size:], weights, hotwords))
    return max(ways)


@pytest.mark.parametrize("kind", ["auto", "sweep", "lm", "lm sweep"])
def test_the_n_best_match_enumeration(kind, tmp_path, runs):
    alphabet = Alphabet("_|abcd", separator="|")
    strings = ["".join(s) for size in range(8) for s in itertools.product("|abcd", repeat=size)]
    strings = [text for text in strings if not re.search("[a-d]{2}", text)]
    for seed in range(runs(15)):
        rng = random.Random(seed)
        weights = {word: rng.choice([0, -1, -2.5]) for word in rng.sample("abcd", 3)}
        texts = [" ".join(rng.choices("abcd", k=rng.randint(1, 3))) for _ in range(4)]
        hotwords = {text: rng.choice([0, 1, 6]) for text in texts}
        options = {"nbest": rng.choice([1, 1, 3, 12]), "word_score": rng.choice([0, -1, 2])}
        model, lm_weight = random_model(seed, rng.randint(1, 4)), 0
        model.log_probs.setdefault(("<unk>",), -2.0)
        if "lm" in kind:
            lm_weight = rng.choice([0.5, 1.5])
            options |= {"lm": read(tmp_path, model.arpa()), "lm_weight": lm_weight, "budget": 1e6}
        lexicon = Lexicon(list(weights), alphabet, weights=weights)
        decoder = LexiconDecoder(lexicon, search="sweep" if "sweep" in kind else "auto", **options)
        frames, scores = random_emissions(rng, 7, len(alphabet)), {}
        for text in strings:
            words = text.replace("|", " ").split()
            gain = best_reading(text.split("|"), weights, hotwords)
            if gain > -math.inf:
                heard = ctc_viterbi(frames.tolist(), list(map(alphabet.tokens.index, text)), 0)
                score = (
                    heard + gain + len(words) * decoder.word_score + lm_weight * model.score(words)
                )
                if score > scores.get(" ".join(words), -math.inf):
                    scores[" ".join(words)] = score
        [found] = decoder.decode(frames[None], hotwords=hotwords)
        assert all(each.exact for each in found)
        assert_are_the_best([(each.text, each.score) for each in found], scores, decoder.nbest)


@pytest.fixture
def decoder(tmp_path):
    weights = {"the": -1, "cat": -2, "café": -4}
    lexicon = Lexicon(list(weights), LETTERS, weights=weights, case_variants=True)
    return LexiconDecoder(lexicon, lm=read(tmp_path, TRIGRAM), lm_weight=1, word_score=0.5)


@pytest.mark.parametrize("text", ["the cat", "The cat", "the cat the café", "cat the cat"])
def test_the_bonus_adds_to_the_plain_score_and_the_next_word_keeps_its_history(decoder, text):
    [[plain]], [[found]] = (decoder.decode(said(text), hotwords=h) for h in (None, ["the cat"]))
    assert found.text == plain.text == text
    assert found.score == pytest.approx(plain.score + decoder.hotword_bonus, abs=1e-3)
    assert len(found.words) == len(plain.words) - 1


def test_a_phrase_gains_across_a_doubled_separator(decoder):
    token_lm = NGram.from_text(["the cat", "cat the café"], 3, alphabet=LETTERS)
    for own in decoder, decoder.replace(token_lm=token_lm):
        [[plain]], [[found]] = (
            own.decode(said("The  cat"), hotwords=h) for h in (None, ["the cat"])
        )
        assert found.text == "The cat"
        assert found.score == pytest.approx(plain.score + decoder.hotword_bonus, abs=1e-3)


def test_a_small_lexicon_and_a_pickled_stream_score_a_phrase_alike(decoder):
    frames = said("the cat the")
    expected = decoder.decode(frames)[0][0].score + 3
    stream = decoder.stream(hotwords=Lexicon(["the cat"], LETTERS, default_weight=3))
    stream.push(frames[0, :9])
    stream = pickle.loads(pickle.dumps(stream))
    stream.push(frames[0, 9:])
    assert stream.finish()[0].score == pytest.approx(expected, abs=1e-3)


def test_a_word_that_is_not_listed_weighs_as_a_new_hotword(decoder):
    [[found]] = decoder.decode(said("cat the dog"), hotwords={"the dog": 3})
    weights = -2 - 1 - 4 + 3 * 0.5
    assert found.score == pytest.approx(
        TRIGRAM_SCORES["cat the dog"] * LN10 + weights + 3, abs=1e-3
    )


def test_in_word_mode_a_phrase_weighs_as_one_new_word(decoder):
    [[found]] = decoder.replace(mode="word").decode(said("the cat"), hotwords={"the cat": 3})
    assert found.score == pytest.approx(TRIGRAM_SCORES["the cat"] * LN10 - 4 + 0.5 + 3, abs=1e-3)


def test_a_probing_binary_scores_a_phrase_by_its_words():
    lm = NGram.from_file(kenlm_files.FILES / "probing.bin")
    words = next(g for g in kenlm_files.FOURGRAM.log_probs if len(g) == 4 and "<" not in "".join(g))
    alphabet = Alphabet(["_", " ", *sorted(set("".join(words)))], separator=" ")
    decoder = LexiconDecoder(Lexicon(words, alphabet), lm=lm, lm_weight=1)
    [[found]] = decoder.decode(said(" ".join(words), alphabet), hotwords={" ".join(words[1:3]): 2})
    assert found.score == pytest.approx(kenlm_files.FOURGRAM.score(words) + 2, abs=1e-3)


@pytest.mark.parametrize("tokens", ["▁the ▁cat ▁the", "▁ t h e ▁c at ▁the"])
def test_a_phrase_gains_its_bonus_in_any_subwords(tokens, tmp_path):
    pieces = Alphabet(["_", "▁", "▁the", "▁cat", "▁c", "at", *"the"])
    options = {"mode": "sequence", "lm": read(tmp_path, TRIGRAM), "word_score": 1, "nbest": 2}
    decoder = LexiconDecoder(Lexicon(["the", "cat"], pieces), **options)
    frames = said(tokens.split(), pieces)
    [[plain, _]], [[found, second]] = (
        decoder.decode(frames, hotwords=h) for h in ([], ["the cat"])
    )
    assert found.text == plain.text != second.text
    assert found.score == pytest.approx(plain.score + decoder.hotword_bonus, abs=1e-3)


def gain(decoder, tokens, phrase):
    """What the phrase adds to the score of a text that stays the same."""
    frames = said(tokens, decoder.lexicon.alphabet)
    [[plain]], [[found]] = (decoder.decode(frames, hotwords=h) for h in (None, {phrase: 3}))
    assert found.text == plain.text
    return found.score - plain.score


@pytest.mark.parametrize("separator", ["|", None])
@pytest.mark.parametrize("the", ["DH AH", "DH IY"])
def test_a_phrase_of_listed_words_takes_each_of_their_pronunciations(the, separator, write):
    phones = Alphabet(["_", "|", "DH", "AH", "IY", "K", "AE", "T"], separator=separator)
    path = write("lexiconp.txt", "the 0.25 DH AH\nthe 1.0 DH IY\ncat 0.5 K AE T\n")
    lexicon = Lexicon.from_file(path, phones, format="lexiconp", weights=True)
    decoder = LexiconDecoder(lexicon, mode="sequence", word_score=1)
    tokens = f"{the} {separator or ''} K AE T".split()
    assert gain(decoder, tokens, "the cat") == pytest.approx(3, abs=1e-3)
    with pytest.raises(ValueError, match="'the dog' is not in the lexicon"):
        gain(decoder, tokens, "the dog")
    with pytest.raises(ValueError, match="has 32,768 pronunciations"):
        gain(decoder, tokens, "the " * 15)


def test_spell_is_asked_for_each_word_of_a_phrase():
    spellings = {"the": [*"the "], "cat": [*"cat "], "dog": [*"dog "]}
    decoder = LexiconDecoder(Lexicon(["the", "cat"], LETTERS, spell=spellings.__getitem__))
    assert gain(decoder, "the cat", "the cat") == pytest.approx(3, abs=1e-3)
    assert decoder.decode(said("the dog"), hotwords=["the dog"])[0][0].score == pytest.approx(5)


@pytest.mark.parametrize(
    ("phrase", "spaces"), [("北京大学", False), ("北京 大学", False), ("北京 大学", True)]
)
@pytest.mark.parametrize(
    ("more", "tokens"), [([], "我北京大学"), (["▁", "▁a"], "▁我北京大学"), (["|"], "我|北京|大学")]
)
def test_a_chinese_phrase_gains_its_bonus_over_its_words(more, tokens, phrase, spaces):
    alphabet = Alphabet([*"_我北京大学", *more], separator="|" if "|" in more else None)
    lexicon = Lexicon(["我", "北京", "大学"], alphabet, default_weight=-2)
    lm = NGram.from_text(["我 北京 大学", "大学 我"], 2)
    decoder = LexiconDecoder(lexicon, mode="sequence", spaces=spaces, lm=lm)
    assert gain(decoder, tokens, phrase) == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("search", ["auto", "sweep"])
@pytest.mark.parametrize("tokens", ["_|ab1", ["_", "▁a", "▁b", "▁1", "1", "▁11"]], ids=["|", "▁"])
@pytest.mark.parametrize(
    "options",
    [{"allow_unknown": True}, {"patterns": "[b1]+"}, {"patterns": "a [b1]+", "mode": "word"}],
    ids=["unknown", "pattern", "word"],
)
def test_a_phrase_counts_once_where_its_words_need_no_list(options, tokens, search, runs):
    alphabet = Alphabet(tokens, separator="|" if "|" in tokens else None)
    options = {"mode": "sequence", "search": search, "nbest": 5000} | options
    decoder, hotwords = LexiconDecoder(Lexicon(["a"], alphabet), **options), ["a 11", "b a", "a 1"]
    for seed in range(runs(3)):
        frames = random_emissions(random.Random(seed), 1, 5, len(alphabet))
        [every] = decoder.decode(frames, hotwords=hotwords)
        scores = {each.text: each.score for each in every}
        assert len(scores) == len(every)
        [found] = decoder.replace(nbest=4).decode(frames, hotwords=hotwords)
        assert_are_the_best([(each.text, each.score) for each in found], scores, 4)
