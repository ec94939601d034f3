"""Language models, alone and in the decoder."""

import copy
import gzip
import math
import pickle

import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram

TOKENS = "_|abct,"
WORDS = ["a", "at", "bat", "cat"]
LEXICON = Lexicon(WORDS, Alphabet(TOKENS, separator="|"))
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


def say(text):
    """Logits of one item: a frame for each character, 0 for its token and -10 for the others."""
    return 10 * torch.eye(len(TOKENS))[[TOKENS.index(token) for token in text]] - 10


def close_call(text):
    """As `say`, but "?" is a frame with "c" at 0 and "b" at -1."""
    frames = say(text.replace("?", "c"))
    frames[text.index("?"), TOKENS.index("b")] = -1
    return frames


def near(expected):
    return pytest.approx(expected, abs=1e-3)


def read(decoder, frames, **lists):
    return [(h.text, h.score) for h in decoder.decode(frames[None], **lists)[0]]


@pytest.fixture
def model(tmp_path):
    def model(content=ARPA):
        (tmp_path / "lm").write_bytes(content.encode() if isinstance(content, str) else content)
        return NGram.from_arpa(tmp_path / "lm")

    return model


def assert_is_the_bigram(lm):
    assert (lm.order, lm.words) == (2, tuple(WORDS))
    sentences = [["a", "bat"], "a  cat", [], "CAT"]
    assert [lm.score(words) / LN10 for words in sentences] == near([-1.75, -2.5, -1.5, -4.5])


@pytest.mark.parametrize(
    "content",
    [
        ARPA,
        gzip.compress(ARPA.encode()),
        ARPA.encode("utf-16"),
        ARPA.replace("\n", "\r\n").encode("utf-8-sig"),
        f"A title\n{ARPA}A note\n",
        ARPA.replace("-1 ", "-1\t").replace("<s>", "<S>").replace("<unk>", "<UNK>"),
    ],
    ids=["plain", "gzip", "utf-16", "crlf", "notes", "tabs and capitals"],
)
def test_an_arpa_file_scores_sentences_in_natural_logs_with_back_off(model, content):
    assert_is_the_bigram(model(content))


@pytest.mark.parametrize("order", range(1, 7))
def test_orders_1_to_6_are_read(model, order):
    counts = "".join(f"ngram {n}=1\n" for n in range(2, order + 1))
    sections = "".join(f"\\{n}-grams:\n-0.5 <s>{' a' * (n - 1)}\n" for n in range(2, order + 1))
    lm = model(
        f"\\data\\\nngram 1=3\n{counts}\\1-grams:\n-99 <s>\n-1 </s>\n-2 a\n{sections}\\end\\"
    )
    assert (lm.order, lm.score(["a"] * order)) == (order, near((-0.5 * (order - 1) - 3) * LN10))


@pytest.mark.parametrize(
    "content",
    [ARPA[:-30], ARPA.replace("2=2", "2=3"), ARPA.replace("-2 bat", "x bat")],
    ids=["truncated", "miscounted", "not a number"],
)
def test_a_malformed_arpa_file_raises_a_value_error(model, content):
    with pytest.raises(ValueError):
        model(content)


def test_a_model_is_saved_pickled_and_copied(model, tmp_path):
    model().save(tmp_path / "saved")
    assert_is_the_bigram(NGram.load(str(tmp_path / "saved")))
    assert_is_the_bigram(pickle.loads(pickle.dumps(model())))
    assert_is_the_bigram(copy.deepcopy(model()))


@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_lm_weight_scales_the_sentences_log_probability(model, search):
    decoder, frames = LexiconDecoder(LEXICON, lm=model(), search=search), close_call("a|?at")
    assert decoder.lm.order == 2
    assert read(decoder, frames) == [("a cat", near(0.25 * -2.5 * LN10))]
    assert decoder(frames[None]).exact.tolist() == [True]
    assert read(decoder.replace(lm_weight=1, nbest=2, budget=1000), frames) == [
        ("a bat", near(-1 - 1.75 * LN10)),
        ("a cat", near(-2.5 * LN10)),
    ]


def test_decoding_matches_the_models_words_across_letter_case(model):
    lexicon = Lexicon(WORDS, Alphabet(TOKENS.upper(), separator="|"))
    decoder = LexiconDecoder(lexicon, lm=model(), lm_weight=1)
    assert read(decoder, close_call("a|?at")) == [("A BAT", near(-1 - 1.75 * LN10))]


def test_a_model_that_shares_few_words_with_the_lexicon_warns(model):
    lm = model()
    with pytest.warns(UserWarning):
        LexiconDecoder(Lexicon(["tab", "cab", "act"], LEXICON.alphabet), lm=lm)


def test_unknown_words_and_new_hotwords_are_scored_as_unk(model):
    decoder, unk = LexiconDecoder(LEXICON, lm=model()), 0.25 * -4.5 * LN10
    assert read(decoder.replace(allow_unknown=True), say("tab")) == [("tab", near(unk - 2.5))]
    assert read(decoder, say("tab"), hotwords=["tab"]) == [("tab", near(unk + 5))]
    assert read(decoder, say("cat"), hotwords=["cat"]) == [("cat", near(5 + 0.25 * -2.5 * LN10))]


def test_a_missing_unk_is_minus_100_in_score_and_the_median_word_in_decoding(model):
    lm = model(ARPA.replace("1=7", "1=6").replace("-3 <unk>\n", ""))
    assert lm.score("tab") == near(-101.5 * LN10)
    decoder = LexiconDecoder(Lexicon([*WORDS, "tab"], LEXICON.alphabet), lm=lm)
    assert read(decoder, say("tab")) == [("tab", near(0.25 * -2.5 * LN10))]


def test_posteriors_take_the_model_as_a_prior(model):
    decoder = LexiconDecoder(LEXICON, mode="word", lm=model(), lm_weight=1)
    bat, cat = decoder.log_posteriors(close_call("?at")[None], word_ids=[2, 3])[0].tolist()
    assert cat - bat == near(1 + LN10)


def test_a_stream_applies_the_model(model):
    stream = LexiconDecoder(LEXICON, lm=model(), lm_weight=1).stream()
    for chunk in close_call("a|?at").split(2):
        stream.push(chunk)
    [best] = stream.finish()
    assert (best.text, best.score) == ("a bat", near(-1 - 1.75 * LN10))
    assert [(word.start, word.end) for word in best.words] == [(0, 1), (2, 5)]
