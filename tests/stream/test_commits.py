"""A stream that is cut into utterances."""

import pickle
import random

import pytest
import torch
from samples.utterances import LETTERS, WORDS, noise, resident_megabytes, said, small_decoder

from flcva_torch import Grammar, NGram

LM = NGram.from_text([" ".join(random.Random(n).choices(WORDS, k=4)) for n in range(30)], 3)
MODELS = {
    "plain": {},
    "words": {"lm": LM},
    "tokens": {"token_lm": NGram.from_text(["ab cab", "ba bb a"], 3, alphabet=LETTERS)},
}


def spans(hypothesis, offset=0):
    return [(word.text, word.start + offset, word.end + offset) for word in hypothesis.words]


@pytest.mark.parametrize("model", MODELS)
def test_thirty_utterances_read_as_they_do_apart(model):
    decoder = small_decoder(nbest=2, **MODELS[model])
    stream, offset = decoder.stream(), 0
    for seed in range(30):
        frames = noise(5 + 7 * seed, len(LETTERS), seed=seed)
        for chunk in frames.split(11):
            stream.push(chunk)
        if seed % 7 == 3:
            stream = pickle.loads(pickle.dumps(stream))
        found, [apart] = stream.commit(end_of_sentence=True), decoder.decode(frames[None])
        assert [(h.score, spans(h)) for h in found] == [(h.score, spans(h, offset)) for h in apart]
        offset += len(frames)


@pytest.mark.parametrize("pickled", [False, True])
def test_the_model_keeps_its_history_unless_the_sentence_ends(pickled):
    lm = NGram.from_text(["ab ba"] * 5 + ["bb"] * 20, 2)
    doubtful = torch.cat([said(LETTERS, "b_")[0], said(LETTERS, "ab")[0].logsumexp(0)[None]])
    for end_of_sentence, expected in (False, "ba"), (True, "bb"):
        stream = small_decoder(lm=lm, lm_weight=1).stream()
        stream.push(said(LETTERS, "ab|")[0])
        assert stream.commit(end_of_sentence=end_of_sentence)[0].text == "ab"
        stream = pickle.loads(pickle.dumps(stream)) if pickled else stream
        stream.push(doubtful)
        assert stream.finish()[0].text == expected


def test_lists_stay_at_a_commit_unless_others_are_given():
    stream, texts = small_decoder().stream(hotwords=["cc"]), []
    for change in {}, {"hotwords": None}, {"candidates": Grammar("{x}", x=["ca"])}, {}:
        stream.push(said(LETTERS, "c_c")[0])
        texts.append(stream.commit(**change)[0].text)
    assert texts[:2] == ["cc", "cc"] and texts[2] != "cc" and texts[3] == "ca"


def test_a_list_that_is_refused_commits_nothing():
    stream = small_decoder().stream()
    stream.push(said(LETTERS, "ab")[0])
    with pytest.raises(ValueError, match="zoo"):
        stream.commit(hotwords=["zoo"])
    assert stream.commit()[0].text == "ab"


def test_trailing_silence_counts_from_the_last_token_and_across_commits():
    stream = small_decoder().stream()
    assert stream.trailing_silence == 0
    for tokens, expected in ("__", 2), ("ab", 0), ("_|_", 3):
        stream.push(said(LETTERS, tokens)[0])
        assert stream.trailing_silence == expected
    stream.commit()
    stream.push(said(LETTERS, "__")[0])
    assert stream.trailing_silence == 5


@pytest.mark.unsanitized
def test_memory_is_flat_over_ten_hours():
    stream, frames = small_decoder(lm=LM).stream(), said(LETTERS, "cab_|ab__|" * 50)[0]
    for commit in range(10 * 3600 * 50 // len(frames)):
        stream.push(frames)
        last = stream.commit()
        if commit == 100:
            early = resident_megabytes()
    assert last[0].words[-1].end == 10 * 3600 * 50 - 3
    assert resident_megabytes() < early + 5
