"""Frames that arrive in chunks."""

import itertools
import math
import random

import pytest
import torch
from references.cases import Case
from references.utterances import LETTERS, WORDS, noise, said, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder

FEATURES = ("weights", "homophones", "word_score", "free", "unknown", "hotwords")


@pytest.mark.filterwarnings("ignore:the language model knows only")
@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize("with_model", [False, True])
def test_any_chunking_gives_the_offline_result(hmm, mode, with_model, tmp_path, runs):
    for seed in range(runs(15)):
        folder = tmp_path if with_model else None
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES, folder=folder)
        decoder = case.decoder(budget=32, nbest=case.rng.choice([1, 3]))
        dtype = case.rng.choice([torch.float32, torch.float16, torch.bfloat16, torch.float64])
        log_probs = case.emissions(1, 14).to(dtype)
        stream = decoder.stream(**case.call)
        cuts = [0, *sorted(case.rng.choices(range(15), k=case.rng.randint(0, 6))), 14]
        for first, end in itertools.pairwise(cuts):
            stream.push(log_probs[0, first:end])
            assert stream.partial() == decoder.decode(log_probs[:, :end], **case.call)[0]
        assert stream.finish() == decoder.decode(log_probs, **case.call)[0]


def test_a_stream_with_no_frames_is_the_empty_text():
    assert [hypothesis.text for hypothesis in small_decoder().stream().finish()] == [""]
    assert small_decoder(mode="word").stream().finish() == []


def test_chunks_are_copied_and_may_differ_in_type():
    stream, log_probs = small_decoder(batch_first=False).stream(), said(LETTERS, "ab|cab")[0]
    with torch.inference_mode():
        stream.push(log_probs[:2].half())
    early = stream.partial()[0]
    stream.push(log_probs[2:3].numpy())
    stream.push(log_probs[3:].double().requires_grad_())
    log_probs[:] = math.nan
    assert stream.finish()[0].text == "ab cab"
    assert (early.text, early.words[0].end) == ("ab", 2)


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (noise(1, 3, 5), r"2-dimensional.*\(1, 3, 5\)"),
        (noise(3, 6), "has 6 classes but the alphabet has 5"),
        (torch.zeros(3, 5, dtype=torch.long), "not torch.int64"),
        (noise(3, 5).index_fill(0, torch.tensor(1), math.nan), "NaN at frame 4, class 0"),
        (noise(3, 5).index_fill(1, torch.tensor(2), math.inf), r"\+inf at frame 3, class 2"),
    ],
)
def test_a_refused_chunk_changes_nothing(chunk, message):
    stream = small_decoder().stream()
    stream.push(said(LETTERS, "ab|")[0])
    with pytest.raises(ValueError, match=message):
        stream.push(chunk)
    stream.push(said(LETTERS, "ba")[0])
    assert stream.finish() == small_decoder().decode(said(LETTERS, "ab|ba"))[0]


def test_spare_columns_must_be_the_same_in_every_chunk():
    lexicon = Lexicon(["ab"], Alphabet("ab", blank=None))
    stream = LexiconDecoder(lexicon, topology=HMM(columns=[0, 1])).stream()
    stream.push(noise(2, 4))
    with pytest.raises(ValueError, match="has 3 classes but the earlier ones had 4"):
        stream.push(noise(2, 3))
    assert stream.finish()[0].text == "ab"


@pytest.mark.parametrize("call", ["partial", "finish"])
def test_probabilities_are_recognised(call):
    stream = small_decoder().stream()
    stream.push(noise(6, 5).exp())
    with pytest.raises(ValueError, match="holds probabilities"):
        getattr(stream, call)()


def test_a_finished_stream_keeps_its_result_and_takes_no_more():
    stream = small_decoder().stream()
    stream.push(said(LETTERS, "ab")[0])
    assert stream.finish() == stream.finish() == stream.partial()
    with pytest.raises(ValueError, match="the stream is finished"):
        stream.push(noise(1, 5))


@pytest.mark.parametrize("separator", ["|", None])
def test_partial_results_of_a_long_stream_decode_only_recent_frames(separator, monkeypatch):
    rng = random.Random(0)
    alphabet = Alphabet("_|abc,(", separator=separator)
    words = WORDS if separator else ["ab", "cab"]
    decoder = LexiconDecoder(Lexicon(words, alphabet), mode="sequence", free_tokens=",(")
    shapes = ["{}|", "{},|", "({}|"] if separator else ["{}", "{},"]
    parts = ["___".join(rng.choice(shapes).format(rng.choice(words))) + "_" for _ in range(1500)]
    parts[700] += "_" * 6000
    log_probs = said(alphabet, "".join(parts))
    [[expected]] = decoder.decode(log_probs)

    decoded, transcribe = [], decoder._search.hypotheses
    monkeypatch.setattr(
        decoder._search,
        "hypotheses",
        lambda x, *rest: decoded.append(x.shape[1]) or transcribe(x, *rest),
    )
    stream = decoder.stream()
    for chunk in log_probs[0].split(300):
        stream.push(chunk)
        [partial] = stream.partial()
    assert max(decoded) <= 2048 + 2 * 300 < log_probs.shape[1] / 7
    assert (partial.text, partial.score, partial.exact) == (expected.text, 0, False)
    assert (partial.words, partial.tokens) == (expected.words, expected.tokens)
    assert stream.finish() == [expected]
