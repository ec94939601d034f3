import inspect
import itertools
import json
import math
import random

import numpy as np
import pytest
import torch
from flashlight.lib.text import decoder as fl
from flashlight.lib.text import dictionary as fl_dictionary
from flashlight.lib.text.decoder.kenlm import KenLM
from references.ngram_models import estimate

from flcva_torch import NGram
from flcva_torch.compat import ctc_decoder

TOKENS = ["-", "|", "a", "b", "c"]
LEXICON = "ab a b |\nba b a |\nc c |\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return write


@pytest.fixture
def make(write):
    return lambda lexicon=LEXICON, tokens=TOKENS, **options: ctc_decoder(
        write("lexicon.txt", lexicon), tokens, **options
    )


def reading(path, tokens=TOKENS):
    """One item's frames, each sure of one token."""
    columns = torch.tensor([tokens.index(token) for token in path])
    return torch.nn.functional.one_hot(columns, len(tokens)) * 20.0 - 20


def plain(hypotheses):
    return [(h.tokens.tolist(), h.words, h.score, h.timesteps.tolist()) for h in hypotheses]


def flashlight(lexicon, tokens, blank, lm=None, lm_weight=2, word_score=0, sil_score=0, beam=10**6):
    """A function from frames to (words, score, token of each frame), best first."""
    spellings = fl_dictionary.load_words(lexicon)
    words = fl_dictionary.create_word_dict(spellings)
    model = KenLM(lm, words) if lm else fl.ZeroLM()
    silence = tokens.index("|")
    trie, start = fl.Trie(len(tokens), silence), model.start(False)
    for word, ways in spellings.items():
        index = words.get_index(word)
        for way in ways:
            trie.insert([tokens.index(token) for token in way], index, model.score(start, index)[1])
    trie.smear(fl.SmearingMode.MAX)
    options = fl.LexiconDecoderOptions(
        beam_size=beam,
        beam_size_token=len(tokens),
        beam_threshold=1e4 if beam > 10**4 else 50,
        lm_weight=lm_weight,
        word_score=word_score,
        unk_score=-math.inf,
        sil_score=sil_score,
        log_add=False,
        criterion_type=fl.CriterionType.CTC,
    )
    unknown = words.get_index("<unk>")
    search = fl.LexiconDecoder(options, trie, model, silence, blank, unknown, [], False)

    def decode(frames):
        results = search.decode(frames.data_ptr(), *frames.shape)
        return [
            ([words.get_entry(w) for w in r.words if w >= 0], r.score, r.tokens) for r in results
        ]

    decode.model = model  # The search does not keep it alive.
    return decode


def ending_in_silence(frames, silence):
    last = torch.full((1, frames.shape[1]), -1e6)
    last[0, silence] = 0
    return torch.cat([frames.float(), last])


def random_case(seed, write, with_lm):
    rng = random.Random(seed)
    spellings = {"".join(rng.choices("abc", k=rng.randint(1, 3))) for _ in range(8)}
    words = [f"w{index}" for index in range(len(spellings) - 1)]
    owners = [*words, words[0]]  # The first word has two spellings.
    lines = [f"{w} {' '.join(s)} |\n" for w, s in zip(owners, sorted(spellings), strict=True)]
    options = {"word_score": rng.uniform(-1, 2), "sil_score": rng.choice([0, -0.7, 0.6])}
    if with_lm:
        sentences = [words] + [rng.choices(words, k=rng.randint(0, 4)) for _ in range(12)]
        arpa = estimate(sentences, order=rng.choice([2, 3])).arpa()
        options |= {"lm": write("lm.arpa", arpa), "lm_weight": rng.uniform(0.2, 3)}
    noise = torch.randn(rng.randint(4, 9), 5, generator=torch.Generator().manual_seed(seed))
    frames = ending_in_silence((2 * noise).log_softmax(1), TOKENS.index("|"))
    return write("lexicon.txt", "".join(lines)), options, frames


