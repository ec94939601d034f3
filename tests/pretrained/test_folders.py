import fnmatch
import gzip
import json
import math
import pickle
import sys
import types

import pytest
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

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

pytestmark = pytest.mark.filterwarnings("error")

BAT_OR_CAT = [{"B": 0, "C": -1}, "A", "T"]


@pytest.fixture
def load(tmp_path):
    def load(files, **options):
        return LexiconDecoder.from_pretrained(write_folder(tmp_path / "model", files), **options)

    return load


def read(decoder, frames, labels=LABELS):
    return decoder.decode(spoken(labels, frames)[None])[0][0]


def alphabet_of(decoder):
    return decoder.alphabet


def test_a_folder_with_no_language_model_spells_freely(load):
    decoder = load({"vocab.json": VOCAB}, nbest=2)
    assert (decoder.lexicon, decoder.lm, decoder.nbest) == (None, None, 2)
    assert alphabet_of(decoder) == Alphabet(VOCAB, separator="|")
    assert read(decoder, "TCB AA").text == "TCB A"


def test_the_folders_model_scores_with_its_alpha_and_beta(load):
    decoder = load(with_model())
    assert alphabet_of(decoder) == Alphabet(VOCAB, separator="|")
    best = read(pickle.loads(pickle.dumps(decoder)), ["A", " ", *BAT_OR_CAT])
    assert best.text == "A CAT"
    assert best.score == pytest.approx(-1 + 0.7 * math.log(10) * -1.3 + 2 * 0.25, abs=1e-3)


def test_an_unknown_word_costs_more_as_the_offset_falls_and_as_alpha_rises(load):
    def cost(**weights):
        best = read(load(with_model(attrs_json=ATTRS | weights)), "CTCB")
        assert (best.text, best.words[0].unknown) == ("CTCB", True)
        return weights.get("alpha", 0.7) * math.log(10) * -3.5 + 0.25 - best.score

    assert 0 < cost(unk_score_offset=0) < cost(unk_score_offset=-5) < cost()
    assert cost(alpha=0.35) < cost()


def test_the_weights_come_with_the_pruning_that_they_were_tuned_under(load):
    strong, clear = with_model(attrs_json=ATTRS | {"alpha": 3}), [{"B": 0, "C": -6}, "A", "T"]
    assert read(load(strong), clear).text == "BAT"
    assert read(load(strong, token_margin=None), clear).text == "CAT"
    assert load(strong, allow_unknown=False).token_margin is None


def test_options_override_the_folder(load):
    decoder = load(with_model(), lm_weight=0.1, word_score=-1, allow_unknown=False)
    assert (decoder.lm_weight, decoder.word_score, decoder.allow_unknown) == (0.1, -1, False)
    assert read(decoder, BAT_OR_CAT).text == "BAT"
    same = load(with_model(attrs_json=ATTRS | {"alpha": 0.1}))
    assert decoder.unknown_token_penalty == same.unknown_token_penalty
    with pytest.raises(TypeError, match="alpha"):
        load(with_model(), alpha=1.0)


def test_a_model_or_a_lexicon_that_is_given_replaces_the_folders_unread(load, file):
    files = with_model(gram_arpa="damaged")
    lm = NGram.from_file(file(arpa({"bat": -0.1, "act": -1})))
    assert load(files, lm=lm).lexicon.words == ("BAT", "ACT")
    without = load(files, lm=None)
    assert (without.lm, without.word_score, without.lexicon.words) == (None, 0, tuple(UNIGRAMS))
    lexicon = Lexicon(["TAB"], Alphabet(VOCAB, separator="|"))
    assert load(with_model(unigrams_txt=b"\0"), lexicon=lexicon).lexicon is lexicon
    assert read(load(files, lexicon=lexicon.alphabet), BAT_OR_CAT).text == "BAT"
    with pytest.raises(TypeError, match="not a path"):
        load(files, lm="model.arpa")


@pytest.mark.parametrize("missing", ["vocab_json", "alphabet_json", "attrs_json", "unigrams_txt"])
def test_any_one_file_may_be_missing(load, missing):
    decoder = load(with_model(**{missing: None}))
    assert read(decoder, BAT_OR_CAT).text == "CAT"
    weights = (0.5, 1.5) if missing == "attrs_json" else (0.7, 0.25)
    assert (decoder.lm_weight, decoder.word_score) == weights


def test_weights_with_no_model_are_reported(load):
    with pytest.warns(UserWarning, match="weights but no model"):
        decoder = load(with_model(gram_arpa=None))
    assert (decoder.lm, decoder.lexicon.words) == (None, tuple(UNIGRAMS))


