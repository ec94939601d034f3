"""Frame spans, token alignments and confidences."""

import itertools
import math

import pytest
import torch
from references.cases import Case
from references.searches import IMPOSSIBLE, LetterModels, ctc_forward
from samples.utterances import LETTERS, WORDS, best, noise, said, small_decoder

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder, TokenSpan
from flcva_torch._native import limit_instruction_set
from flcva_torch.hypothesis import timings

FEATURES = ("weights", "homophones", "word_score", "free", "inner_gaps", "unknown", "hotwords")


def score_of_spans(case, frames, tokens):
    """The score of the path that the spans describe, which must be a legal one."""
    pairs = list(itertools.pairwise(tokens))
    if case.models:
        assert [0] + [t.end for t in tokens] == [t.start for t in tokens] + [len(frames)]
        inside = sum(case.models.score(frames[t.start : t.end], [t.id]) for t in tokens)
        return inside + sum(case.models.advance[t.id][-1] for t in tokens[:-1])
    assert all(a.end + (a.id == b.id) <= b.start for a, b in pairs)
    path = [case.blank] * len(frames)
    for token in tokens:
        assert token.start < token.end
        path[token.start : token.end] = [token.id] * (token.end - token.start)
    return sum(frame[column] for frame, column in zip(frames, path, strict=True))


@pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
@pytest.mark.parametrize("mode", ["word", "sequence"])
@pytest.mark.parametrize("search", ["auto", "sweep"])
def test_an_alignment_scores_what_its_hypothesis_does(hmm, mode, search, runs):
    checked = 0
    for seed in range(runs(60)):
        case = Case(seed, hmm=hmm, mode=mode, features=FEATURES)
        language, log_probs = case.language, case.emissions(1, case.rng.choice([3, 8, 20]))
        for hypothesis in case.decoder(search=search).decode(log_probs, **case.call)[0][:5]:
            score = score_of_spans(case, log_probs[0].tolist(), hypothesis.tokens)
            outside = list(hypothesis.tokens)
            for word, name in zip(hypothesis.words, case.words_of(hypothesis), strict=True):
                own = [t for t in hypothesis.tokens if word.start <= t.start < word.end]
                assert (own[0].start, own[-1].end) == (word.start, word.end)
                assert tuple(t.id for t in own) in language.spellings.get(name, [name])
                weight = language.unknown_score(name) if word.unknown else language.weights[name]
                score += weight + language.word_score
                outside = [token for token in outside if token not in own]
            assert {token.id for token in outside} <= language.gaps
            assert score == pytest.approx(hypothesis.score, abs=2e-3)
            checked += 1
    assert checked > 50


def test_spans_are_the_frames_of_a_words_own_tokens():
    hypothesis = best(small_decoder(), "__aa_bb__||b_b_")
    assert [(word.start, word.end) for word in hypothesis.words] == [(2, 7), (11, 14)]
    assert hypothesis.tokens[:3] == [("a", 2, 2, 4), ("b", 3, 5, 7), TokenSpan("|", 1, 9, 11)]


def windows(hypothesis, length):
    words = hypothesis.words
    firsts, ends = [0] + [w.end for w in words], [w.start for w in words[1:]] + [length]
    return zip(words, firsts, ends, strict=False)


@pytest.mark.parametrize("separator", ["|", None])
@pytest.mark.parametrize("mode", ["word", "sequence"])
def test_confidence_is_the_ctc_probability_of_the_word_between_its_neighbours(
    separator, mode, runs
):
    lexicon = Lexicon(WORDS, Alphabet("_|abc", separator=separator))
    decoder = LexiconDecoder(lexicon, mode=mode, nbest=2, allow_unknown=True)
    gaps = [(1,) * count for count in range(7 if separator else 1)]
    for seed in range(runs(10)):
        log_probs = noise(1, 12, 5, seed=seed)
        for hypothesis in decoder.decode(log_probs + 7)[0]:  # Logits are normalised first.
            for word, first, end in windows(hypothesis, 12):
                labels = tuple(map("_|abc".index, word.text))
                strings = [before + labels + after for before in gaps for after in gaps]
                expected = sum(map(math.exp, ctc_forward(log_probs[0, first:end], strings, 0)))
                assert word.confidence == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("states", [1, 2])