@pytest.mark.parametrize("with_lm", [False, True])
def test_agrees_with_flashlight_at_a_very_wide_beam(write, runs, with_lm):
    for seed in range(runs(40)):
        lexicon, options, frames = random_case(seed, write, with_lm)
        ours = ctc_decoder(lexicon, TOKENS, nbest=4, beam_size=10**6, **options)(frames[None])[0]
        theirs = flashlight(lexicon, TOKENS, 0, **options)(frames)
        assert [h.score for h in ours] == pytest.approx([s for _, s, _ in theirs[:4]], abs=1e-3)
        by_words = {tuple(words): (score, path) for words, score, path in reversed(theirs)}
        for hypothesis in ours:
            score, path = by_words[tuple(hypothesis.words)]
            assert hypothesis.score == pytest.approx(score, abs=1e-3), seed
            path = path[1:-1]  # flashlight adds a frame of silence at each end.
            starts = [t for t, token in enumerate(path) if token and path[t - 1 : t] != [token]]
            assert hypothesis.timesteps.tolist() == starts, seed
            assert hypothesis.tokens.tolist() == [path[t] for t in starts], seed


def test_agrees_with_flashlight_on_real_speech(shared_data, write):
    folder = shared_data / "speech_lines"
    tokens = json.loads((folder / "alphabet.json").read_text())["tokens"]
    sentences = (shared_data / "lm" / "librispeech_dev_clean.txt").read_text().upper()
    sentences = [line.split() for line in sentences.splitlines()[:600]]
    words = sorted(set(itertools.chain(*sentences)))
    lexicon = write("lexicon.txt", "".join(f"{word} {' '.join(word)} |\n" for word in words))
    stored = np.load(folder / "emissions.npz")
    items = torch.from_numpy(stored["log_probs"]).split(stored["lengths"].tolist())
    for options in ({}, {"lm": write("lm.arpa", estimate(sentences, 3).arpa())}):
        ours = ctc_decoder(lexicon, tokens, blank_token="<pad>", beam_size=5000, **options)
        theirs = flashlight(lexicon, tokens, 0, beam=5000, **options)
        for item in sorted(items, key=len)[:3]:
            frames = ending_in_silence(item, tokens.index("|"))
            best, (words, score, _) = ours(frames[None])[0][0], theirs(frames)[0]
            assert (best.words, best.score) == (words, pytest.approx(score, abs=1e-2))


def test_takes_torchaudios_arguments_in_order_with_its_defaults():
    parameters = inspect.signature(ctc_decoder).parameters.values()
    assert " ".join(f"{p.name}={p.default}" for p in list(parameters)[2:]) == (
        "lm=None lm_dict=None nbest=1 beam_size=50 beam_size_token=None beam_threshold=50 "
        "lm_weight=2 word_score=0 unk_score=-inf sil_score=0 log_add=False blank_token=- "
        "sil_token=| unk_word=<unk>"
    )


def test_timesteps_are_true_frames_and_the_last_word_is_kept(make):
    decoder = make()
    tokens, words, score, timesteps = decoder(reading("-aab-|-ba")[None])[0][0]
    assert (words, score, timesteps.tolist()) == (["ab", "ba"], 0, [1, 3, 5, 7, 8])
    assert decoder.idxs_to_tokens(tokens) == list("ab|ba")
    assert (tokens.dtype, timesteps.dtype) == (torch.int64, torch.int32)


def test_lengths_cut_each_item(make):
    batch = torch.stack([reading("ab|ba")] * 3)
    results = make()(batch, torch.tensor([5, 2, 0]))
    assert [item[0].words for item in results] == [["ab", "ba"], ["ab"], []]


def test_sil_score_leaves_the_callers_tensor_alone(make):
    frames = reading("c||c")[None]
    assert make(sil_score=-0.5)(frames)[0][0].score == -1
    assert torch.equal(frames, reading("c||c")[None])


def test_steps_give_what_one_call_gives(write):
    lexicon, options, frames = random_case(1, write, with_lm=True)
    decoder = ctc_decoder(lexicon, TOKENS, nbest=3, **options | {"sil_score": -0.5})
    for size in (1, 3):
        decoder.decode_begin()
        for chunk in frames.split(size):
            decoder.decode_step(chunk)
        so_far = decoder.get_final_hypothesis()
        decoder.decode_end()
        assert plain(so_far) == plain(decoder.get_final_hypothesis())
        assert plain(so_far) == plain(decoder(frames[None])[0])


