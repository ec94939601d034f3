import random
import string

import numpy as np
import pytest
from references.ngram_models import estimate, read

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.alphabet.alphabet import writer_of
from flcva_torch.ngram.ngram import model_of
from flcva_torch.ngram.tokens import token_ids, token_words, word_boundary

pytestmark = pytest.mark.filterwarnings("error")

TEXT = ["the quick brown fox jumps over the lazy dog", "a cat sat on a mat", "we saw it by day"]
LOWER = Alphabet("_|" + string.ascii_lowercase, separator="|")
ASCII = Alphabet(["<ctc>", *map(chr, range(32, 127))], separator=" ")
PIECES = ["<unk>", "▁", *(f"▁{a}{b}" for a in "tsa" for b in string.ascii_lowercase), *"defghijk"]


def characters(space, text=TEXT, end=""):
    """A model of the text's characters, with `space` between words."""
    return NGram.from_text([" ".join(c.replace(" ", space) for c in line) + end for line in text])


def nemo(folder, ids):
    """Through a file, because the words for ids 33 and 60 are white space to Python."""
    return read(folder, estimate([[chr(index + 100) for index in ids]], 2).arpa())


def words_by_column(lm, alphabet):
    ids = token_ids(model_of(lm), alphabet)
    assert ids.dtype == np.int32
    return [("<unk>", "<s>", "</s>", *lm.words)[index] for index in ids]


def between_words(lm, alphabet):
    index, mark = word_boundary(model_of(lm), alphabet)
    return None if index is None else lm.words[index - 3], mark


def test_a_model_made_for_an_alphabet_has_a_word_for_each_of_its_tokens(runs):
    pool = [*"adefAEσςΣ'’|_#▁ \t\xa0é12", "e\u0301", "", "ch", "▁a", "##a", "a b"]
    pool += ["<s>", "</S>", "<unk>", "<space>", "<SPACE>", "<ctc>"]
    for seed in range(runs(300)):
        rng = random.Random(seed)
        tokens = ["-", *rng.choices(pool, k=rng.randint(1, 12)), "x"]
        if writer_of(Alphabet(tokens)).subword_mark or "▁a" in tokens:
            tokens.append("▁x")
        alphabet = Alphabet(tokens, separator=rng.choice([None, 1]))
        lm = NGram.from_text(["x x"], 2, alphabet=alphabet)
        assert words_by_column(lm, alphabet) == ["<unk>", *token_words(alphabet)[1:]], seed
        assert between_words(lm, alphabet)[0] == (alphabet.separator and "<space>"), seed


@pytest.mark.parametrize("space", ["<space>", "<SPACE>", "|", "▁", "_", "<sp>"])
@pytest.mark.parametrize("separator", ["|", " ", "<space>"])
def test_any_name_for_the_space_fits_any_separator(space, separator):
    alphabet = Alphabet(["<ctc>", separator, *string.ascii_lowercase, "é", "<unk>"], separator=1)
    lm = characters(space)
    expected = ["<unk>", space, *string.ascii_lowercase, "<unk>", "<unk>"]
    assert words_by_column(lm, alphabet) == expected
    assert between_words(lm, alphabet) == (space, None)


def test_the_blank_has_no_word_even_if_the_model_lists_it():
    assert words_by_column(characters("<space>", end=" <ctc>"), ASCII)[0] == "<unk>"


def test_a_bar_is_the_space_only_if_the_model_uses_it_as_one():
    bar = ASCII.tokens.index("|")
    flashlight = words_by_column(characters("|", end=" |"), ASCII)
    assert (flashlight[1], flashlight[bar]) == ("|", "<unk>")
    pylaia = words_by_column(characters("<space>", end=" |"), ASCII)
    assert (pylaia[1], pylaia[bar]) == ("<space>", "|")
    unspaced = characters("", [*TEXT, "a|"])
    with pytest.warns(UserWarning, match="no word for the separator"):
        words = words_by_column(unspaced, ASCII)
    assert (words[1], words[bar]) == ("<unk>", "|")
    assert between_words(unspaced, ASCII) == (None, None)


def test_nothing_stands_between_words_without_a_separator():
    lm = characters("<space>")
    assert between_words(lm, Alphabet("_" + string.ascii_lowercase)) == (None, None)
    for tokens, mark in ((["_", "▁a", "b"], "▁"), (["_", "a", "##b"], "##")):
        lm = NGram.from_text(["ab a"], alphabet=Alphabet(tokens))
        assert between_words(lm, Alphabet(tokens)) == (None, mark)


