"""Hypotheses that go on from an earlier one's words, and words that are made when first read."""

import copy
import gc
import pickle
import random
import weakref

import pytest
import torch
from references.cases import Case
from samples.utterances import LETTERS, best, noise, said, small_decoder

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch.decoder.lists.source import Source
from flcva_torch.decoder.module import search_of
from flcva_torch.decoder.transcribe import continued
from flcva_torch.hypothesis.hypothesis import transcript_of

FEATURES = ("weights", "homophones", "word_score", "free", "inner_gaps", "unknown")


def every_field(hypothesis):
    words = [(w.text, w.id, w.unknown, w.start, w.end, w.confidence) for w in hypothesis.words]
    return hypothesis.text, hypothesis.score, hypothesis.exact, words, hypothesis.tokens


def spelled(hypothesis):
    """By word: its fields and its labels."""
    passage = transcript_of(hypothesis).tail
    offsets = passage.label_offsets
    return [
        (passage.fields[4 * at : 4 * at + 4], passage.labels[offsets[at] : offsets[at + 1]])
        for at in range(len(offsets) - 1)
    ]


def go_on(decoder, earlier, kept, whole):
    rest = spelled(whole)[kept:]
    fields, labels = ([n for word in rest for n in word[part]] for part in (0, 1))
    item = transcript_of(whole).tail.item
    return continued(
        search_of(decoder).options,
        Source(),
        item,
        earlier,
        kept,
        fields,
        labels,
        whole.score,
        whole.exact,
    )


def follow(decoder, log_probs, rng):
    """Decodes ever more frames. Returns how many hypotheses kept two words or more."""
    made, deep = [(None, [], None)], 0
    for length in range(1, log_probs.shape[1], 3):
        for whole in decoder.decode(log_probs, [length])[0][:3]:
            earlier, words, _ = rng.choice(made[-4:])
            pairs = zip(words, spelled(whole), strict=False)
            common = [*(a == b for a, b in pairs), False].index(False)
            kept = rng.choice([common, common, rng.randint(0, common)])
            made.append((go_on(decoder, earlier, kept, whole), spelled(whole), whole))
            if rng.random() < 0.3:
                every_field(made[-1][0])
            deep += kept >= 2
    for hypothesis, _, whole in made[1:]:
        assert every_field(hypothesis) == every_field(whole)
        assert pickle.loads(pickle.dumps(hypothesis)) == whole
    return deep


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
def test_a_continued_hypothesis_equals_the_one_made_whole(hmm, runs):
    deep = 0
    for seed in range(runs(40)):
        case = Case(seed, hmm=hmm, mode="sequence", features=FEATURES)
        deep += follow(case.decoder(nbest=3), case.emissions(1, 45), case.rng)
    assert deep > 200


@pytest.mark.parametrize("free_tokens", ["", ",", [",", "▁"]])
def test_continued_subwords_are_spaced_like_those_made_whole(free_tokens, runs):
    alphabet = Alphabet(["_", "▁", "▁a", "▁b", "a", "b", ","])
    lexicon = Lexicon(["a", "ab", "bb"], alphabet)
    options = {"allow_unknown": True, "unknown_word_penalty": 0, "nbest": 2}
    decoder = LexiconDecoder(lexicon, mode="sequence", free_tokens=free_tokens, **options)
    runs = [follow(decoder, noise(1, 50, 7, seed=s), random.Random(s)) for s in range(runs(10))]
    assert sum(runs) > 50


def test_a_continued_hypothesis_shares_the_earlier_words_and_lets_the_rest_go():
    decoder, frames = small_decoder(), said(LETTERS, "ab|cab|a|ba|abc")
    earlier = go_on(decoder, None, 0, decoder.decode(frames, [11])[0][0])
    words, gone = earlier.words[:], [weakref.ref(earlier), weakref.ref(transcript_of(earlier))]
    earlier.words.clear()
    earlier.text = "changed"
    later = go_on(decoder, earlier, 4, decoder.decode(frames)[0][0])
    gc.disable()
    try:
        del earlier
        assert [reference() for reference in gone] == [None, None]
    finally:
        gc.enable()
    assert later.text == "ab cab a ba abc"
    assert [a is b for a, b in zip(words, later.words, strict=False)] == [True, True, True, False]


def test_the_last_words_of_a_continued_hypothesis_read_only_their_own_frames():
    decoder, frames = small_decoder(), said(LETTERS, "ab|cab|a|ba|abc")
    whole = decoder.decode(frames)[0][0]
    later = go_on(decoder, whole, 4, whole)
    transcript_of(whole).tail.item.log_probs[0, :8] = torch.nan
    assert [(word.start, word.end) for word in later.words[3:]] == [(9, 11), (12, 15)]
    with pytest.raises(IndexError, match="no word 5"):
        go_on(decoder, whole, 6, whole)


def test_words_are_one_list_that_can_be_changed_or_replaced():
    hypothesis = best(small_decoder(), "ab|cab")
    assert type(hypothesis.words) is list and hypothesis.words is hypothesis.words
    hypothesis.words = hypothesis.words[1:]
    assert [word.text for word in copy.deepcopy(hypothesis).words] == ["cab"]


def test_all_words_are_stable_unless_told_and_equality_ignores_it():
    first, second = (best(small_decoder(), "ab|cab") for _ in range(2))
    second.stable = 1
    assert first == second
    assert [pickle.loads(pickle.dumps(each)).stable for each in (first, second)] == [2, 1]
