import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from flcva_torch import Alphabet
from flcva_torch.alphabet.alphabet import writer_of


def test_blank_and_separator_may_be_indices_or_tokens():
    expected = Alphabet(["a", "|", "_"], blank=2, separator=1)
    assert (expected.tokens, expected.blank, expected.separator) == (("a", "|", "_"), 2, 1)
    assert Alphabet("a|_", blank=-1, separator="|") == expected
    assert Alphabet({"_": 2, "a": 0, "|": 1}, blank="_", separator=np.int64(-2)) == expected
    assert Alphabet("a|_", blank=None, separator="|") != expected


def test_is_immutable_hashable_and_picklable():
    alphabet = Alphabet("-ab ", separator=" ")
    with pytest.raises(AttributeError):
        alphabet.blank = 1
    assert {alphabet, pickle.loads(pickle.dumps(alphabet)), copy.deepcopy(alphabet)} == {alphabet}
    assert repr(alphabet) == "Alphabet(['-', 'a', 'b', ' '], blank=0, separator=' ')"


def test_a_token_that_looks_like_the_blank_is_a_real_token():
    alphabet = Alphabet("-a-a")
    assert (writer_of(alphabet).columns("-"), writer_of(alphabet).columns("a")) == ((2,), (1, 3))
    assert Alphabet(" a ", separator=" ").separator == 2


@pytest.mark.parametrize(
    ("tokens", "options", "error", "message"),
    [
        ("", {}, ValueError, "not 0"),
        ("a" * (2**20 + 1), {}, ValueError, "1,048,576 tokens, not 1,048,577"),
        ({"a", "b"}, {}, TypeError, "column order"),
        (["a", 1], {}, TypeError, "token 1 is 1"),
        ({"a": 1, "b": 2}, {}, ValueError, "no token has id 0"),
        ({"a": 0, "b": 0}, {}, ValueError, "both have id 0"),
        ("ab", {"blank": 2}, ValueError, "blank=2 is out of range for 2 tokens"),
        ("ab", {"blank": True}, TypeError, "an index, a token or None"),
        ("-a-", {"blank": "-"}, ValueError, r"columns \[0, 2\]"),
        ("ab", {"separator": "|"}, ValueError, "not among"),
        ("|b", {"separator": "|"}, ValueError, "both the blank and the separator"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_arguments_are_named(tokens, options, error, message):
    with pytest.raises(error, match=message):
        Alphabet(tokens, **options)


def test_unknown_words_use_ordinary_tokens_only():
    tokens = ["<pad>", "<s>", "</s>", "[UNK]", "<sos/eos>", "|", "a", "<", "#", "ch", "<space>"]
    alphabet = Alphabet(tokens, separator="|")
    assert writer_of(alphabet).word_starts == writer_of(alphabet).word_continuations == (6, 7, 8, 9)
    assert writer_of(alphabet).text(range(len(tokens))) == " a<#ch "


def test_subword_marks_are_word_boundaries():
    sentencepiece = Alphabet(["<blk>", "<unk>", "▁the", "re", "▁"])
    assert (writer_of(sentencepiece).word_starts, writer_of(sentencepiece).word_continuations) == (
        (2, 4),
        (3,),
    )
    assert writer_of(sentencepiece).text([2, 3, 1, 4, 3]) == " there re"
    wordpiece = Alphabet(["[PAD]", "the", "##re", "#"])
    assert (writer_of(wordpiece).word_starts, writer_of(wordpiece).word_continuations) == (
        (1, 3),
        (2,),
    )
    assert writer_of(wordpiece).text([1, 2, 1]) == " there the"


def test_a_block_character_beside_a_space_is_not_a_subword_mark():
    assert writer_of(Alphabet("-a▁ ", separator=" ")).text([1, 2, 3]) == "a▁ "


def test_from_tokenizer_needs_to_know_the_blank():
    tokenizer = SimpleNamespace(get_vocab=lambda: {"_": 2, "/": 1, "a": 0}, pad_token=None)
    with pytest.raises(ValueError, match="no pad token"):
        Alphabet.from_tokenizer(tokenizer)
    assert Alphabet.from_tokenizer(tokenizer, blank=-1) == Alphabet("a/_", blank=2)
    tokenizer.pad_token, tokenizer.word_delimiter_token = "_", "/"
    assert Alphabet.from_tokenizer(tokenizer) == Alphabet("a/_", blank=2, separator=1)
    with pytest.raises(TypeError, match="get_vocab"):
        Alphabet.from_tokenizer("facebook/wav2vec2-base-960h")


def test_a_letter_taken_as_the_blank_beside_a_named_one_is_reported():
    with pytest.warns(UserWarning, match=r"the blank is 'a'.*blank='\[PAD\]'"):
        Alphabet({"a": 0, "b": 1, "[PAD]": 2})


def test_columns_write_their_tokens_as_they_come():
    pieces = Alphabet(["<blk>", "<unk>", "▁the", "e", "\u0301", "<0xC3>", "<0xA9>"])
    assert pieces.write(torch.tensor([2, 0, 1, 3, 3, 4, 5, 6])) == " theee\u0301é"
    with pytest.raises(ValueError, match="column -1 is out of range for 7 tokens"):
        pieces.write([-1])