def test_letters_match_across_case():
    upper = Alphabet("_|" + string.ascii_uppercase, separator="|")
    letters = list(string.ascii_lowercase)
    assert words_by_column(characters("|"), upper)[2:] == letters
    capitals = characters("|", [line.upper() for line in TEXT])
    assert words_by_column(capitals, LOWER)[2:] == list(string.ascii_uppercase)
    mixed = characters("|", [*TEXT, "The Cat"])
    assert words_by_column(mixed, upper)[2:] == letters
    by_token = dict(zip(ASCII.tokens, words_by_column(mixed, ASCII), strict=True))
    assert [by_token[token] for token in "TtQq"] == ["T", "t", "q", "q"]


def test_a_model_fits_a_much_larger_or_smaller_alphabet():
    large = Alphabet(["_", *map(chr, range(0x4E00, 0x5000)), *string.ascii_lowercase])
    assert words_by_column(characters("|"), large)[-27:] == ["<unk>", *string.ascii_lowercase]
    assert words_by_column(characters("|"), Alphabet("_ab")) == ["<unk>", "a", "b"]


def test_a_model_may_hold_rare_white_space_as_it_is(tmp_path):
    lm = read(tmp_path, estimate([["a", "\xa0", "b"]], 2).arpa())
    assert words_by_column(lm, Alphabet("_a\xa0")) == ["<unk>", "a", "\xa0"]


def test_nemo_numbers_the_tokens(tmp_path):
    seen = [index for index in range(1, len(PIECES) - 3) if index != 7]
    lm, alphabet = nemo(tmp_path, seen), Alphabet([*PIECES, "<blank>"], blank=-1)
    expected = [chr(index + 100) if index in seen else "<unk>" for index in range(len(alphabet))]
    assert words_by_column(lm, alphabet) == expected
    assert between_words(lm, alphabet) == (None, "▁")


def test_letters_from_d_up_are_not_taken_for_numbers():
    assert words_by_column(characters("", ["fed"]), Alphabet("_fed")) == ["<unk>", *"fed"]
    greek = characters("|", ["αβ γδ"])
    assert words_by_column(greek, Alphabet("_ βα", separator=1)) == ["<unk>", *"|βα"]


@pytest.mark.parametrize(
    ("size", "alphabet", "message"),
    [
        (256, Alphabet([*PIECES, "_"], blank=-1), "NeMo.* 256 tokens.* has 88 beside the blank"),
        (44, Alphabet([*PIECES, "_"], blank=-1), "NeMo.* 44 tokens.* has 88 beside the blank"),
        (128, LOWER, "NeMo.* 128 tokens.* has 27 beside the blank"),
        (88, Alphabet(["_", *PIECES]), "NeMo.* the blank is last.* is column 0"),
    ],
)
def test_a_nemo_model_for_other_tokens_is_refused(tmp_path, size, alphabet, message):
    with pytest.raises(ValueError, match=message):
        token_ids(nemo(tmp_path, range(size)), alphabet)


@pytest.mark.parametrize(
    ("text", "alphabet", "message"),
    [
        ([*TEXT, " ".join(string.ascii_lowercase)], LOWER, "over words .'the'.* Use it as lm"),
        (TEXT, Alphabet(["_", *PIECES]), "a model over words"),
        (["th e <space> qu ick <space> fox"], LOWER, "with <space> between them, as PyLaia's"),
        (["▁the ▁qu ick ▁fox"], LOWER, "subwords of another tokenizer .'▁the'"),
        (["the qu ##ick fo ##x"], Alphabet(["_", *PIECES]), "subwords of another tokenizer"),
        ([" ".join(string.ascii_lowercase)], Alphabet(["_", *PIECES]), "a model over characters"),
        (["п р и <space> в е т"], LOWER, "characters of another script .'п'"),
        (["a l 1 | b r 2 |"], LOWER, "wav2letter's for ASG"),
    ],
)
def test_a_model_of_another_convention_is_refused_by_name(text, alphabet, message):
    with pytest.raises(ValueError, match=f"does not fit the alphabet: .*{message}"):
        NGram.from_text(text).token_words(alphabet)


def test_a_model_over_tokens_that_is_given_as_lm_is_told():
    words, letters = " ".join(TEXT).split(), list(string.ascii_lowercase)
    subwords = Alphabet(["<blk>", *PIECES])
    for lm, lexicon in [
        (characters("<space>"), Lexicon(words, LOWER)),
        (characters(""), Lexicon(words + letters, LOWER)),
        (characters("|"), Lexicon(letters, LOWER)),
        (NGram.from_text([" ".join(PIECES[2:])]), Lexicon(["tag", "ted", "she"], subwords)),
    ]:
        with pytest.warns(
            UserWarning, match="over characters or other tokens.*token_lm="
        ) as caught:
            LexiconDecoder(lexicon, lm=lm)
        assert [warning.filename for warning in caught] == [__file__]
    LexiconDecoder(Lexicon(words + letters, LOWER), lm=NGram.from_text(TEXT))
    LexiconDecoder(Lexicon(letters, LOWER), lm=characters(""))  # Words that are spelled out.
