"""Frames that arrive in chunks."""

import itertools
import math
import pickle
import random
import warnings

import pytest
import torch
from references.cases import Case
from samples.utterances import LETTERS, WORDS, noise, said, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder, Stream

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
        (torch.zeros(3, 5, dtype=torch.bool), "not torch.bool"),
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


@pytest.mark.filterwarnings("ignore:the language model knows only")
@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("search", ["auto", "sweep", "model"])
def test_a_long_stream_gives_the_offline_results_and_keeps_its_stable_words(
    hmm, search, tmp_path, runs
):
    stable = 0
    for seed in range(runs(8)):
        folder = tmp_path if search == "model" else None
        case = Case(seed, hmm=hmm, mode="sequence", features=FEATURES, folder=folder)
        options = {"budget": case.rng.choice([0.1, 32])} if folder else {"search": search}
        decoder = case.decoder(nbest=case.rng.choice([1, 1, 3]), **options)
        log_probs = case.speech(150)
        stream, promised = decoder.stream(**case.call), []
        for first, end in itertools.pairwise([0, *sorted(case.rng.sample(range(150), 12)), 150]):
            stream.push(log_probs[0, first:end])
            with warnings.catch_warnings(record=True) as revisions:
                warnings.simplefilter("always")
                found = stream.partial()
            assert found == decoder.decode(log_probs[:, :end], **case.call)[0]
            if found:
                words = case.words_of(found[0])
                assert bool(revisions) == (list(words[: len(promised)]) != promised)
                # An HMM with impossible moves may fit the frames in no other way.
                assert not revisions or search == "auto" or (hmm and search == "model")
                promised = list(words[: found[0].stable])
        stable += len(promised)
        assert all(h.stable == len(h.words) for h in stream.finish())
    assert stable > 0


def test_a_stream_warns_if_exactness_takes_back_a_stable_word():
    alphabet = Alphabet("_|abz", separator="|")
    long_word = "ab" * 12 + "z" * 30
    stream = LexiconDecoder(Lexicon(["ab", long_word], alphabet)).stream()
    stream.push(said(alphabet, "ab|___" * 12)[0])
    assert stream.partial()[0].stable > 0
    stream.push(said(alphabet, "z_" * 30)[0])
    with pytest.warns(UserWarning, match="changed words that this stream had called stable"):
        assert stream.finish()[0].text == long_word


def test_a_long_stream_is_told_only_its_last_words(monkeypatch):
    rng = random.Random(0)
    alphabet = Alphabet("_|abc,(", separator="|")
    decoder = LexiconDecoder(Lexicon(WORDS, alphabet), free_tokens=",(")
    parts = [
        "___".join(rng.choice(["{}|", "{},|", "({}|"]).format(rng.choice(WORDS)))
        for _ in range(1500)
    ]
    parts[700] += "_" * 6000
    log_probs = said(alphabet, "_".join(parts))
    stream, sizes, advance = decoder.stream(), [], Stream._advance
    monkeypatch.setattr(
        Stream, "_advance", lambda *a, **k: sizes.append(len(cells := advance(*a, **k))) or cells
    )
    for chunk in log_probs[0].split(50):
        stream.push(chunk)
        [partial] = stream.partial()
    assert max(sizes) < 200 and len(partial.words) - 12 < partial.stable < len(partial.words)
    [[expected]] = decoder.decode(log_probs)
    assert (partial, partial.tokens) == (expected, expected.tokens)


def test_a_copy_goes_on_by_itself_with_its_hotwords():
    stream = small_decoder().stream(hotwords=["ccc", "ab"])
    stream.push(said(LETTERS, "ab|c_c_c|" * 20)[0])
    stream.partial()
    copied = pickle.loads(pickle.dumps(stream))
    for each, last in ((stream, "ab"), (copied, "ba")):
        each.push(said(LETTERS, last)[0])
    assert stream.finish()[0].text == "ab ccc " * 20 + "ab"
    assert copied.finish()[0].text == "ab ccc " * 20 + "ba"


def test_an_interrupted_partial_loses_no_words(monkeypatch):
    stream = small_decoder().stream()
    stream.push(said(LETTERS, "ab|___" * 30)[0])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("flcva_torch.decoder.stream.stream.continued", lambda *_: 1 / 0)
        stream.partial()
    assert stream.finish()[0].text.split() == ["ab"] * 30
