import copy
import gzip
import itertools
import json
import math
import pickle
import unicodedata

import numpy as np
import pytest
import torch
from samples.folders import (
    ATTRS,
    LABELS,
    UNIGRAMS,
    VOCAB,
    arpa,
    spoken,
    with_model,
    write_folder,
)

from flcva_torch import NGram
from flcva_torch.compat import BeamSearchDecoderCTC, build_ctcdecoder

pytestmark = pytest.mark.filterwarnings("error")

A_BAT = spoken(LABELS, ["", "A", "A", " ", {"B": 0, "C": -1}, "A", "", "T", ""])


@pytest.fixture
def model(file):
    return str(file(arpa(), "2gram.arpa"))


@pytest.fixture
def decoder(model):
    return build_ctcdecoder(list(VOCAB), model)


def test_with_no_model_the_text_is_the_best_paths():
    labels = ["a", "b", " ", "⁇", ""]
    items = [np.random.default_rng(size).normal(size=(size, 5)) for size in range(70)]
    paths = ([labels[column] for column, _ in itertools.groupby(x.argmax(1))] for x in items)
    expected = [" ".join("".join(path).split()) for path in paths]
    assert build_ctcdecoder(labels).decode_batch("any pool", iter(items)) == expected


@pytest.mark.parametrize(
    ("labels", "columns", "text"),
    [
        ("ab ", [0, 3, 0, 2, 1], "aa b"),
        (["_", "|", "a"], [2, 0, 2, 1, 2], "aa a"),
        (["_", "|", " ", "[PAD]"], [0, 1, 3, 2, 0], "_| _"),
        (["<pad>", "[PAD]", "a", "|"], [2, 1, 2, 0, 2], "aaa"),
        (["<pad>", "<s>", "<unk>", "a", "|"], [1, 3, 2, 4, 3], "a⁇ a"),
        (["", "猫", "犬"], [1, 0, 2, 0, 2], "猫犬犬"),
        (["", "猫", "犬"], [0, 0], ""),
        (["<unk>", "▁a", "▁b", "c"], [1, 3, 4, 3, 0, 2], "acc ⁇ b"),
        (["[PAD]", "[UNK]", "a", "##b"], [2, 3, 2, 0, 2], "ab a a"),
        (["<unk>", "▁", "a", "b"], [2, 3, 1, 3], "ab b"),
    ],
)
def test_labels_are_read_by_pyctcdecodes_rules(labels, columns, text):
    classes = len(labels) + {"", "_", "<pad>", "[PAD]"}.isdisjoint(labels)
    assert build_ctcdecoder(labels).decode(np.eye(classes)[columns]) == text


def test_a_beam_has_its_text_frames_and_both_scores(decoder):
    first, second = beams = decoder.decode_beams(A_BAT)
    assert first[:3] == ("A CAT", None, [("A", (1, 3)), ("CAT", (4, 8))])
    assert first[3] == pytest.approx(-math.log(1 + math.e), abs=1e-3)
    assert first[4] == pytest.approx(first[3] + 0.5 * math.log(10) * -1.3 + 2 * 1.5, abs=1e-3)
    assert (second[0], second[3]) == ("A BAT", pytest.approx(first[3] + 1))
    without_state = [(text, *rest) for text, _, *rest in beams]
    assert decoder.decode_beams_batch(None, [A_BAT[:3], A_BAT])[1] == without_state


def test_the_beams_are_all_the_texts_within_the_margin_up_to_the_width():
    labels, gaps = ["", "a", "b"], [0.11, 0.23, 0.47, 0.95, 1.91, 3.83]
    logits = spoken(labels, [frame for gap in gaps for frame in ({"a": 0, "b": -gap}, "")])
    costs = {
        "".join(text): sum(gap for gap, letter in zip(gaps, text, strict=True) if letter == "b")
        for text in itertools.product("ab", repeat=6)
    }
    ranked = sorted(costs, key=costs.get)

    def texts(**limits):
        return [beam[0] for beam in build_ctcdecoder(labels).decode_beams(logits, **limits)]

    assert texts() == ranked
    assert texts(beam_width=7) == ranked[:7]
    assert texts(beam_prune_logp=-3) == [text for text in ranked if costs[text] <= 3]
    assert texts(token_min_logp=-3) == [text for text in ranked if text.endswith("a")]


