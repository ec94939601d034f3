import random

import pytest
import torch

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder
from flcva_torch.evaluation.edits import aligned, edit_distance
from flcva_torch.evaluation.greedy import greedy_texts
from flcva_torch.evaluation.normalise import text_normaliser


def table_distance(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        above, row = row, [i]
        for j, y in enumerate(b):
            row.append(min(above[j] + (x != y), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def peaked(paths, classes):
    return (10.0 * torch.nn.functional.one_hot(torch.tensor(paths), classes)).log_softmax(-1)


def test_edit_distance_equals_the_textbook_table(runs):
    rng = random.Random(0)
    for _ in range(runs(500)):
        a, b = (rng.choices("abc", k=rng.randrange(rng.choice([3, 9, 90]))) for _ in "ab")
        assert edit_distance(a, b) == table_distance(a, b), (a, b)


@pytest.mark.parametrize("batch_first", [True, False])
def test_greedy_collapses_repeats_and_stops_at_the_length(batch_first):
    lexicon = Lexicon(["b"], Alphabet("ab|-", blank=-1, separator="|"))
    log_probs = peaked([[2, 0, 0, 3, 0, 2, 3, 2, 1], [1, 0, 1, 1, 1, 1, 1, 1, 1], [0] * 9], 4)
    log_probs = log_probs if batch_first else log_probs.transpose(0, 1)
    decoder = LexiconDecoder(lexicon, batch_first=batch_first)
    assert greedy_texts(decoder, log_probs.half(), [9, 2, 0]) == ["aa b", "ba", ""]
    assert greedy_texts(decoder, log_probs) == ["aa b", "bab", "a"]
    with pytest.raises(ValueError, match="length is 10 but log_probs has 9 frames"):
        greedy_texts(decoder, log_probs, [10, 2, 0])


def test_greedy_follows_the_states_of_an_hmm():
    lexicon = Lexicon(["b"], Alphabet("ab|", blank=None, separator="|"))
    decoder = LexiconDecoder(lexicon, topology=HMM(states=2))
    log_probs = peaked([[0, 1, 0, 0, 1, 4, 5, 2, 3], [0, 2, 1, 0, 0, 0, 0, 0, 0], [0] * 9], 6)
    assert greedy_texts(decoder, log_probs, [9, 3, 0]) == ["aa b", "a", ""]


@pytest.mark.parametrize(
    ("words", "tokens", "folded"),
    [
        (["ab"], "-AB'", "AB' BA"),
        (["ab"], "-ab'", "ab' ba"),
        (["ab"], "-abAB’", "Ab’ bA"),
        ({"ab": [["A", "B"]]}, "-AB", "ab’ ba"),
        ({"AB": [["a", "B"]]}, "-abAB", "AB’ BA"),
    ],
)
def test_texts_are_folded_only_where_there_is_one_letter_case(words, tokens, folded):
    assert text_normaliser(Lexicon(words, Alphabet(tokens)))(" Ab’ \t bA\n") == folded


def test_aligned_pairs_cover_both_sequences_with_the_fewest_edits():
    rng = random.Random(1)
    for _ in range(500):
        a, b = (rng.choices("abc", k=rng.randint(0, 12)) for _ in range(2))
        pairs = aligned(a, b)
        assert [i for i, _ in pairs if i is not None] == list(range(len(a)))
        assert [j for _, j in pairs if j is not None] == list(range(len(b)))
        assert sum(None in (i, j) or a[i] != b[j] for i, j in pairs) == table_distance(a, b)
