import itertools
import math
import random

import pytest
from references.ngram_models import read
from samples import kenlm_files

from flcva_torch import Alphabet, NGram


def estimated(seed, words, order):
    rng = random.Random(seed)
    lines = [" ".join(rng.choices(words, k=rng.randint(1, 6))) for _ in range(25)]
    return NGram.from_text(lines, order)


def entries(model, folder):
    """By n-gram: its probability and its back-off weight, from the ARPA text."""
    model.to_arpa(path := folder / "entries.arpa")
    rows = [[*line.split("\t"), "0"] for line in path.read_text().splitlines() if "\t" in line]
    return {tuple(row[1].split()): (10 ** float(row[0]), 10 ** float(row[2])) for row in rows}


def probability(table, history, word):
    if (*history, word) in table:
        return table[(*history, word)][0]
    if not history:
        return 0
    return table.get(history, (0, 1))[1] * probability(table, history[1:], word)


@pytest.mark.parametrize("orders", [(1, 1), (2, 3), (4, 2), (3, 1)])
def test_each_history_sums_to_one(orders, tmp_path):
    mixed = NGram.mix([estimated(0, "abcd", orders[0]), estimated(1, "cdef", orders[1])], [3, 1])
    assert (mixed.order, sorted(mixed.words)) == (max(orders), list("abcdef"))
    table = entries(mixed, tmp_path)
    for history in itertools.product(["<s>", *"abcdef"], repeat=mixed.order - 1):
        total = sum(probability(table, history, word) for word in [*"abcdef", "</s>", "<unk>"])
        assert total == pytest.approx(1, abs=1e-4)


def test_each_listed_ngram_is_the_weighted_sum(tmp_path):
    models = [estimated(0, "abcd", 3), estimated(1, "abcd", 2)]
    first, second, mixed = (entries(m, tmp_path) for m in [*models, NGram.mix(models, [0.7, 0.3])])
    assert set(mixed) == set(first) | set(second)
    for *history, word in set(mixed) - {("<s>",)}:
        own = [probability(table, tuple(history), word) for table in (first, second)]
        assert mixed[(*history, word)][0] == pytest.approx(0.7 * own[0] + 0.3 * own[1], rel=1e-4)


def test_a_model_in_another_letter_case_shares_its_words():
    lower = estimated(0, "abcd", 2)
    upper, same = (NGram.mix([lower, estimated(1, words, 2)]) for words in ("ABC", "abc"))
    assert upper.words == lower.words
    assert upper.score("a b d") == same.score("a b d")


def test_a_text_chooses_the_weights_that_suit_it_best():
    models = [estimated(0, "abcd", 1), estimated(1, "cdef", 1)]
    text = ["a b a c b a", "b d e a"] * 20

    def likelihood(model):
        return sum(map(model.score, text))

    tried = [likelihood(NGram.mix(models, [w, 1 - w])) for w in (0.1, 0.3, 0.5, 0.7, 0.95)]
    assert likelihood(NGram.mix(models, text=text)) > max(tried)


def test_it_saves_and_writes_arpa(tmp_path):
    mixed = NGram.mix([estimated(0, "abcd", 3), estimated(1, "cdef", 2)])
    mixed.save(tmp_path / "saved")
    mixed.to_arpa(tmp_path / "text.arpa")
    for loaded in (
        NGram.load(tmp_path / "saved"),
        read(tmp_path, (tmp_path / "text.arpa").read_text()),
    ):
        assert math.isclose(loaded.score("a c f zoo"), mixed.score("a c f zoo"), abs_tol=1e-4)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"weights": [1]}, "1 weights for 2 models"),
        ({"weights": [-1, -2]}, "not logs"),
        ({"weights": [1, 1], "text": ["a"]}, "not both"),
    ],
)
def test_bad_weights_are_refused(options, problem):
    with pytest.raises(ValueError, match=problem):
        NGram.mix([estimated(0, "ab", 2)] * 2, **options)


def test_a_mapping_is_not_read_as_its_keys():
    model = estimated(0, "ab", 2)
    for arguments in [{model: 0.9}], [[model, model], {0: 0.9, 1: 0.1}]:
        with pytest.raises(TypeError, match="must be a"):
            NGram.mix(*arguments)


def test_a_probing_binary_is_refused_with_the_reason():
    probing = NGram.from_file(kenlm_files.FILES / "probing.bin")
    with pytest.raises(ValueError, match=r"model 2 .* only hashes"):
        NGram.mix([estimated(0, "ab", 2), probing])


def test_a_model_over_tokens_is_split_as_spell_splits():
    alphabet = Alphabet(["<blank>", "▁ab", "▁a", "b"], blank=0)
    fewest = NGram.from_text(["ab"] * 9, 2, alphabet=alphabet)
    own = NGram.from_text(["ab"] * 9, 2, alphabet=alphabet, spell=lambda text: ["▁a", "b"])
    assert fewest.score("▁ab") > fewest.score("▁a b")
    assert own.score("▁a b") > own.score("▁ab")