def test_the_beams_act_as_a_list_and_keep_the_weights_of_their_call(decoder):
    expected = list(decoder.decode_beams(A_BAT))
    uses = [len, repr, sorted, copy.copy, lambda beams: pickle.loads(pickle.dumps(beams))]
    uses += [lambda beams: (beams[0], beams[:1], beams[-1], beams[1:], [1] + beams * 2 + [1])]
    uses += [lambda beams: (beams.reverse(), beams[0], beams.clear(), bool(beams))]
    unread = [decoder.decode_beams(A_BAT) for _ in uses]
    decoder.reset_params(alpha=0.0)
    for use, beams in zip(uses, unread, strict=True):
        assert use(beams) == use(expected.copy())


def test_a_token_below_the_minimum_cannot_be_chosen_by_the_model(decoder):
    logits = spoken(LABELS, [{"B": 0, "C": -5.5}, "A", "T"])
    decoder.reset_params(alpha=2)
    assert decoder.decode(logits) == "BAT"
    assert decoder.decode(logits, token_min_logp=-6) == "CAT"


def test_pruning_leaves_a_text_where_a_frames_best_token_cannot_be_written(decoder):
    decoder.reset_params(alpha=2)
    logits = spoken(LABELS, [{"<s>": 0, "": -8}, {"B": 0, "C": -5.5}, "A", "T"])
    assert decoder.decode(logits) == "BAT"
    pieces = ["", "▁a", "b"]
    items = [spoken(pieces, [{"b": 0, "▁a": -8}, "b"]), spoken(pieces, ["▁a"])]
    assert build_ctcdecoder(pieces).decode_batch(None, items) == ["ab", "a"]


def test_logits_probabilities_and_tensors_give_the_same_beams(decoder):
    tensor = torch.from_numpy(A_BAT)
    expected = decoder.decode_beams(A_BAT)
    for given in (
        A_BAT + 40,
        A_BAT.astype(int),
        A_BAT.tolist(),
        tensor.bfloat16().requires_grad_(),
        tensor.log_softmax(1).numpy(),
        tensor.softmax(1).numpy(),
        tensor.softmax(1).half().numpy(),
    ):
        for beam, wanted in zip(decoder.decode_beams(given), expected, strict=True):
            assert beam[:3] == wanted[:3]
            assert beam[3:] == pytest.approx(wanted[3:], abs=2e-3)
    assert tensor.min() == -12  # The caller's array is not written to.


def test_no_frames_give_the_empty_text(decoder):
    assert decoder.decode_beams(A_BAT[:0])[0][:4] == ("", None, [], 0)
    assert decoder.decode_batch(None, []) == []


@pytest.mark.parametrize("has_model", [False, True])
def test_each_word_of_a_hotword_gains_its_weight(model, has_model):
    decoder = build_ctcdecoder(LABELS, model if has_model else None)
    logits = spoken(LABELS, [{"C": 0, "T": -3}, "A", "T"])
    assert decoder.decode(logits, hotwords=[]) == "CAT"
    assert decoder.decode(logits, hotwords=iter([" ", "bat TAT"])) == "TAT"
    assert decoder.decode(logits, hotwords=["TAT"], hotword_weight=1.0) == "CAT"
    plain, favoured = (decoder.decode_beams(logits, hotwords=h)[0] for h in (None, ["CAT"]))
    assert favoured[3:] == pytest.approx((plain[3], plain[4] + 10))
    with pytest.warns(UserWarning, match="cannot spell 2 of the hotwords, such as 'DOG'"):
        assert decoder.decode(logits, hotwords=["DOG", "TAT", "é"]) == "TAT"


def test_reset_params_changes_only_what_it_is_given(model, decoder):
    decoder.reset_params(alpha=0.1)
    decoder.reset_params(unk_score_offset=-2)
    fresh = build_ctcdecoder(LABELS, model, alpha=0.1, unk_score_offset=-2)
    for logits in (A_BAT, spoken(LABELS, "CTC")):
        assert decoder.decode_beams(logits) == fresh.decode_beams(logits)
    assert decoder.decode(A_BAT) == "A BAT"
    free = build_ctcdecoder(LABELS)
    free.reset_params(beta=50.0)
    assert free.decode_beams(A_BAT) == build_ctcdecoder(LABELS).decode_beams(A_BAT)


def test_a_word_outside_the_unigrams_is_unknown(model):
    assert build_ctcdecoder(LABELS, model, {"A", "BAT", "<s>"}).decode(A_BAT) == "A BAT"


