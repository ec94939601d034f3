import itertools
import random

import numpy as np
import pytest
import torch
from references.ngram_models import (
    LN10,
    TRIGRAM,
    Reference,
    assert_is_the_trigram,
    random_model,
    read,
    step_table,
)

from flcva_torch import Alphabet, NGram
from flcva_torch._native import ops
from flcva_torch.ngram.model import UNKNOWN
from flcva_torch.ngram.ngram import model_of

ORDERS = range(1, 7)


def unigram_model(folder, log_probs):
    marked = {"<s>": -99, "</s>": -1, **log_probs}
    return read(folder, Reference(1, {(word,): p for word, p in marked.items()}, {}).arpa())


def test_scores_are_natural_logs_with_both_sentence_marks(tmp_path):
    model = read(tmp_path, TRIGRAM)
    assert_is_the_trigram(model)
    assert repr(model) == "NGram(order=3, words=3)"


@pytest.mark.parametrize("order", [*ORDERS, 10])
def test_random_pruned_models_match_the_reference(tmp_path, order):
    for seed in range(40):
        reference, rng = random_model(seed, order), random.Random(seed)
        model = read(tmp_path, reference.arpa())
        listed = [[w for w in ngram if w not in ("<s>", "</s>")] for ngram in reference.log_probs]
        drawn = [rng.choices([*model.words, "other"], k=rng.randint(0, 9)) for _ in range(20)]
        for words in listed + drawn + [rng.choice(drawn) + words for words in listed]:
            assert model.score(words) == pytest.approx(reference.score(words), rel=1e-6, abs=1e-5)


def test_score_takes_a_string_or_any_iterable_of_words(tmp_path):
    model = read(tmp_path, TRIGRAM)
    assert (
        model.score(" the\tcat ") == model.score(iter(["the", "cat"])) != model.score(["the cat"])
    )


def test_score_needs_the_exact_spelling(tmp_path):
    model = read(tmp_path, TRIGRAM)
    assert model.score(["THE"]) == model.score(["<unk>"]) != model.score(["the"])


def test_score_refuses_sentence_marks_and_ids(tmp_path):
    model = read(tmp_path, TRIGRAM)
    with pytest.raises(ValueError, match="Leave out </s>"):
        model.score("the cat </s>")
    with pytest.raises(TypeError, match="strings, not int"):
        model.score([3, 4])


def test_the_constructor_points_to_the_readers():
    with pytest.raises(TypeError, match="from_arpa"):
        NGram("model.arpa")


@pytest.mark.parametrize(
    ("given", "in_score", "in_search"),
    [({}, -100, -4), ({"<unk>": -99}, -99, -4), ({"<unk>": -7}, -7, -7), ({"<UNK>": -2}, -2, -2)],
)
def test_an_impossible_unknown_word_is_searched_as_the_median(tmp_path, given, in_score, in_search):
    model = unigram_model(tmp_path, {"common": -1, "usual": -4, "rare": -6, "never": -99, **given})
    assert model.words == ("common", "usual", "rare", "never")
    assert model.score(["other"]) == pytest.approx((in_score - 1) * LN10)
    assert step_table(model)[0][0, UNKNOWN] == pytest.approx(in_search * LN10)


def test_an_unknown_word_that_is_only_in_longer_ngrams_keeps_its_scores(tmp_path):
    log_probs = {("<s>",): -99, ("</s>",): -1, ("a",): -1, ("a", "<unk>"): -2}
    reference = Reference(2, log_probs, {})
    model = read(tmp_path, reference.arpa())
    for words in (["other"], ["a", "other"]):
        assert model.score(words) == pytest.approx(reference.score(words))


def test_minus_infinity_becomes_finite(tmp_path):
    model = unigram_model(tmp_path, {"a": "-inf", "b": "-Infinity", "c": -1e30, "d": -1})
    assert step_table(model)[0][0, 3:6] == pytest.approx(-100 * LN10)


def test_histories_that_change_nothing_share_a_state(tmp_path):
    _, next_states = step_table(read(tmp_path, TRIGRAM))
    assert len(next_states) == len(["", "<s>", "the", "cat", "<s> the", "the cat"])


def test_word_ids_prefer_the_exact_spelling_then_the_likeliest_variant(tmp_path):
    log_probs = {"us": -3, "US": -2, "Us": -2, "café": -1, "don't": -1, "l’eau": -1, "straße": -1}
    model = unigram_model(tmp_path, log_probs)
    asked = ["us", "Us", "uS", "CAFE\u0301", "DON’T", "L'EAU", "STRASSE"]
    ids = model_of(model).word_ids(asked)
    assert ids.dtype == np.int32
    found = [model.words[index - 3] for index in ids]
    assert found == ["us", "Us", "US", "café", "don't", "l’eau", "straße"]
    assert model_of(model).word_ids(["cafe", "", "<s>", "</S>"]).tolist() == [UNKNOWN] * 4
    assert model_of(model).word_ids([]).shape == (0,)


def test_words_of_any_length_that_differ_in_one_byte_have_their_own_ids(tmp_path):
    words = ["a" * size for size in range(1, 27)]
    words += [
        word[:at] + byte + word[at + 1 :]
        for word in words
        for at in range(len(word))
        for byte in "\0\1"
    ]
    model = unigram_model(tmp_path, dict.fromkeys(words[::2], -1))
    ids = {word: index for index, word in enumerate(words[::2], 3)}
    asked = ["a\na", *words, "\ud800", ""]
    assert model_of(model).word_ids(asked).tolist() == [ids.get(word, 0) for word in asked]


def test_many_missing_prefixes_each_get_a_state(tmp_path):
    words = [f"w{index}" for index in range(30)]
    log_probs = {(word,): -2 for word in ("<s>", "</s>", *words)}
    pairs = list(itertools.product(words, repeat=2))
    log_probs |= {(*pair, "w0"): -index / 1000 for index, pair in enumerate(pairs)}
    reference = Reference(3, log_probs, {})
    model = read(tmp_path, reference.arpa())
    for pair in pairs:
        assert model.score([*pair, "w0"]) == pytest.approx(reference.score([*pair, "w0"]))


def test_torch_defaults_do_not_reach_the_model(tmp_path):
    torch.set_default_dtype(torch.float64)
    try:
        with torch.device("meta"), torch.inference_mode():
            model = read(tmp_path, TRIGRAM)
            model.save(tmp_path / "saved")
            assert_is_the_trigram(NGram.load(tmp_path / "saved"))
            assert model_of(model).word_ids(["CAT"]).tolist() == [4]
            table = model_of(model).table
    finally:
        torch.set_default_dtype(torch.float32)
    assert (table.device.type, table.dtype) == ("cpu", torch.int32)


def test_operators_refuse_ids_outside_the_model(tmp_path):
    table = model_of(read(tmp_path, TRIGRAM)).table
    inside = torch.tensor([0], dtype=torch.int32)
    for outside in (inside - 1, inside + 6):
        for states, words in itertools.permutations((inside, outside)):
            with pytest.raises(ValueError, match="not in the model"):
                ops.ngram_step(table, states, words)


def test_a_negated_model_gives_each_sentence_the_opposite_score():
    model = NGram.from_text(["the cat sat", "the dog sat", "a cat"], 3)
    for sentence in ("the cat sat", "sat a dog", "the zebra"):
        assert model.negated().score(sentence) == pytest.approx(-model.score(sentence))


def test_a_model_over_tokens_names_its_word_for_each_column():
    model = NGram.from_text(["a b | b a | a"], 2)
    assert model.token_words(Alphabet("- abc", separator=" ")) == [None, "|", "a", "b", "c"]
