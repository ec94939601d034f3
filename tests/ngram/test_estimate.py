import gzip
import io
import math
import pickle
import random
import sys

import numpy as np
import pytest
import torch
from references.kneser_ney import kneser_ney, largest_difference, listed, parse_arpa, random_text
from references.ngram_models import BEGIN, step_table

from flcva_torch import Alphabet, Lexicon, LexiconDecoder, NGram
from flcva_torch.ngram import corpus
from flcva_torch.ngram.ngram import model_of

LINES = ["the cat sat", "the café", "", "a cat"]
LETTERS = Alphabet("_|ABC'É", separator="|")


def same(first, second):
    return first.words == second.words and torch.equal(
        model_of(first).table, model_of(second).table
    )


def random_case(seed):
    rng = random.Random(seed)
    order = rng.randint(1, 10)
    prune = sorted(rng.choices([0, 0, 1, 2], k=rng.randint(0, order)))
    return [*random_text(seed), "w0 w0 w0"], order, prune


def test_random_texts_give_the_model_of_the_formulas(tmp_path, runs):
    for seed in range(runs(150)):
        text, order, prune = random_case(seed)
        ours = listed(NGram.from_text(text, order, prune=prune), tmp_path)
        assert largest_difference(ours, kneser_ney(text, order, prune)) < 1e-5, seed


def test_probabilities_sum_to_one_after_every_history(runs):
    for seed in range(runs(40)):
        text, order, prune = random_case(seed)
        lm = NGram.from_text(text, order, prune=prune)
        log_probs, _ = step_table(pickle.loads(pickle.dumps(lm)))  # Unpickling checks the table.
        assert np.exp(np.delete(log_probs, BEGIN, 1)).sum(1) == pytest.approx(1, abs=1e-5), seed


def test_a_real_text_gives_the_model_that_lmplz_made_of_it(shared_data, tmp_path):
    ours = NGram.from_text(shared_data / "lm" / "librispeech_dev_clean.txt", 4)
    theirs = gzip.decompress((shared_data / "lm/kenlm/dev-4gram.arpa.gz").read_bytes()).decode()
    assert largest_difference(listed(ours, tmp_path), parse_arpa(theirs)) < 1e-5


def test_too_few_counts_fall_back_to_fixed_discounts():
    # a twice and </s> once: 1 + 0.5 of the 3 counts go evenly to a, </s> and <unk>.
    lm = NGram.from_text(["a a"], 1)
    assert lm.score("a b") == pytest.approx(math.log((1.5 / 3) * (0.5 / 3) * (1 / 3)), abs=1e-6)


def test_pruned_words_leave_the_vocabulary():
    assert NGram.from_text(LINES, 2, prune=[1]).words == ("the", "cat")


def test_an_estimated_model_pickles_and_decodes():
    lm = pickle.loads(pickle.dumps(NGram.from_text(["ab ba", "ab ba", "ba"])))
    decoder = LexiconDecoder(Lexicon(lm.words, LETTERS), lm=lm)
    logits = 9 * torch.eye(7)[[2, 3, 1, 3, 2]]
    logits[3:, 2:4] = 9
    assert decoder.decode(logits[None])[0][0].text == "AB BA"


@pytest.mark.parametrize(
    "data",
    [
        "\n".join(LINES).encode(),
        "\r\n".join([*LINES, ""]).encode("utf-8-sig"),
        "\n".join([*LINES, ""]).replace(" ", " \t").encode("utf-16"),
        gzip.compress("\n".join([*LINES, ""]).encode()),
    ],
    ids=["plain", "windows", "utf-16", "gzip"],
)
def test_a_file_has_a_sentence_on_each_line(tmp_path, data):
    (tmp_path / "text").write_bytes(data)
    assert same(NGram.from_text(tmp_path / "text"), NGram.from_text(LINES))
    assert same(NGram.from_text(str(tmp_path / "text")), NGram.from_text(LINES))


def test_any_iterable_serves_however_it_is_batched(monkeypatch):
    expected = NGram.from_text(LINES)
    monkeypatch.setattr(corpus, "_BATCH", 3)
    assert same(NGram.from_text(iter(LINES)), expected)
    assert same(NGram.from_text(io.StringIO("\ufeff" + "\n".join(LINES))), expected)


def test_sentence_marks_in_the_text_are_not_doubled():
    marked = ["<s> the cat sat </s>", "<S> the café </S>", "<s> </s>", "a cat </s>"]
    assert same(NGram.from_text(marked), NGram.from_text(LINES))


def test_unk_in_the_text_is_counted_as_the_unknown_word():
    lm = NGram.from_text(["a <unk>", "a <UNK>", "b"], 2)
    assert lm.words == ("a", "b")
    assert lm.score("a zebra") > lm.score("a b") + 1


@pytest.mark.parametrize(
    ("alphabet", "text", "tokens"),
    [
        (LETTERS, ["  ab \t c’a ", "e\u0301", " "], ["A B <space> C ' A", "É", ""]),
        (Alphabet("_ aA"), ["a  A"], ["a <space> A"]),
        (Alphabet("_e\u0301"), ["É e"], ["e \u0301 e"]),
        (Alphabet("_中文"), ["中 文" + "中" * 5000], ["中 文" + " 中" * 5000]),
        (Alphabet(["_", "<SPACE>", "c", "h", "ch", "c"]), ["chc h"], ["ch c <space> h"]),
        (Alphabet(["_", "▁", "▁ab", "a", "b", "ba"]), ["abba ba"], ["▁ab ba ▁ ba"]),
        (Alphabet(["_", "▁", "▁a", "b"], separator="▁"), ["b a b"], ["b <space> ▁a <space> b"]),
        (Alphabet(["_", "a", "ab", "##a", "##b"]), ["aba aa"], ["ab ##a a ##a"]),
        (LETTERS, ["<s> a <unk> b </s>"], ["A <space> <unk> <space> B"]),
    ],
    ids=[
        "folded",
        "space",
        "accents",
        "unspaced",
        "digraph",
        "pieces",
        "parted",
        "wordpiece",
        "marks",
    ],
)
def test_an_alphabet_spells_the_text_as_a_decoder_would(tmp_path, alphabet, text, tokens):
    lm = NGram.from_text(text, 4, alphabet=alphabet)
    expected = kneser_ney(tokens, 4, unseen=lm.words)
    assert largest_difference(listed(lm, tmp_path), expected) < 1e-5