def test_an_hmms_confidence_counts_each_reading_of_the_frames_once(states):
    alphabet = Alphabet("|b", blank=None, separator="|")
    lexicon = Lexicon(["b", "bb"], alphabet)
    decoder = LexiconDecoder(lexicon, mode="word", nbest=2, topology=HMM(states))
    log_probs = noise(1, 6, 2 * states, scale=1)
    columns = [[k * states + s for s in range(states)] for k in range(2)]
    zeros = [[0] * states] * 2
    free = LetterModels(columns, zeros, zeros, [[IMPOSSIBLE] * states] * 2)
    for hypothesis in decoder.decode(log_probs)[0]:
        word = (1,) * len(hypothesis.text)
        strings = [(0,) * a + word + (0,) * b for a in range(3) for b in range(3)]
        expected = 0
        for path in itertools.product(range(2 * states), repeat=6):
            only = [[0 if c == column else IMPOSSIBLE for c in range(4)] for column in path]
            if any(free.score(only, string) == 0 for string in strings):
                expected += log_probs[0, range(6), path].sum().exp().item()
        assert hypothesis.words[0].confidence == pytest.approx(expected, rel=1e-3)


def test_nothing_is_aligned_until_it_is_asked_for_and_then_only_once(monkeypatch):
    asked, run = [], timings.interruptible
    monkeypatch.setattr(timings, "interruptible", lambda *a: asked.append(a[-1]) or run(*a))
    hypothesis = best(small_decoder(nbest=3), "ab|cab")
    assert [(w.text, w.id) for w in hypothesis.words] and repr(hypothesis) and asked == []
    assert [w.end for w in hypothesis.words] == [2, 6] and hypothesis.tokens and len(asked) == 1
    assert all(w.confidence > 0.99 for w in hypothesis.words) and len(asked) == 1


@pytest.mark.parametrize("convert", [torch.clone, torch.Tensor.bfloat16, torch.Tensor.numpy])
def test_the_caller_may_reuse_its_tensor_before_timings_are_read(convert):
    log_probs = convert(said(LETTERS, "_ab__"))
    [word] = small_decoder().decode(log_probs)[0][0].words
    log_probs[:] = math.nan
    assert (word.start, word.end) == (1, 3)


@pytest.mark.parametrize(
    ("frames", "classes", "margin"), [(12, 5, 0), (25, 19, 0), (9, 300, 0), (5000, 21, 9)]
)
@pytest.mark.parametrize("masked", [False, True])
def test_tiny_confidences_and_long_ones_keep_their_digits(frames, classes, margin, masked):
    alphabet = Alphabet(["_", "a", "b", *(f"<{index}>" for index in range(classes - 3))])
    logits = (noise(1, frames, classes, scale=1.2) * 64).round().double() / 64  # On the grid.
    logits[..., 0] += margin
    if masked:
        logits[0, 1::3, 1:4] = -math.inf
    [word] = LexiconDecoder(Lexicon(["abba"], alphabet)).decode(logits)[0][0].words
    loss = torch.nn.functional.ctc_loss(
        logits[0].log_softmax(-1), torch.tensor([1, 2, 2, 1]), [frames], [4], reduction="sum"
    )
    assert 1e-37 < word.confidence < 1e-2
    assert word.confidence == pytest.approx(math.exp(-loss), rel=1e-6, abs=0)


def test_confidences_do_not_depend_on_the_instruction_set(instruction_set):
    def confidences():
        lexicon = Lexicon(WORDS, Alphabet("_|abcdefghijklmnopqrstu", separator="|"))
        hypotheses = LexiconDecoder(lexicon).decode(noise(8, 40, 23))
        return [word.confidence for [hypothesis] in hypotheses for word in hypothesis.words]

    found = confidences()
    limit_instruction_set("scalar")
    assert found == confidences() and len(found) > 8


def test_a_word_of_thousands_of_frames_has_the_spans_that_were_said():
    spoken = "_" * 700 + "c" * 300 + "_" * 24 + "a" * 513 + "b" + "_" * 900
    tokens = best(small_decoder(), spoken).tokens
    assert [token[2:] for token in tokens] == [(700, 1000), (1024, 1537), (1537, 1538)]
