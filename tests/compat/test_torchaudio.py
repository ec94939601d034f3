import inspect
import math
import pickle

import pytest
import torch
from references.ngram_models import estimate
from samples import kenlm_files
from samples.torchaudio_cases import TOKENS, random_case

from flcva_torch import Alphabet, NGram
from flcva_torch.compat import ctc_decoder

LEXICON = "ab a b |\nba b a |\nc c |\n"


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


def test_it_has_torchaudios_attributes(make, write):
    tokens = write("tokens.txt", "|\na A\nb\nc\n-\n")
    decoder = pickle.loads(pickle.dumps(make(tokens=tokens, nbest=3)))
    assert (decoder.nbest, decoder.blank, decoder.lm, decoder.decoder.nbest) == (3, 4, None, 3)
    columns, words = decoder.tokens_dict, decoder.word_dict
    assert (columns.index_size(), columns.entry_size(), columns.get_index("A")) == (5, 6, 1)
    assert columns.get_entry(torch.tensor(1)) == "a" and not columns.contains("d")
    assert words.map_indices_to_entries(words.map_entries_to_indices(["c", "d"])) == ["c", "<unk>"]
    with pytest.raises(ValueError, match="'d' is not in"):
        columns.get_index("d")
    with pytest.raises(ValueError, match="index -1 is out of range"):
        decoder.idxs_to_tokens([-1])
    assert make(lm_dict=write("words.txt", "c\nba\nab\n")).word_dict.get_index("ab") == 2
    assert ctc_decoder(None, TOKENS).word_dict is None


def test_nbest_may_be_set(make):
    decoder = make()
    decoder.nbest = 3
    assert len(decoder(reading("ab|c")[None])[0]) == 3


@pytest.mark.parametrize("lengths", [[5.0, 2.0], [5.5, 2.99], [[5], [2]]])
def test_lengths_may_be_floats_or_a_column(make, lengths):
    results = make()(torch.stack([reading("ab|ba")] * 2), torch.tensor(lengths))
    assert [(item[0].words, item[0].score) for item in results] == [(["ab", "ba"], 0), (["ab"], 0)]


def test_float_lengths_that_are_no_frame_counts_are_named(make):
    batch = torch.stack([reading("ab|ba")] * 2)
    with pytest.warns(UserWarning, match="shares of the longest"):
        make()(batch, torch.tensor([1, 0.4]))
    with pytest.raises(ValueError, match="finite, but has nan"):
        make()(batch, torch.tensor([5, math.nan]))


@pytest.mark.parametrize("lexicon", [LEXICON, ""])
def test_a_repeated_token_is_read_from_any_of_its_columns(write, lexicon):
    tokens = [*TOKENS, "a", "|", "-"]
    decoder = ctc_decoder(lexicon and write("lexicon.txt", lexicon), tokens, nbest=2, sil_score=-1)
    best, second = decoder((20 * torch.eye(8)[[5, 3, 7, 6, 3, 2]] - 20)[None])[0]
    assert (best.tokens.tolist(), best.score) == ([2, 3, 1, 3, 2], -1) and second.score < -10
    assert decoder.idxs_to_tokens([5, 6]) == ["a", "|"]


def test_a_name_for_two_different_tokens_is_refused(make, write):
    with pytest.raises(ValueError, match="'a' is both entry 2 and 3"):
        make(tokens=write("tokens.txt", "-\n|\na\nb a\nc\n"))


def test_a_spelling_may_hold_the_blank(make):
    best = make("a-b a - b |\naa a - a |\n- - |\n")(reading("a-b|a-a")[None])[0][0]
    assert (best.words, best.score) == (["a-b", "aa"], 0)


def test_a_sil_score_of_minus_infinity_rules_out_silence():
    best = ctc_decoder(None, TOKENS, sil_score=-math.inf)(reading("a|a")[None])[0][0]
    assert 1 not in best.tokens and best.score == -20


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


@pytest.mark.filterwarnings("ignore:the language model knows only")
@pytest.mark.parametrize("name", ["trie.bin", "probing.bin"])
def test_lm_may_be_a_kenlm_binary(make, write, name):
    models = str(kenlm_files.FILES / name), write("lm.arpa", kenlm_files.FOURGRAM.arpa())
    binary, arpa = (make(lm=lm)(reading("ab|c")[None])[0][0].score for lm in models)
    assert binary == pytest.approx(arpa, abs=1e-3) and binary < -1


def test_a_negative_lm_weight_is_refused_with_a_probing_binary(make):
    with pytest.raises(NotImplementedError, match="negative lm_weight"):
        make(lm=kenlm_files.FILES / "probing.bin", lm_weight=-1)


@pytest.mark.parametrize("weight", [1.5, -1.5])
def test_lm_weight_scales_log10(make, write, weight):
    reference = estimate([["ab", "c"], ["ba"]], 2)
    lm = NGram.from_arpa(write("lm.arpa", reference.arpa()))
    decoder = make(lm=lm, lm_weight=weight)
    expected = weight * reference.score(["ab", "ab", "c"]) / math.log(10)
    for each in (decoder, pickle.loads(pickle.dumps(decoder))):
        assert each(reading("ab|ab|c")[None])[0][0].score == pytest.approx(expected, abs=1e-4)
    assert decoder.lm is lm


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_add": True}, "log_add"),
        ({"lm": object()}, "custom language model"),
        ({"sil_token": "-", "sil_score": 1}, "sil_score"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, options, message):
    with pytest.raises(NotImplementedError, match=message):
        make(**options)


