"""Forced alignment, against plain Viterbi searches."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest
import torch
from references.cases import Case, random_emissions
from references.searches import IMPOSSIBLE, ctc_viterbi
from samples.utterances import LETTERS, WORDS, noise, said, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder


def aligned(decoder, tokens, text, **options):
    return decoder.align(said(decoder.lexicon.alphabet, tokens), [text], **options)[0]


def spans(hypothesis):
    return [(word.text, word.start, word.end) for word in hypothesis.words]


def strings_of(case, words, longest):
    """Every label string of up to that length that writes the words."""
    gaps = sorted(case.language.gaps)
    strings = {()}
    for index, spellings in enumerate([*(case.spellings[word] for word in words), [()]]):
        least = int(case.language.needs_gap and 0 < index < len(words))
        strings = {
            (*before, *gap, *spelling)
            for before in strings
            for spelling in spellings
            for size in range(least, longest - len(before) - len(spelling) + 1)
            for gap in itertools.product(gaps, repeat=size)
        }
    return strings


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
def test_the_score_is_the_best_of_every_spelling_and_gap(hmm, runs):
    found = missing = 0
    for seed in range(runs(150)):
        features = ("weights", "homophones", "word_score", "free", "inner_gaps")
        case = Case(seed, hmm=hmm, mode="sequence", features=features)
        words = case.rng.choices(sorted(case.spellings), k=case.rng.randint(0, 3))
        log_probs = case.emissions(1, case.rng.randint(0, 7 if case.language.gaps else 25))
        frames = log_probs[0].tolist()
        strings = strings_of(case, words, len(frames))
        expected = max((case.align(frames, string) for string in strings), default=IMPOSSIBLE)
        [result] = case.decoder().align(log_probs, [" ".join(words)])
        if expected == IMPOSSIBLE:
            assert result is None
            missing += 1
            continue
        assert result.exact and result.score == pytest.approx(expected, abs=1e-3)
        tokens = result.tokens
        assert case.align(frames, [t.id for t in tokens]) == pytest.approx(expected, abs=1e-3)
        for word, name in zip(result.words, words, strict=True):
            own = tuple(t.id for t in tokens if word.start <= t.start < word.end)
            assert word.text == name and own in case.spellings[name]
        found += 1
    assert found > 40 and missing > 10


def dense_viterbi(frames, labels):
    """CTC's recurrence over all states, with blank 0."""
    states = np.zeros(2 * len(labels) + 1, int)
    states[1::2] = labels
    jump = np.where(states[2:] != states[:-2], 0, -np.inf)
    scores = np.where(np.arange(len(states)) < 2, frames[0, states], -np.inf)
    for frame in frames[1:]:
        before = scores.copy()
        scores[1:] = np.maximum(scores[1:], before[:-1])
        scores[2:] = np.maximum(scores[2:], before[:-2] + jump)
        scores += frame[states]
    return scores[-2:].max()


def path_score(log_probs, hypothesis):
    """Under CTC with blank 0, of the path that the spans describe."""
    scores = log_probs[:, 0].double().clone()
    for word in hypothesis.words:
        if word.text == "*":
            scores[word.start : word.end] = log_probs[word.start : word.end].amax(1)
    for token in hypothesis.tokens:
        scores[token.start : token.end] = log_probs[token.start : token.end, token.id]
    return scores.sum().item()


@pytest.mark.parametrize("damage", ["none", "skipped", "added", "shuffled", "noise"])
def test_a_long_item_is_exact_however_wrong_its_text_is(damage, runs):
    alphabet = Alphabet("_abcdef")
    decoder = LexiconDecoder(Lexicon(["a"], alphabet))
    for seed in range(runs(4)):
        rng = random.Random(seed)
        words = ["".join(rng.choices("abcdef", k=rng.randint(1, 6))) for _ in range(150)]
        tokens = "".join(c * rng.randint(1, 2) + "_" * rng.randint(1, 3) for c in "".join(words))
        log_probs = said(alphabet, tokens, 9) + noise(1, len(tokens), 7, seed=seed, scale=2)
        if damage == "skipped":
            del words[20:60]
        elif damage == "added":
            words[100:100] = words[10:50]
        elif damage == "shuffled":
            rng.shuffle(words)
        elif damage == "noise":
            log_probs = random_emissions(rng, 1, len(tokens), 7).clamp(min=-50)
        [result] = decoder.align(log_probs, [words])
        labels = list(map(alphabet.tokens.index, "".join(words)))
        expected = dense_viterbi(log_probs[0].double().numpy(), labels)
        assert result.exact and [token.id for token in result.tokens] == labels
        assert result.score == pytest.approx(expected, abs=0.01)
        assert path_score(log_probs[0], result) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