def test_only_words_in_both_the_unigrams_and_the_model_are_known(load):
    decoder = load(with_model(unigrams_txt="A\nBAT\nACT\n"))
    assert decoder.lexicon.words == ("A", "BAT")
    assert load(with_model(unigrams_txt="")).lexicon.words == tuple(UNIGRAMS)
    with pytest.warns(UserWarning, match="none of the unigrams, such as 'ACT'"):
        assert load(with_model(unigrams_txt="ACT\n")).lexicon.words == tuple(UNIGRAMS)


def test_marks_other_case_and_unspellable_words_pass_quietly(load):
    odd = ["[noise]", "çà", "a|b", "a\xa0b", "a\u2028b", "1", "2", "猫", "a" * 5000, "\u0301"]
    words = dict.fromkeys(["cat", "Cat", "bat", *odd], -1.0)
    unigrams = "\n".join(["<s>", "</s>", "<unk>", *words])
    decoder = load(with_model(gram_arpa=arpa(words), unigrams_txt=unigrams))
    assert decoder.lexicon.words == ("CAT", "BAT")


def test_a_model_in_another_script_is_named_as_the_cause(load):
    foreign = {f"к{number}": -1.0 for number in range(20)}
    with pytest.raises(ValueError, match=r"0 of the 20 words.*к0"):
        load(with_model(gram_arpa=arpa(foreign), unigrams_txt=None))
    with pytest.warns(UserWarning, match="1 of the 21 words") as caught:
        load(with_model(gram_arpa=arpa(foreign | {"a": -1}), unigrams_txt=None))
    assert len(caught) == 1


def test_files_are_read_however_they_were_saved(load, saved_as):
    files = with_model()
    for name in ("vocab.json", "alphabet.json", "language_model/attrs.json"):
        files[name] = saved_as(json.dumps(files[name], indent=1, ensure_ascii=False) + "\n")
    decoder = load(files | {"language_model/unigrams.txt": saved_as("A\nCAT\n")})
    assert (decoder.lexicon.words, decoder.lm_weight) == (("A", "CAT"), 0.7)


def test_the_labels_letter_case_wins_over_the_tokenizers(load):
    lower = [label.lower() for label in LABELS]
    decoder = load(with_model(alphabet_json={"labels": lower, "is_bpe": False}))
    assert read(decoder, BAT_OR_CAT).text == "cat"


def test_subword_labels_give_a_sequence(load):
    labels = ["▁⁇▁", "▁A", "▁C", "▁B", "AT", ""]
    decoder = load(with_model(vocab_json=None, alphabet_json={"labels": labels, "is_bpe": True}))
    assert read(decoder, ["▁A", {"▁B": 0, "▁C": -1}, "AT"], labels).text == "A CAT"


FINE_TUNED = {"a": 0, "|": 1, "[UNK]": 2, "[PAD]": 3}
ADDED = {"<s>": 4, "</s>": 5}
# For each kind of folder: its files, and the tokens, blank and separator that they mean.
ALPHABETS = {
    "added tokens": (
        {"vocab.json": FINE_TUNED, "added_tokens.json": ADDED},
        ([*FINE_TUNED, *ADDED], 3, 1),
    ),
    "added tokens that the network lacks": (
        {"vocab.json": FINE_TUNED, "added_tokens.json": ADDED, "config.json": {"vocab_size": 4}},
        (FINE_TUNED, 3, 1),
    ),
    "labels that the network lacks": (
        {"alphabet.json": {"labels": ["a", " ", "", "<s>"]}, "config.json": {"vocab_size": 3}},
        (["a", " ", ""], 2, 1),
    ),
    "added tokens in the tokenizer's config": (
        {
            "vocab.json": {"a": 0, "/": 1, "|": 2},
            "tokenizer_config.json": {
                "added_tokens_decoder": {"3": {"content": "*"}, "0": {"content": "<s>"}},
                "pad_token": "*",
                "word_delimiter_token": "/",
            },
        },
        ("a/|*", 3, 1),
    ),
    "a pad token as an object": (
        {
            "vocab.json": {"a": 0, "*": 1},
            "special_tokens_map.json": {"pad_token": {"content": "*"}},
        },
        ("a*", 1, None),
    ),
    "a blank that only the network names": (
        {"vocab.json": {"a": 0}, "config.json": {"vocab_size": 2, "pad_token_id": 1}},
        (["a", "<unused1>"], 1, None),
    ),
    "a network that names another blank than the tokenizer": (
        {"vocab.json": VOCAB, "config.json": {"pad_token_id": 1}},
        (VOCAB, 0, 4),
    ),
    "two labels for a blank": (
        {
            "vocab.json": {"<pad>": 0, "a": 1, "[PAD]": 2},
            "tokenizer_config.json": {"pad_token": "[PAD]"},
            "alphabet.json": {"labels": ["", "a", ""]},
        },
        (["<pad>", "a", "[PAD]"], 2, None),
    ),
    "several languages": (
        {
            "vocab.json": {"deu": VOCAB, "eng": FINE_TUNED},
            "tokenizer_config.json": {"target_lang": "eng"},
        },
        (FINE_TUNED, 3, 1),
    ),
    "a whole tokenizer": (
        {
            "tokenizer.json": {
                "model": {"vocab": [["▁a", -1], ["b", -2]]},
                "added_tokens": [{"id": 2, "content": "<pad>"}],
            }
        },
        (["▁a", "b", "<pad>"], 2, None),
    ),
}