def test_steps_out_of_order_name_the_missing_call(make):
    decoder = make()
    for call in (decoder.decode_end, decoder.get_final_hypothesis):
        with pytest.raises(RuntimeError, match="decode_begin"):
            call()
    decoder.decode_begin()
    decoder.decode_end()
    with pytest.raises(RuntimeError, match="decode_begin"):
        decoder.decode_step(reading("c"))


def test_tokens_on_one_line_share_a_column(make, write):
    decoder = make("Ab A b |\n", write("tokens.txt", "-\n|\n\na A\nb\nc\n"))
    best = decoder(reading("ab")[None])[0][0]
    assert (best.words, decoder.idxs_to_tokens(best.tokens)) == (["Ab"], ["a", "b"])


def test_blank_and_silence_may_be_any_tokens(make):
    tokens = ["|", "-", "_", "#"]
    decoder = make("bar | _\ndash - _\n", tokens, blank_token="#", sil_token="_")
    assert decoder(reading("|#_-", tokens)[None])[0][0].words == ["bar", "dash"]


@pytest.mark.parametrize(("silence", "path"), [("|", "▁a b ▁c | ▁c"), ("-", "▁a b ▁c - ▁c")])
def test_word_pieces_need_no_silence_between_words(make, silence, path):
    tokens = ["-", "|", "▁a", "b", "▁c"]
    decoder = make("ab ▁a b\nc ▁c\n", tokens, sil_token=silence)
    best = decoder(reading(path.split(), tokens)[None])[0][0]
    assert (best.words, best.score) == (["ab", "c", "c"], 0)


def test_only_the_spellings_that_end_in_silence_need_it(make):
    decoder = make("ab a b |\nc c\n")
    joined, parted = decoder(torch.stack([reading("cab||c"), reading("cabbbc")]))
    assert (joined[0].words, joined[0].score) == (["c", "ab", "c"], 0)
    assert parted[0].score == -20


def test_unk_in_the_lexicon_is_no_word_as_in_flashlight(make):
    assert make(LEXICON + "<unk> b |\n", nbest=9)(reading("b")[None])[0][0].words != ["<unk>"]


def test_lm_dict_names_the_words(make, write):
    decoder = make(lm_dict=write("words.txt", "AB ab\nba\nc\n<unk>\n"))
    assert decoder(reading("ab|c")[None])[0][0].words == ["AB", "c"]
    with pytest.raises(ValueError, match="line 3 has 'c', which is not in lm_dict"):
        make(lm_dict=write("words.txt", "ab\nba\n"))


def test_lm_weight_scales_log10(make, write):
    reference = estimate([["ab", "c"], ["ba"]], 2)
    lm = NGram.from_arpa(write("lm.arpa", reference.arpa()))
    best = make(lm=lm, lm_weight=1.5)(reading("ab|c")[None])[0][0]
    assert best.score == pytest.approx(1.5 * reference.score(["ab", "c"]) / math.log(10), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_add": True}, "log_add"),
        ({"unk_score": -10}, "allow_unknown"),
        ({"lm": fl.ZeroLM()}, "custom language model"),
        ({"sil_token": "-", "sil_score": 1}, "sil_score"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, options, message):
    with pytest.raises(NotImplementedError, match=message):
        make(**options)


def test_lexicon_free_decoding_is_refused():
    with pytest.raises(NotImplementedError, match="lexicon-free"):
        ctc_decoder(None, TOKENS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blank_token": "<pad>"}, "blank_token='<pad>' is not among the 5 tokens"),
        ({"sil_token": " "}, "sil_token=' '"),
        ({"tokens": [*TOKENS, "a"]}, "'a' is both entry 2 and 5"),
        ({"lexicon": "c c |\nad a d |\n"}, "lexicon.txt: line 2 has 'd'"),
        ({"lexicon": "ab\n"}, "no spelling"),
        ({"lexicon": "\n"}, "empty"),
        ({"beam_size": 0}, "beam_size"),
        ({"beam_threshold": -1}, "beam_threshold"),
    ],
)
def test_bad_arguments_are_named(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


def test_wrong_class_count_is_reported_with_a_sil_score_too(make):
    with pytest.raises(ValueError, match="1 classes but the alphabet has 5"):
        make(sil_score=1)(torch.zeros(1, 3, 1))