def test_random_texts_over_tokens_give_the_model_of_the_formulas(tmp_path, runs):
    alphabet = Alphabet("_9876543210 wx", separator=" ")
    for seed in range(runs(30)):
        text, order, prune = random_case(seed)
        lm = NGram.from_text(text, order, alphabet=alphabet, prune=prune)
        tokens = [" ".join(c.replace(" ", "<space>") for c in line) for line in text]
        expected = kneser_ney(tokens, order, prune, unseen=[*"0123456789wx", "<space>"])
        assert largest_difference(listed(lm, tmp_path), expected) < 1e-5, seed


def test_every_token_is_a_word_and_survives_an_arpa_file(tmp_path):
    tokens = ["<pad>", "<s>", "</s>", "<UNK>", "|", "a", "a", "\n", "\xa0", "b c", "", "\\", "z"]
    lm = NGram.from_text(["a"], alphabet=Alphabet(tokens, separator="|"), prune=[5])
    assert lm.words == (
        *("<<s>>", "<</s>>", "<<UNK>>", "<space>", "a"),
        *("<U+000A>", "<U+00A0>", "b<U+0020>c", "<>", "\\", "z"),
    )
    lm.to_arpa(tmp_path / "lm.arpa")
    assert same(NGram.from_arpa(tmp_path / "lm.arpa"), lm)


def test_characters_that_the_alphabet_lacks_are_named_and_left_out(monkeypatch):
    monkeypatch.setattr(corpus, "_BATCH", 2)
    message = r"5 of the text's characters: '-' \(3, first in line 2\), '!' \(2, first in line 3\)"
    with pytest.warns(UserWarning, match=message) as caught:
        lm = NGram.from_text(["abc", "- a - b -", "c!a! b"], alphabet=LETTERS)
    assert caught[0].filename == __file__
    assert same(lm, NGram.from_text(["abc", "a b", "ca b"], alphabet=LETTERS))


def test_a_character_that_no_piece_fits_is_left_out():
    pieces = Alphabet(["_", "▁a", "b"])
    with pytest.warns(UserWarning, match=r"'b' \(1, first in line 1\)"):
        lm = NGram.from_text(["ab ba"], alphabet=pieces)
    assert same(lm, NGram.from_text(["ab a"], alphabet=pieces))


@pytest.mark.parametrize(
    ("sentences", "options", "error", "message"),
    [
        ([], {}, ValueError, "the text is empty"),
        (["", " ", "<s> <unk> </s>"], {}, ValueError, "the text is empty"),
        ([" "], {"alphabet": LETTERS}, ValueError, "the text is empty"),
        (["папа a"], {"alphabet": LETTERS}, ValueError, "most of them: 'А'.*another script"),
        (["a <space> b"], {"alphabet": LETTERS}, ValueError, "already cut into tokens"),
        (["a", "a </s> <s> b"], {}, ValueError, "line 2 has </s> within it"),
        (["caf\udce9"], {}, ValueError, "line 1 .* encoding"),
        ("the cat sat", {}, FileNotFoundError, "taken as a path"),
        ([["the", "cat"]], {}, TypeError, "sentence 1 is of type list"),
        (None, {}, TypeError, "strings or a path"),
        (LINES, {"alphabet": "abc"}, TypeError, "must be an Alphabet"),
        (LINES, {"order": 0}, ValueError, "order must be from 1"),
        (LINES, {"order": 99}, ValueError, "order must be from 1"),
        (LINES, {"order": 2.0}, TypeError, "order must be an integer"),
        (LINES, {"prune": 1}, TypeError, "one for each order"),
        (LINES, {"prune": [1e-7]}, TypeError, "whole counts"),
        (LINES, {"prune": [0, 0, 1, 1]}, ValueError, "4 counts"),
        (LINES, {"prune": [0, 2, 1]}, ValueError, "never fall"),
        (LINES, {"prune": [-1]}, ValueError, "0 or more"),
        (LINES, {"prune": [10**30]}, ValueError, "leaves no word"),
    ],
)
def test_bad_input_is_named(sentences, options, error, message):
    with pytest.raises(error, match=message):
        NGram.from_text(sentences, **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "the text is empty"), (b"a\ncaf\xe9\n", r"line 2 is not UTF-8.*open\(path, encoding")],
)
def test_a_bad_file_is_named(tmp_path, data, message):
    (tmp_path / "text.txt").write_bytes(data)
    with pytest.raises(ValueError, match=rf"text\.txt: {message}"):
        NGram.from_text(tmp_path / "text.txt")


def test_progress_is_shown_on_a_terminal_only(monkeypatch, capsys):
    NGram.from_text(LINES)
    assert capsys.readouterr() == ("", "")
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    NGram.from_text(LINES)
    assert "0/4" in terminal.getvalue() and "Estimating" in terminal.getvalue()
