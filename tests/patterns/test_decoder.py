"""Patterns with the rest of the decoder's interface."""

import copy
import json
import pickle
import re
import string

import numpy as np
import pytest
import torch

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, tune
from flcva_torch.cli import main
from flcva_torch.decoder.module import search_of

ALPHABET = Alphabet("_|" + string.ascii_lowercase + string.digits + "-.,", separator="|")
LEXICON = Lexicon(["pay", "now", "10"], ALPHABET, weights={"10": -1.0})
AMOUNT = r"\d+(\.\d\d)?"


def said(text, alphabet=ALPHABET):
    return (12 * torch.eye(len(alphabet))[list(map(alphabet.tokens.index, text))])[None]


def words(decoder, text, **call):
    [best, *_] = decoder.decode(said(text), **call)[0]
    return [(word.text, word.id, word.pattern, word.unknown) for word in best.words]


def test_a_line_holds_listed_words_patterns_and_unknown_words_with_their_frames():
    decoder = LexiconDecoder(LEXICON, patterns=AMOUNT, allow_unknown=True, free_tokens=".,")
    assert words(decoder, "pay|3.50,|bo") == [
        ("pay", 0, None, False),
        ("3.50,", None, AMOUNT, False),
        ("bo", None, None, True),
    ]
    amount = decoder.decode(said("pay|3.50,|bo"))[0][0].words[1]
    assert (amount.start, amount.end) == (4, 8) and amount.confidence > 0.99
    assert repr(amount) == f"Word('3.50,', pattern={AMOUNT!r}, start=4, end=8)"
    assert decoder(said("pay|3.50")).word_ids.tolist() == [[[0, -2]]]


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        ({r"\d+": -2}, ("10", 2, None, False)),
        ({r"\d+": -1}, ("10", 2, None, False)),
        ({r"\d+": 0, "1.": 0}, ("10", None, r"\d+", False)),
        ({r"\d+": 0, "1.": 0.5}, ("10", None, "1.", False)),
    ],
)
def test_a_string_is_read_in_its_best_way_and_once(patterns, expected):
    decoder = LexiconDecoder(LEXICON, patterns=patterns, nbest=5, mode="word")
    assert words(decoder, "10") == [expected]
    assert len({hypothesis.text for hypothesis in decoder.decode(said("10"))[0]}) == 5


def test_a_listed_word_counts_once_though_the_lexicon_spells_it_in_one_way_only():
    alphabet = Alphabet(["_", "▁1", "▁", "1", "0", "10"])
    lexicon = Lexicon(["10"], alphabet, spell=lambda word: ["▁1", "0"])
    decoder = LexiconDecoder(lexicon, patterns=["1[01]"], nbest=5)
    assert [h.text for h in decoder.decode(said(["▁", "10"], alphabet))[0]] == ["10", "11"]


def test_with_no_word_list_other_strings_are_words_only_if_allowed_and_then_at_a_penalty():
    decoder = LexiconDecoder(ALPHABET, patterns=[r"\d+"], mode="word")
    assert words(decoder, "ab")[0][2] == r"\d+"
    [[found]] = decoder.replace(allow_unknown=True).decode(said("ab"))
    assert (found.text, found.score, found.words[0].unknown) == ("ab", 24 - 2, True)
    assert words(decoder.replace(patterns=[]), "ab") == [("ab", None, None, True)]


def test_candidates_replace_the_lexicon_and_leave_the_patterns():
    decoder = LexiconDecoder(LEXICON, patterns=[AMOUNT])
    found = words(decoder, "bo|7", candidates=["bo"])
    assert found == [("bo", None, None, False), ("7", None, AMOUNT, False)]


