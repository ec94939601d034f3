"""`LexiconDecoder.from_pretrained`, on folders like those of the Hugging Face hub."""

import json
import math
import shutil
from pathlib import Path

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

TOKENS = ["<pad>", "|", *"abct"]
VOCAB = {token: column for column, token in enumerate(TOKENS)}
LN10 = math.log(10)
ARPA = r"""
\data\
ngram 1=7
ngram 2=2

\1-grams:
-99 <s> -0.5
-1 </s>
-3 <unk>
-1 a -0.25
-1 at
-2 bat
-1 cat

\2-grams:
-0.25 <s> a
-0.5 a bat

\end\
"""


def say(said, tokens=TOKENS):
    """Logits of one item: a frame for each token said, 0 for it and -10 for the others."""
    return 10 * torch.eye(len(tokens))[[tokens.index(token) for token in said]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def put(name, content):
    path = Path("model", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))


def opened(**options):
    return LexiconDecoder.from_pretrained("model", **options)


def read(decoder, frames):
    best = decoder.decode(frames[None])[0][0]
    return best.text, best.score


def assert_has(decoder, **options):
    assert {name: getattr(decoder, name) for name in options} == options


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model").mkdir()


@pytest.fixture
def with_model():
    put("vocab.json", VOCAB)
    put("language_model/2gram.arpa", ARPA)


@pytest.mark.parametrize(
    "files",
    [
        {"vocab.json": VOCAB},
        {"tokenizer.json": {"model": {"vocab": VOCAB}}},
        {"alphabet.json": {"labels": ["", " ", *"abct"], "is_bpe": False}},
        {"vocab.json": dict(list(VOCAB.items())[:5]), "added_tokens.json": {"t": 5}},
        {"vocab.json": VOCAB | {"<s>": 6, "</s>": 7}, "config.json": {"vocab_size": 6}},
        {
            "vocab.json": {"fra": {"<pad>": 0, "é": 1}, "eng": VOCAB},
            "tokenizer_config.json": {"target_lang": "eng"},
        },
    ],
    ids="+".join,
)
def test_with_only_tokens_any_string_is_a_word(files):
    for name, content in files.items():
        put(name, content)
    decoder = LexiconDecoder.from_pretrained(Path("model"))
    assert_has(decoder, lexicon=None, lm=None, mode="sequence")
    assert read(decoder, say(["t", "<pad>", *"tb|a"])) == ("ttb a", 0)


@pytest.mark.parametrize("name", ["tokenizer_config.json", "special_tokens_map.json"])
def test_the_tokenizer_names_the_blank_and_the_separator(name):
    put("vocab.json", {"a": 0, "b": 1, "/": 2, "<nil>": 3})
    put(name, {"pad_token": "<nil>", "word_delimiter_token": "/"})
    assert read(opened(), say([0, 3, 0, 2, 1], range(4))) == ("aa b", 0)


def test_the_config_names_the_blank_if_the_tokenizer_does_not():
    put("vocab.json", {"a": 0, "b": 1, "|": 2, "<nil>": 3})
    put("config.json", {"pad_token_id": 3})
    assert read(opened(), say([0, 3, 0, 2, 1], range(4))) == ("aa b", 0)


def test_a_folder_that_names_no_tokens_is_refused():
    with pytest.raises((ValueError, OSError)):
        opened()


def test_a_model_brings_its_words_and_pyctcdecodes_defaults(with_model):
    decoder = opened()
    assert sorted(decoder.lexicon.words) == ["a", "at", "bat", "cat"]
    assert_has(decoder, lm_weight=0.5, word_score=1.5, lm_sentence_marks=True, token_margin=5)
    assert_has(decoder, allow_unknown=True, unknown_word_penalty=0.5, unknown_token_penalty=1)
    assert read(decoder, close_call("a|?at") * 0.5) == ("a bat", near(2.5 - 0.875 * LN10))
    assert read(decoder, say("tb")) == ("tb", near(1.5 - 2.5 - 2.25 * LN10))


def test_the_folders_weights_and_unigrams_apply(with_model):
    weights = {"alpha": 1.0, "beta": 2.0, "unk_score_offset": -20.0, "score_boundary": False}
    put("language_model/attrs.json", weights)
    put("language_model/unigrams.txt", "a\nbat\ntab\n")
    decoder = opened()
    assert sorted(decoder.lexicon.words) == ["a", "bat"]
    assert_has(decoder, lm_weight=1, word_score=2, lm_sentence_marks=False)
    assert_has(decoder, unknown_word_penalty=near(2), unknown_token_penalty=near(2))


def test_options_override_the_folder(with_model):
    assert_has(opened(nbest=3, token_margin=None), nbest=3, token_margin=None)
    assert_has(opened(allow_unknown=False), allow_unknown=False, token_margin=None)
    assert_has(opened(lm_weight=2), lm_weight=2, unknown_word_penalty=near(2))
    assert sorted(opened(lm=NGram.from_text(["tab cab"])).lexicon.words) == ["cab", "tab"]
    alphabet = Alphabet(TOKENS, separator="|")
    assert opened(lexicon=Lexicon(["cat", "a"], alphabet)).lexicon.words == ("cat", "a")
    assert_has(opened(lexicon=alphabet), lexicon=None, lm=None)
    put("language_model/unigrams.txt", "tab\n")
    assert_has(opened(lm=None), lm=None, word_score=0)
    assert opened(lm=None).lexicon.words == ("tab",)


def test_a_binary_wins_over_the_arpa_file_of_its_name(with_model):
    put("vocab.json", {t: at for at, t in enumerate(["<pad>", *"|abcdefghijklmnopqrstuvwxyz"])})
    shutil.copy(Path(__file__).parent / "kenlm/rest-probing.bin", "model/language_model/2gram.bin")
    assert opened().lm.order == 3 and "ferry" in opened().lexicon