def test_the_sentence_marks_can_be_left_out(model):
    decoder = build_ctcdecoder(LABELS, model, alpha=1, beta=0, lm_score_boundary=False)
    *_, logit_score, lm_score = decoder.decode_beams(spoken(LABELS, "CAT"))[0]
    assert lm_score - logit_score == pytest.approx(UNIGRAMS["CAT"] * math.log(10), abs=1e-3)


@pytest.mark.parametrize("source", ["file", "gzip", "object", "deleted"])
def test_a_saved_decoder_is_a_published_folder(source, file, tmp_path):
    path = (
        file(gzip.compress(arpa().encode()), "m.gz") if source == "gzip" else file(arpa(), "m.arpa")
    )
    model = NGram.from_file(path) if source == "object" else path
    decoder = build_ctcdecoder(list(VOCAB), model, ["CAT", "A", "ACT"], beta=0.25)
    decoder.reset_params(alpha=0.7)
    if source == "deleted":
        path.unlink()
    decoder.save_to_dir(folder := tmp_path / "saved")
    inside = folder / "language_model"
    assert json.loads((folder / "alphabet.json").read_text()) == {"labels": LABELS, "is_bpe": False}
    assert json.loads((inside / "attrs.json").read_text()) == ATTRS
    assert (inside / "unigrams.txt").read_text() == "A\nCAT\n"
    assert sorted(path.suffix for path in inside.iterdir()) == [".arpa", ".json", ".txt"]
    for again in (BeamSearchDecoderCTC.load_from_dir(folder), pickle.loads(pickle.dumps(decoder))):
        for beam, wanted in zip(
            again.decode_beams(A_BAT), decoder.decode_beams(A_BAT), strict=True
        ):
            assert beam == (*wanted[:4], pytest.approx(wanted[4], abs=1e-4))
    with pytest.raises(FileExistsError, match="Remove it"):
        decoder.save_to_dir(folder)


def test_saved_labels_are_not_renamed_twice(tmp_path):
    build_ctcdecoder(["a", "####"]).save_to_dir(tmp_path)
    assert BeamSearchDecoderCTC.load_from_dir(tmp_path).decode(np.eye(3)[[0, 1, 2, 0]]) == "a## a"


def test_a_folder_with_only_a_tokenizer_loads(tmp_path):
    write_folder(tmp_path, with_model(alphabet_json=None))
    assert BeamSearchDecoderCTC.load_from_dir(str(tmp_path)).decode(A_BAT) == "A CAT"


def test_the_unigrams_encoding_may_be_given(tmp_path):
    files = with_model(unigrams_txt="\n".join(UNIGRAMS).encode("cp500"))
    decoder = BeamSearchDecoderCTC.load_from_dir(write_folder(tmp_path, files), "cp500")
    assert decoder.decode(A_BAT) == "A CAT"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"logits": A_BAT[None]}, ValueError, r"must be \(frames, labels\)"),
        ({"logits": A_BAT[:, 1:]}, ValueError, "8 classes but there are 9 labels"),
        ({"logits": A_BAT * np.nan}, ValueError, "nan as the highest value of frame 0"),
        ({"hotwords": "CAT"}, TypeError, "a list of strings"),
        ({"hotwords": [["CAT"]]}, TypeError, "must be strings"),
        ({"hotwords": ["CAT"], "hotword_weight": -1e4}, ValueError, "must be from -1000"),
        ({"beam_width": 0}, ValueError, "beam_width must be from 1"),
        ({"beam_prune_logp": 10}, ValueError, "beam_prune_logp must be from -inf to 0"),
        ({"lm_start_state": object()}, NotImplementedError, "stream"),
    ],
)
def test_a_bad_call_says_what_is_wrong(decoder, arguments, error, message):
    with pytest.raises(error, match=message):
        decoder.decode_beams(**{"logits": A_BAT} | arguments)


UNCOMPOSED = {
    "letters that decompose": ["", " ", "\u09b9", "\u09df", "\u09af", "\u09bc"],
    "an accent both ways": ["", " ", "e", "\u0301", "\xe9", "e\u0301"],
    "marks in any order": ["", " ", "\u0628", "\u0651", "\u064e"],
    "jamo": ["", " ", "\u1112", "\u1161", "\u11ab"],
    "a vowel in two parts": ["", " ", "\u0b95", "\u0bc6", "\u0bbe"],
    "signs that compose to letters": ["", " ", "\u212a", "K", "\u2126", "\u037e"],
    "no separator": ["", "\uf900", "\u8c48", "a"],
    "subwords": ["", "▁e", "▁e\u0301", "\u0301", "t", "▁\xe9", "▁"],
}