def test_a_decoded_text_aligns_to_its_own_score(hmm, runs):
    checked = 0
    for seed in range(runs(40)):
        case = Case(seed, hmm=hmm, mode="sequence", features=("homophones", "free", "inner_gaps"))
        decoder, log_probs = case.decoder(nbest=1), case.emissions(1, 300)
        for decoded in decoder.decode(log_probs)[0]:
            [result] = decoder.align(log_probs, [case.words_of(decoded)])
            assert result.exact and result.score == pytest.approx(decoded.score, abs=1e-3)
            checked += 1
    assert checked > 25


def test_spans_and_confidences_are_those_of_decoding():
    log_probs = said(LETTERS, "__aa_bb__||b_b_|cab", 5) + noise(1, 19, 5, scale=0.5)
    [[decoded]] = small_decoder().decode(log_probs)
    [result] = small_decoder().align(log_probs, ["ab bb cab"])
    assert result == decoded == pickle.loads(pickle.dumps(result))
    assert result.tokens == decoded.tokens
    assert [w.confidence for w in result.words] == [w.confidence for w in decoded.words]


def test_a_wildcard_scores_the_best_of_each_of_its_frames(runs):
    decoder = LexiconDecoder(Lexicon(["a"], Alphabet("_abc")))
    for seed in range(runs(60)):
        rng = random.Random(seed)
        left, right = ("".join(rng.choices("abc", k=rng.randint(0, 3))) for _ in range(2))
        log_probs = random_emissions(rng, 1, rng.randint(1, 20), 4)
        frames = log_probs[0].tolist()

        def plain(part, text):
            return ctc_viterbi(part, list(map("_abc".index, text)), 0)

        scores = [plain(frames, left + right)] + [
            plain(frames[:a], left) + sum(map(max, frames[a:b])) + plain(frames[b:], right)
            for a, b in itertools.combinations(range(len(frames) + 1), 2)
        ]
        [result] = decoder.align(log_probs, [f"{left} * {right}"], wildcard="*")
        assert (result.score if result else IMPOSSIBLE) == pytest.approx(max(scores), abs=1e-3)
        assert not result or path_score(log_probs[0], result) == pytest.approx(
            max(scores), abs=1e-3
        )


def test_a_wildcard_takes_only_what_its_neighbours_do_not_read():
    result = aligned(small_decoder(), "_cc|c_|aabb|_cca|bbaa|c__", "* ab * * ba *", wildcard="*")
    assert [span[1:] for span in spans(result)] == [
        *((1, 5), (7, 11), (13, 16), (16, 16), (17, 21), (22, 23))
    ]
    assert result.score == 0 and all(word.confidence > 0.99 for word in result.words)
    assert spans(aligned(small_decoder(), "ab", "* ab", wildcard="*"))[0] == ("*", 0, 0)


def test_wildcards_in_a_long_noisy_item_find_the_words_around_what_is_left_out():
    rng = random.Random(0)
    words = rng.choices(WORDS, k=900)
    tokens = "|".join("_".join(word) for word in words)
    log_probs = said(LETTERS, tokens, 6) + noise(1, len(tokens), 5, scale=2)
    texts = [words, ["*", *words[200:500], "*", *words[700:]]]
    whole, partly = small_decoder().align(log_probs.expand(2, -1, -1), texts, wildcard="*")
    assert partly.exact and partly.score > whole.score
    assert spans(partly)[5:295] == spans(whole)[204:494]
    assert spans(partly)[-190:] == spans(whole)[-190:]


def test_a_wildcard_works_under_an_hmm():
    alphabet = Alphabet("abc", blank=None)
    decoder = LexiconDecoder(Lexicon(["ab"], alphabet), topology=HMM(stay=-1.0, advance=-1.0))
    result = aligned(decoder, "ccaabbc", "* ab *", wildcard="*")
    assert spans(result) == [("*", 0, 2), ("ab", 2, 6), ("*", 6, 7)] and result.score == -6


@pytest.mark.parametrize(
    ("tokens", "text", "expected"),
    [
        ("ab|cab", "“AB,” Cáb!", [(0, 2), (3, 6)]),
        ("ab|ca", "ab-ca", [(0, 5)]),
        ("abca", "ab-ca", [(0, 4)]),
        ("_ab|a", "« a'b — a »", [(1, 1), (1, 3), (3, 3), (4, 5), (5, 5)]),
        ("cab", "\ufeffc\xadａb", [(0, 3)]),
        ("_|_", "", []),
    ],
)
def test_what_the_alphabet_lacks_is_passed_over_and_words_come_back_as_given(
    tokens, text, expected
):
    result = aligned(small_decoder(), tokens, text)
    assert result.score == 0 and result.text == text
    assert spans(result) == [(w, *span) for w, span in zip(text.split(), expected, strict=True)]


def test_case_and_punctuation_that_the_alphabet_has_are_aligned():
    alphabet = Alphabet(["_", " ", "a", "A", "b", ",", "<noise>"], separator=" ")
    for words in ["ab"], {"ab": [["a", "b"]]}:
        decoder = LexiconDecoder(Lexicon(words, alphabet))
        result = aligned(decoder, [*"Ab, b ", "<noise>"], "Ab, B! <noise>")
        assert result.score == 0 and [span[1:] for span in spans(result)] == [
            (0, 3),
            (4, 5),
            (6, 7),
        ]


