"""Timings for a known text."""

import pickle

import pytest
import torch

from flcva_torch import HMM, Alphabet, Hypothesis, Lexicon, LexiconDecoder, NGram

TOKENS = "_|acehot"
ALPHABET = Alphabet(TOKENS, separator="|")
LEXICON = Lexicon(["the", "cat"], ALPHABET)
SAID = "_oh|the|caat|_a|hat_"


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def spans(hypothesis):
    return [(word.text, word.start, word.end) for word in hypothesis.words]


def aligned(said, text, words=LEXICON, wildcard=None, **options):
    frames = say(said, getattr(words, "alphabet", words).tokens)
    return LexiconDecoder(words, **options).align(frames[None], [text], wildcard=wildcard)[0]


@pytest.mark.parametrize("mode", ["word", "sequence"])
def test_the_words_come_back_as_given_with_their_frames(mode):
    found = aligned(SAID, "Oh, the cat! A hat.", mode=mode)
    assert isinstance(found, Hypothesis)
    assert (found.text, found.score, found.exact) == ("Oh, the cat! A hat.", 0, True)
    assert spans(found) == [
        ("Oh,", 1, 3),
        ("the", 4, 7),
        ("cat!", 8, 12),
        ("A", 14, 15),
        ("hat.", 16, 19),
    ]
    assert [word.id for word in found.words] == [None, 0, 1, None, None]
    assert [word.unknown for word in found.words] == [True, False, False, True, True]
    assert all(word.confidence > 0.99 for word in found.words)
    assert "".join(token.text for token in found.tokens) == "oh|the|cat|a|hat"
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_text_may_be_a_list_and_needs_no_word_list():
    assert spans(aligned("the|cat", ["the", "cat"], ALPHABET)) == [("the", 0, 3), ("cat", 4, 7)]


def test_weights_and_models_play_no_part_and_a_wrong_word_has_low_confidence():
    lexicon = Lexicon(["the", "cat"], ALPHABET, default_weight=-3)
    found = aligned("the|hat", "the cat", lexicon, word_score=2, lm=NGram.from_text(["the cat"]))
    assert found.score == near(-10)
    assert found.words[0].confidence > 0.99 and found.words[1].confidence < 0.01


@pytest.mark.parametrize("batch_first", [True, False])
def test_a_batch_takes_lengths_and_an_item_with_too_few_frames_gets_none(batch_first):
    frames = torch.stack([say("the|cat"), say("_cat|oh"), say("the|cat")], 0 if batch_first else 1)
    decoder = LexiconDecoder(LEXICON, batch_first=batch_first)
    first, second, third = decoder.align(frames.numpy(), ["the cat", "cat", "the cat"], [7, 4, 5])
    assert (first.score, second.score, spans(second), third) == (0, 0, [("cat", 1, 4)], None)


@pytest.mark.parametrize(
    ("said", "text", "expected"),
    [
        ("the|hat", 'THÉ "Hat,"', [("THÉ", 0, 3), ('"Hat,"', 4, 7)]),
        ("hot|hat", "hot-hat", [("hot-hat", 0, 7)]),
        ("hothat", "hot-hat", [("hot-hat", 0, 6)]),
        ("cat", "c'at", [("c'at", 0, 3)]),
    ],
)
def test_what_the_alphabet_lacks_is_passed_over(said, text, expected):
    found = aligned(said, text)
    assert (spans(found), found.score) == (expected, 0)


def test_punctuation_that_stands_alone_takes_no_frames():
    the, dash, cat = aligned("the|cat", "the — cat").words
    assert (dash.text, dash.end - dash.start, dash.confidence) == ("—", 0, 1)
    assert (the.start, the.end, cat.start, cat.end) == (0, 3, 4, 7)


def test_a_word_that_cannot_be_spelled_needs_a_wildcard():
    with pytest.raises(ValueError):
        aligned(SAID, "oh the cat 1 hat")
    found = aligned(SAID, "oh the cat 1 hat", wildcard="*")
    assert found.text == "oh the cat 1 hat"
    assert spans(found)[2::2] == [("cat", 8, 12), ("hat", 16, 19)]
    assert 12 <= found.words[3].start <= 14 and 15 <= found.words[3].end <= 16


def test_a_wildcard_stands_for_any_stretch_even_an_empty_one():
    found = aligned(SAID, "* cat a hat", wildcard="*")
    assert spans(found)[1:] == [("cat", 8, 12), ("a", 14, 15), ("hat", 16, 19)]
    assert (found.score, found.words[0].text, found.words[0].confidence) == (0, "*", 1)
    assert spans(aligned("cat", "... cat", wildcard="...")) == [("...", 0, 0), ("cat", 0, 3)]


def test_free_tokens_may_stand_between_the_words():
    found = aligned("the|o|cat", "the cat", free_tokens="o")
    assert (spans(found), found.score) == ([("the", 0, 3), ("cat", 6, 9)], 0)


def test_in_word_mode_a_listed_phrase_stays_one_word():
    found = aligned("the|cat", "the cat", Lexicon(["the cat"], ALPHABET), mode="word")
    assert (spans(found), found.words[0].id) == ([("the cat", 0, 7)], 0)


def test_the_frames_choose_among_pronunciations():
    phonemes = Alphabet(["_", "R", "EH", "IY", "D"])
    lexicon = Lexicon({"read": [["R", "IY", "D"], ["R", "EH", "D"]]}, phonemes)
    found = aligned(["R", "EH", "D", "R", "IY", "D"], "read read", lexicon)
    assert (spans(found), found.score) == ([("read", 0, 3), ("read", 3, 6)], 0)


def test_an_hmm_scores_its_transitions():
    letters = Lexicon(["ab", "ba"], Alphabet("ab", blank=None))
    decoder = LexiconDecoder(letters, topology=HMM(2, stay=-1, advance=-0.5))
    [found] = decoder.align(say([2, 3, 3, 0, 1], range(4))[None], ["ba"])
    assert (spans(found), found.score) == ([("ba", 0, 5)], near(-2.5))