@pytest.mark.parametrize("kind", ALPHABETS)
def test_the_columns_follow_from_whichever_files_are_there(load, kind):
    files, (tokens, blank, separator) = ALPHABETS[kind]
    assert alphabet_of(load(files)) == Alphabet(tokens, blank=blank, separator=separator)


def test_the_model_is_found_among_other_files(load, tmp_path):
    NGram.from_file(write_folder(tmp_path, {"m": arpa({"TAB": -1})}) / "m").save(tmp_path / "m")
    others = {"README.md": "", "LICENSE": "", ".DS_Store": "", "2gram.bin": tmp_path / "m"}
    files = with_model() | {f"language_model/{name}": held for name, held in others.items()}
    assert load(files).lm.words == ("TAB",)


def test_a_gzipped_model_is_read(load):
    packed = {"language_model/lm.arpa.gz": gzip.compress(arpa().encode())}
    assert load(with_model(gram_arpa=None) | packed).lm.words == tuple(UNIGRAMS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vocab.json": '{"a": 0'}, r"vocab\.json: the JSON is malformed"),
        ({"vocab.json": ["a"]}, r"vocab\.json: it should hold a JSON object"),
        ({"vocab.json": {"a": "0"}}, "'a' should have an id"),
        ({"vocab.json": {"de": VOCAB, "en": VOCAB}}, "2 languages.*target_lang"),
        ({"vocab.json": {"a": 0}, "alphabet.json": None}, "which token is the blank"),
        ({"vocab.json": {"<pad>": 10**12}, "alphabet.json": None}, "only 1 have tokens"),
        ({"tokenizer_config.json": {"added_tokens_decoder": [1]}}, "files are malformed"),
        ({"alphabet.json": {"labels": "abc"}}, "a list of strings"),
        ({"alphabet.json": {"labels": ["a"]}}, "has no blank"),
        ({"config.json": {"vocab_size": 8}}, "leaves none for 'T'"),
        ({"config.json": {"vocab_size": "9"}}, "not a count"),
        ({"config.json": {"is_encoder_decoder": True}}, "no CTC output"),
        ({"language_model/attrs.json": {"alpha": "high"}}, r"attrs\.json: alpha must be a number"),
        ({"language_model/attrs.json": {"alpha": -1}}, "alpha must be 0 or more"),
        ({"language_model/attrs.json": '{"beta": NaN}'}, "beta must be finite"),
        ({"language_model/attrs.json": {"alfa": 1}}, "'alfa' is not one of the weights"),
        ({"language_model/other.arpa": ""}, r"several models: 2gram\.arpa, other\.arpa"),
        ({"language_model/2gram.arpa": "version https://git-lfs.github.com/"}, "git lfs pull"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(load, changes, message):
    with pytest.raises(ValueError, match=message):
        load(with_model() | changes)


def test_a_wrong_path_is_not_taken_for_a_hub_name(tmp_path, file):
    for path, error, message in [
        (tmp_path, FileNotFoundError, r"none of alphabet\.json"),
        (str(tmp_path / "gone"), FileNotFoundError, "there is no folder"),
        ("./gone", FileNotFoundError, "there is no folder"),
        (file("{}", "config.json"), NotADirectoryError, "Give the model's folder"),
    ]:
        with pytest.raises(error, match=message):
            LexiconDecoder.from_pretrained(path)


def test_a_hub_name_fetches_the_decoders_files_and_no_others(tmp_path, monkeypatch):
    published = with_model() | {"model.safetensors": "", "pytorch_model.bin": ""}

    def snapshot_download(name, allow_patterns, revision):
        wanted = [path for each in allow_patterns for path in fnmatch.filter(published, each)]
        return write_folder(tmp_path / name / revision, {path: published[path] for path in wanted})

    def fetched(revision):
        return {path.name for path in (tmp_path / "org/name" / revision).rglob("*.*")}

    hub = types.SimpleNamespace(snapshot_download=snapshot_download)
    monkeypatch.setitem(sys.modules, "huggingface_hub", hub)
    assert LexiconDecoder.from_pretrained("org/name", revision="a").lm.order == 2
    LexiconDecoder.from_pretrained("org/name", revision="b", lm=None)
    assert fetched("b") == {"vocab.json", "alphabet.json", "attrs.json", "unigrams.txt"}
    assert fetched("a") == fetched("b") | {"2gram.arpa"}


def test_a_hub_name_asks_for_the_hubs_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(ImportError, match="pip install huggingface_hub"):
        LexiconDecoder.from_pretrained("org/name")