@pytest.mark.parametrize("labels", UNCOMPOSED.values(), ids=UNCOMPOSED)
def test_every_call_returns_the_labels_in_their_own_normal_form(labels):
    decoder = build_ctcdecoder(labels)
    for seed in range(40):
        logits = np.random.default_rng(seed).normal(size=(12, len(labels))) * 3
        logits[0, 1] = 30  # Subwords must open with a piece that starts a word.
        path = [labels[column] for column, _ in itertools.groupby(logits.argmax(1))]
        text = " ".join("".join(path).replace("▁", " ").split())
        assert [decoder.decode(logits)] == decoder.decode_batch(None, [logits]) == [text]
        [beams] = decoder.decode_beams_batch(None, [logits])
        assert beams[0][0] == decoder.decode_beams(logits)[0][0] == text
        for beam, frames, *_ in beams:
            assert beam == " ".join(word for word, _ in frames)
            assert set(beam) <= set(" ".join(labels))


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize("has_model", [False, True])
def test_later_beams_listed_words_and_hotwords_keep_the_labels_form(form, has_model):
    labels = ["", " ", "a", "e", "\u0301", "\xe9"]
    listed = unicodedata.normalize(form, "\xe9")
    model = NGram.from_text([f"{listed} a{listed}", "a"], 2) if has_model else None
    decoder = build_ctcdecoder(labels, model)
    logits = spoken(labels, ["\xe9", " ", {"a": 0, "e": -2}, "", "e", "\u0301"])
    first, second = decoder.decode_beams(logits, beam_prune_logp=-30, hotwords=[listed])
    assert first[:3] == ("\xe9 ae\u0301", None, [("\xe9", (0, 1)), ("ae\u0301", (2, 6))])
    assert second[:3] == ("\xe9 ee\u0301", None, [first[2][0], ("ee\u0301", (2, 6))])
    assert second[3] == pytest.approx(first[3] - 2, abs=1e-3)


@pytest.mark.parametrize(("order", "count"), [(None, 4), (1, 4), (2, 4), (3, 8)])
def test_prune_history_keeps_the_best_beam_of_each_ending(order, count):
    labels = ["", " ", "a", "b"]
    decoder = build_ctcdecoder(labels, order and NGram.from_text(["a b", "b a"], order), alpha=0.1)
    logits = spoken(
        labels, [frame for gap in (1, 2, 4, 8) for frame in (" ", {"a": 0, "b": -gap / 9})]
    )
    beams = decoder.decode_beams(logits, prune_history=True)
    every = decoder.decode_beams(logits)
    assert (len(every), len(beams), beams[0]) == (16, count, every[0])
    assert beams == [beam for beam in every if beam in beams]
    assert len(decoder.decode_beams_batch(None, [logits], prune_history=True)[0]) == count


def test_the_unigrams_do_not_matter_at_an_offset_of_zero(model):
    expected = build_ctcdecoder(LABELS, model, unk_score_offset=0).decode_beams(A_BAT)
    decoder = build_ctcdecoder(LABELS, model, ["A", "BAT"], unk_score_offset=0)
    assert decoder.decode_beams(A_BAT) == expected
    decoder.reset_params(unk_score_offset=-10)
    assert decoder.decode(A_BAT) == "A BAT"
    decoder.reset_params(unk_score_offset=0)
    assert decoder.decode_beams(A_BAT) == expected


def test_the_labels_are_where_programs_look_for_them(decoder):
    assert (decoder._alphabet.labels, decoder._alphabet.is_bpe) == (LABELS, False)
    assert build_ctcdecoder(["a", "##b"])._alphabet.is_bpe
    assert BeamSearchDecoderCTC(decoder._alphabet).decode(A_BAT) == "A BAT"


def test_a_saved_folders_parts_are_named(decoder, tmp_path):
    parse = BeamSearchDecoderCTC.parse_directory_contents
    with pytest.raises(ValueError, match=r"has no alphabet\.json"):
        parse(tmp_path)
    build_ctcdecoder(LABELS).save_to_dir(tmp_path)
    assert parse(tmp_path) == {"alphabet": str(tmp_path / "alphabet.json"), "language_model": None}
    decoder.save_to_dir(tmp_path)
    assert parse(str(tmp_path))["language_model"] == str(tmp_path / "language_model")