def test_with_no_lexicon_any_tokens_are_read_and_there_are_no_words():
    decoder = ctc_decoder(None, TOKENS, word_score=-50)
    assert plain(decoder(reading("|cca-a|-|b")[None])[0]) == [
        ([1, 4, 2, 2, 1, 1, 3], [], 0, [0, 1, 3, 5, 6, 8, 9])
    ]


def test_with_no_lexicon_the_model_is_over_tokens_whatever_it_calls_the_silence():
    lm = NGram.from_text(["ab c", "ba"], 3, alphabet=Alphabet(TOKENS, separator="|"))
    best = ctc_decoder(None, TOKENS, lm, lm_weight=1)(reading("ab|c")[None])[0][0]
    assert best.score == pytest.approx(lm.score("a b <space> c") / math.log(10), abs=1e-4)


def test_with_no_lexicon_lm_dict_names_each_token(write):
    lm = NGram.from_text(["one gap two", "three"], 2)
    names = write("names.txt", "blank\ngap\none\ntwo\nthree\n")
    best = ctc_decoder(None, TOKENS, lm, names, lm_weight=1)(reading("a|b")[None])[0][0]
    assert best.score == pytest.approx(lm.score("one gap two") / math.log(10), abs=1e-4)
    with pytest.raises(ValueError, match="each of the 5 tokens, but it has 1"):
        ctc_decoder(None, TOKENS, lm, write("names.txt", "one\n"))
    with pytest.raises(ValueError, match="a model over words"):
        ctc_decoder(None, TOKENS, lm)


def test_unk_score_stands_in_place_of_word_score_for_an_unlisted_word(make):
    frames = reading("ab|cabc|c")[None]
    best = make(unk_score=-3, word_score=1, unk_word="?")(frames)[0][0]
    assert (best.words, best.score) == (["ab", "?", "c"], -1)
    assert best.tokens.tolist() == [TOKENS.index(token) for token in "ab|cabc|c"]
    assert plain(make(unk_score=-1e30)(frames)[0]) == plain(make()(frames)[0])
    with pytest.warns(UserWarning, match="counts as word_score=-1"):
        assert make(unk_score=0, word_score=-1)(frames)[0][0].score == -3


@pytest.mark.parametrize("unk_score", [-math.inf, -1])
def test_pylaias_lexicon_has_every_token_as_a_word(make, unk_score):
    tokens = ["<ctc>", "a", "b", "<unk>", "<space>"]
    lexicon = "".join(f"{token} {token}\n" for token in tokens)
    lm = NGram.from_text(["a b <space> b a", "b b"], 3)
    roles = {"blank_token": "<ctc>", "sil_token": "<space>", "unk_word": "<unk>"}
    decoder = make(lexicon, tokens, lm=lm, lm_weight=3, unk_score=unk_score, **roles)
    best = decoder(reading(["a", "a", "b", "<space>", "<ctc>", "b", "a"], tokens)[None])[0][0]
    assert best.words == decoder.idxs_to_tokens(best.tokens) == ["a", "b", "<space>", "b", "a"]
    assert best.score == pytest.approx(3 * lm.score(best.words) / math.log(10), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blank_token": "<pad>"}, "blank_token='<pad>' is not among the 5 tokens"),
        ({"sil_token": " "}, "sil_token=' '"),
        ({"nbest": 0}, "nbest"),
        ({"lexicon": "c c |\nad a d |\n"}, "lexicon.txt: line 2 has 'd'"),
        ({"lexicon": "ab\n"}, "no spelling"),
        ({"lexicon": "\n"}, "empty"),
        ({"unk_score": math.nan}, "unk_score"),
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


@pytest.mark.parametrize("has_model", [False, True])
def test_words_and_tokens_keep_their_normal_form(make, has_model):
    tokens = ["-", "|", "e", "\u0301", "\xe9", "\u09df", "\u2126", "\u03a9"]
    words = ["e\u0301", "\xe9", "\u09df", "\u2126", "\u03a9"]
    lexicon = "".join(f"{word} {' '.join(word)} |\n" for word in words)
    path = list("|".join(words))
    frames = reading(path, tokens)[None]
    over_words = NGram.from_text([" ".join(words)], 2) if has_model else None
    over_tokens = NGram.from_text([" ".join(path)], 2) if has_model else None
    listed, free = make(lexicon, tokens, lm=over_words), ctc_decoder(None, tokens, over_tokens)
    assert listed(frames)[0][0].words == words
    assert listed.word_dict.map_indices_to_entries(range(5)) == words
    for decoder in (listed, free):
        assert decoder.idxs_to_tokens(decoder(frames)[0][0].tokens) == path


@pytest.mark.parametrize("sil_score", [0, -1])
@pytest.mark.parametrize("lexicon", [LEXICON, ""])
def test_columns_after_the_last_token_are_ignored_with_a_warning(write, lexicon, sil_score):
    decoder = ctc_decoder(lexicon and write("lexicon.txt", lexicon), TOKENS, sil_score=sil_score)
    frames = reading("ab|c")
    padded, expected = torch.nn.functional.pad(frames, (0, 3)), plain(decoder(frames[None])[0])
    with pytest.warns(UserWarning, match="more columns than the 5 tokens"):
        assert plain(decoder(padded[None])[0]) == expected
    decoder.decode_begin()
    with pytest.warns(UserWarning, match="more columns than the 5 tokens"):
        decoder.decode_step(padded)
    decoder.decode_end()
    assert plain(decoder.get_final_hypothesis()) == expected