def test_words_say_whether_they_are_listed():
    result = aligned(small_decoder(), "ab|ca|c", "Ab, ca — 7", wildcard="*")
    assert [(w.id, w.unknown) for w in result.words] == [
        *((1, False), (None, True), (None, False), (None, True))
    ]
    assert spans(result)[-1] == ("7", 6, 7)


@pytest.mark.parametrize("vowel", ["IY", "EH"])
def test_the_best_pronunciation_is_chosen(vowel):
    words = {"read": [["R", "IY", "D"], ["R", "EH", "D"]], "re": [["R", "IY"]]}
    decoder = LexiconDecoder(Lexicon(words, Alphabet(["_", "R", "IY", "EH", "D"])))
    tokens = ["R", vowel, "D", "R", "IY", "R", vowel, "D"]
    result = aligned(decoder, tokens, "“Read, re-read.”")
    assert [token.text for token in result.tokens] == tokens and result.score == 0
    assert [(w.id, w.start, w.end) for w in result.words] == [(0, 0, 3), (None, 3, 8)]


@pytest.mark.parametrize("pieces", [["▁ab", "▁b", "a"], ["▁a", "b", "▁", "b", "a"]])
def test_subwords_take_their_best_pieces(pieces):
    decoder = LexiconDecoder(Lexicon(["ab"], Alphabet(["_", "▁", "▁a", "▁ab", "▁b", "a", "b"])))
    result = aligned(decoder, pieces, "Ab ba.")
    assert [token.text for token in result.tokens] == pieces and result.score == 0


def test_a_word_that_is_also_an_inner_subword_still_starts_a_word():
    decoder = LexiconDecoder(Lexicon(["a"], Alphabet(["_", "▁", "▁a", "19"])))
    assert aligned(decoder, ["▁a", "▁", "19"], "a 19").score == 0


def test_a_listed_phrase_is_one_word_in_word_mode():
    decoder = LexiconDecoder(Lexicon(["a b"], LETTERS), mode="word")
    assert spans(aligned(decoder, "a|b", "a b")) == [("a b", 0, 3)]
    assert spans(aligned(decoder, "b|a", "b a")) == [("b", 0, 1), ("a", 2, 3)]


def test_results_do_not_depend_on_the_batch_the_threads_or_the_instruction_set(
    threads, instruction_set
):
    decoder, log_probs = small_decoder(), noise(4, 60, 5).round()
    texts, lengths = ["ab cab a " * 3, "bb", "abc abc", "c a"], [60, 2, 31, 45]
    alone = [decoder.align(log_probs[i : i + 1, :n], [texts[i]])[0] for i, n in enumerate(lengths)]
    log_probs[2, 31:] = math.nan
    together = decoder.replace(batch_first=False).align(log_probs.transpose(0, 1), texts, lengths)
    assert together == alone and [each is None for each in alone] == [False, True, False, False]
    assert decoder.align(log_probs[:0], []) == []


@pytest.mark.parametrize(
    ("texts", "options", "error", "message"),
    [
        (["a", "ab ab4"], {}, ValueError, "'ab4' of item 1 cannot be spelled.*no '4'"),
        (["a & b", "a"], {}, ValueError, "'&' of item 0"),
        (["a", "* a"], {}, ValueError, r"'\*' of item 1.*wildcard"),
        (["a", "ab" * 3000], {}, ValueError, "of item 1: .*limit is 4,096"),
        ("ab", {}, TypeError, r"pass \[text\]"),
        (["a"], {}, ValueError, "1 texts but log_probs has 2 items"),
        (["a", [2, 3]], {}, TypeError, r"texts\[1\]"),
        (["a", "b"], {"wildcard": True}, TypeError, "wildcard must be a word"),
        (["a", "b"], {"wildcard": "a b"}, ValueError, "one word"),
    ],
)
def test_bad_texts_are_refused_by_name(texts, options, error, message):
    with pytest.raises(error, match=message):
        small_decoder().align(noise(2, 9, 5), texts, **options)


def test_bad_frames_are_refused_as_in_decoding():
    with pytest.raises(ValueError, match="probabilities"):
        small_decoder().align(noise(1, 9, 5).exp(), ["a"])
    with pytest.raises(ValueError, match="NaN at item 0, frame 0"):
        small_decoder().align(torch.full((1, 1, 5), math.nan), ["a cab"])


@pytest.mark.slow
def test_a_long_text_that_does_not_belong_is_unproved_and_unsure():
    rng = random.Random(0)
    tokens = "".join(rng.choices("_|abc", k=150_000))
    words = ["".join(rng.choices("abc", k=6)) for _ in range(9000)]
    result = aligned(small_decoder(), tokens, words)
    assert not result.exact and all(a.end < b.start for a, b in itertools.pairwise(result.words))
    assert result.score == path_score(said(LETTERS, tokens)[0], result)
    assert sum(word.confidence for word in result.words) < len(words) / 100