def test_replace_compiles_again_only_for_other_patterns():
    decoder = LexiconDecoder(ALPHABET, patterns=["a.", ".b"])
    assert decoder.patterns == {"a.": 0, ".b": 0} and "patterns={'a.': 0.0," in repr(decoder)
    assert search_of(decoder.replace(nbest=2)).tables is search_of(decoder).tables
    assert words(decoder.replace(patterns=[".b", "a."]), "ab")[0][2] == ".b"
    decoder.patterns["x"] = 0  # The attribute is a copy.
    assert list(decoder.replace().patterns) == ["a.", ".b"]
    assert decoder.replace(patterns=None).patterns is None


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_decoders_streams_and_results_are_copied_with_their_patterns(clone):
    expression = re.compile(r"[A-Z]\d", re.IGNORECASE)
    decoder = LexiconDecoder(ALPHABET, patterns={expression: -0.5})
    [found] = decoder.decode(said("a1|b2"))
    assert clone(decoder).decode(said("a1|b2")) == [found]
    assert clone(found) == found and clone(found)[0].words[1].pattern == expression
    stream = decoder.stream()
    stream.push(said("a1|b")[0])
    stream = clone(stream)
    stream.push(said("2")[0])
    assert stream.finish() == found


def test_forward_compiles_to_one_graph():
    decoder = LexiconDecoder(LEXICON, patterns=[AMOUNT], nbest=2)
    compiled = torch.compile(decoder, fullgraph=True, backend="aot_eager")
    found, expected = compiled(said("pay|25")), decoder(said("pay|25"))
    assert found.scores.equal(expected.scores) and found.word_ids.equal(expected.word_ids)


def test_posteriors_are_refused():
    with pytest.raises(ValueError, match="cannot give patterns their share"):
        LexiconDecoder(LEXICON, patterns=[AMOUNT], mode="word").log_posteriors(said("pay"))


def test_tune_fits_the_penalties_of_unknown_words_beside_patterns_alone():
    decoder = LexiconDecoder(ALPHABET, patterns=[r"\d+"], mode="word", allow_unknown=True)
    doubtful = said("1o") + 0.75 * said("_0")
    tuned = tune(decoder, [(doubtful, None, ["10"])], progress=False)
    assert [each.decode(doubtful)[0][0].text for each in (decoder, tuned)] == ["1o", "10"]


def test_unknown_words_that_several_token_strings_write_count_once():
    decoder = LexiconDecoder(Alphabet(["_", "a", "b", "ab", "a"]), nbest=50)
    texts = [hypothesis.text for hypothesis in decoder.decode(torch.zeros(1, 2, 5))[0]]
    assert sorted(texts) == ["a", "aa", "aab", "ab", "aba", "abb", "b", "ba", "bab"]


def test_real_plates_are_read_far_better_under_their_patterns(shared_data):
    folder = shared_data / "codes"
    alphabet = Alphabet(**json.loads((folder / "alphabet.json").read_text()))
    with np.load(folder / "emissions.npz") as arrays:
        items = torch.from_numpy(arrays["log_probs"]).split(arrays["lengths"].tolist())
    patterns, texts = ((folder / n).read_text().split() for n in ("patterns.txt", "texts.txt"))
    right = 0
    for item, pattern, text in zip(items, patterns, texts, strict=True):
        decoder = LexiconDecoder(alphabet, patterns=[pattern])
        [[best]], [[first, _]] = (
            decoder.decode(item[None]),
            decoder.replace(nbest=2).decode(item[None]),
        )
        assert best == first and best.exact
        right += best.text == text
    assert right >= 0.93 * len(texts)


def test_the_command_line_takes_patterns_with_or_without_a_word_list(write, tmp_path, capsys):
    tokens = write("tokens.json", json.dumps({"tokens": ALPHABET.tokens, "separator": "|"}))
    np.save(tmp_path / "item.npy", (said("pay|2o") + 0.95 * said("pay|20"))[0].numpy())

    def decoded(words, *flags):
        assert (
            main(["decode", words, str(tmp_path / "item.npy"), "--alphabet", tokens, *flags]) == 0
        )
        return capsys.readouterr().out

    assert decoded("none", "--pattern", r"\d+", "--pattern", "[a-z]+") == "pay 20\n"
    assert decoded("none", "--pattern", r"\d+", "--allow-unknown") == "pay 20\n"
    record = json.loads(decoded(write("words.txt", "pay\n"), "--pattern", r"\d+", "--json"))
    assert [word.get("pattern") for word in record["hypotheses"][0]["words"]] == [None, r"\d+"]
