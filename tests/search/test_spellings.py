"""Words that many token sequences write, in every search, against a list of all the sequences."""

import functools
import itertools
import math
import pickle
import random

import pytest
import torch
from references.cases import GRAPHS, random_emissions, random_letter_models
from references.ngram_models import random_model, read
from references.searches import (
    IMPOSSIBLE,
    Language,
    assert_are_the_best,
    ctc_forward,
    ctc_viterbi,
    enumerate_all,
    log_sum,
)
from references.writings import writings
from samples.utterances import noise

from flcva_torch import Alphabet, Lexicon, LexiconDecoder

ACUTE, CIRCUMFLEX, DOT = "\u0301", "\u0302", "\u0323"
ALPHABETS = {
    "pieces": ["▁a", "▁ab", "▁", "a", "b", "ba"],
    "pieces and a separator": ["▁a", "▁ab", "|", "a", "b", "ab"],
    "twins": ["a", "a", "b", "ab", "bb", "|"],
    "no separator": ["a", "b", "aa", "ab", "aba"],
    "cases": ["a", "A", "aa", "Aa", "AA", "|"],
    "marks": ["e", "ê", "ẹ", CIRCUMFLEX, DOT, ACUTE],
    "few forms": ["ب", "ت", "\u064e", "\u0651", "|"],
    "jamo": ["\u1100", "\u1161", "\u11a8", "가", "각", "|"],
    "bytes": ["▁e", "é", ACUTE, "<0xC3>", "<0xA9>", "<0x65>"],
    "chinese": ["▁", "▁o", "你", "好", "你好", "▁你"],
}
FRAMES = 4

pytestmark = pytest.mark.filterwarnings("ignore:the language model knows only")
alphabets = pytest.mark.parametrize("name", ALPHABETS)
topologies = pytest.mark.parametrize("hmm", [False, True], ids=["ctc", "hmm"])
modes = pytest.mark.parametrize("mode", ["word", "sequence"])


@functools.cache
def all_writings(name):
    return writings(ALPHABETS[name], FRAMES)


class Problem:
    """Some words of one alphabet, as the package's arguments and as the reference's."""

    def __init__(self, name, seed, hmm=False, mode="word"):
        self.rng = rng = random.Random(f"{name} {seed} {hmm} {mode}")
        self.tokens = tokens = ALPHABETS[name] + ["_"] * (not hmm)
        self.blank, separator = None if hmm else len(tokens) - 1, "|" if "|" in tokens else None
        self.alphabet = Alphabet(tokens, blank=self.blank, separator=separator)
        self.ways, self.has_cases = all_writings(name), name == "cases"
        words = [word for word in self.ways if word.islower() or not self.has_cases]
        odds = [len(self.ways[word]) / len(self.ways[word][0]) ** 4 for word in words]
        self.words = list(dict.fromkeys(rng.choices(words, odds, k=14) + words[:2]))
        self.new = next(word for word in self.words if " " not in word)  # Phrases have own rules.
        self.words.remove(self.new)
        self.weights = {word: rng.choice([0, 0, -3, -0.5, 1]) for word in self.words}
        self.language = Language(
            {word: self.spellings(word) for word in self.words},
            dict(self.weights),
            mode == "sequence",
            gaps={tokens.index("|")} if separator else set(),
            needs_gap=bool(separator),
            word_score=rng.choice([0, -1, 0.5]),
        )
        self.options = {"mode": mode, "word_score": self.language.word_score}
        self.options["nbest"] = rng.choice([1, 2, 5, 30])
        self.call, self.models, self.classes = {}, None, len(tokens)
        self.token_score = lambda string: 0.0
        if hmm:
            self.models, self.options["topology"] = random_letter_models(rng, len(tokens))
            self.classes *= self.options["topology"].states

    def spellings(self, word):
        name = " ".join(
            w[0].upper() + w[1:] for w in (word.lower() if word.isupper() else word).split()
        )
        forms = {word, word.capitalize(), word.upper(), name} if self.has_cases else {word}
        return [way for form in forms for way in self.ways.get(form, ())]

    def add_list(self, kind):
        bonuses = {word: self.rng.choice([0, 1, 4]) for word in [self.new, *self.words[:2]]}
        small = Lexicon(list(bonuses), self.alphabet, weights=bonuses, case_variants=self.has_cases)
        self.call[kind] = self.rng.choice([bonuses, small])
        if kind == "candidates":
            self.language.spellings = {}
        for word, bonus in bonuses.items():
            self.language.spellings[word] = self.spellings(word)
            self.language.weights[word] = self.weights.get(word, min(self.weights.values())) + bonus

    def add_model(self, folder):
        known = [word for word in self.words if " " not in word][:5] or ["unsaid"]
        model = random_model(self.rng.random(), self.rng.randint(1, 3), [*known, "<unk>"])
        self.options |= {"lm": read(folder, model.arpa()), "lm_weight": 1, "budget": 1e6}
        self.language.sentence_score = lambda words: model.score(
            [word if word in known else "<unk>" for word in words]
        )

    def add_token_model(self, folder):
        names = ["<space>" if token == "|" else token for token in self.tokens]
        vocabulary = [*dict.fromkeys(name for name in names if name != "_"), "<unk>"]
        model = random_model(self.rng.random(), self.rng.randint(1, 3), vocabulary)
        self.options |= {"token_lm": read(folder, model.arpa()), "token_lm_weight": 1}
        self.options["budget"] = 1e6

        def token_score(string):
            text = "".join(" " if names[c] == "<space>" else f"{names[c]}," for c in string)
            return model.score("<space>,".join(text.split()).split(",")[:-1])

        self.token_score = token_score

    def decoder(self, **changes):
        lexicon = Lexicon(
            self.words,
            self.alphabet,
            graph=self.rng.choice(GRAPHS),
            weights=self.weights,
            case_variants=self.has_cases,
        )
        return LexiconDecoder(pickle.loads(pickle.dumps(lexicon)), **self.options | changes)

    def emissions(self, *shape):
        return random_emissions(self.rng, *shape, self.classes)

    def aligned(self, frames, string):
        if self.models:
            return self.models.score(frames, string)
        return ctc_viterbi(frames, string, self.blank)

    def check(self, searches):
        log_probs = self.emissions(1, self.rng.choice([2, 3, FRAMES, FRAMES]))
        frames = log_probs[0].tolist()

        def score(string):
            return self.aligned(frames, string) + self.token_score(string)

        labels = [column for column in range(len(self.tokens)) if column != self.blank]
        scores = enumerate_all(self.language, labels, len(frames), score)
        for search in searches:
            decoder = self.decoder(search=search)
            [hypotheses] = decoder.decode(log_probs, **self.call)
            found = [(tuple(w.text.lower() for w in h.words), h.score) for h in hypotheses]
            assert_are_the_best(found, scores, decoder.nbest)
            for hypothesis, (words, total) in zip(hypotheses, found, strict=True):
                assert hypothesis.exact
                # The tokens that are reported are those that earned the score.
                string = tuple(span.id for span in hypothesis.tokens)
                added = max(each for read, each in self.language.parses(string) if read == words)
                assert score(string) + added == pytest.approx(total, abs=1e-3)


@alphabets
@topologies
@modes
def test_the_n_best_are_different_words_in_their_best_spellings(name, hmm, mode, runs):
    for seed in range(runs(3)):
        problem = Problem(name, seed, hmm, mode)
        if seed % 3:
            problem.add_list(["hotwords", "candidates"][seed % 2])
        problem.check(["auto", "sweep"])


@alphabets
@modes
@pytest.mark.parametrize("models", ["words", "tokens", "both"])
def test_models_score_every_spelling(name, mode, models, tmp_path, runs):
    for seed in range(runs(2)):
        problem = Problem(name, f"{seed} {models}", hmm=seed % 4 == 3, mode=mode)
        if seed % 2:
            problem.add_list("hotwords")
        if models != "tokens":
            problem.add_model(tmp_path)
        if models != "words":
            problem.add_token_model(tmp_path)
        problem.check(["auto"])


@alphabets
@topologies
@modes
def test_searches_and_streams_agree_on_ties_and_on_tokens(name, hmm, mode, runs):
    for seed in range(runs(3)):
        problem = Problem(name, seed, hmm, mode)
        if seed % 2:
            problem.add_list("hotwords")
        decoder, log_probs = problem.decoder(), problem.emissions(1, 25)
        expected = decoder.decode(log_probs, **problem.call)
        assert decoder.replace(search="sweep").decode(log_probs, **problem.call) == expected
        stream = decoder.stream(**problem.call)
        for chunk in log_probs[0].split(6):
            stream.push(chunk)
            stream.partial()
        assert [pickle.loads(pickle.dumps(stream)).finish()] == [stream.finish()] == expected


@alphabets
@topologies
@pytest.mark.parametrize("scale", [1, 300], ids=["plain", "extreme"])
def test_posteriors_count_each_spelling_once(name, hmm, scale, runs):
    for seed in range(runs(2)):
        problem = Problem(name, seed, hmm)
        log_probs = problem.emissions(1, FRAMES) * scale
        gaps = [
            g for n in range(FRAMES) for g in itertools.product(problem.language.gaps, repeat=n)
        ]
        scores = []
        for word, ways in problem.language.spellings.items():
            strings = [a + way + b for way in ways for a in gaps for b in gaps]
            strings = [string for string in strings if len(string) <= FRAMES]
            if hmm:
                sums = [problem.models.score(log_probs[0].tolist(), s, log_sum) for s in strings]
            else:
                sums = ctc_forward(log_probs[0], strings, problem.blank)
            scores.append(log_sum(sums) + problem.weights[word])
        expected = [s - log_sum(scores) if s > IMPOSSIBLE else s for s in scores]
        found = problem.decoder().log_posteriors(log_probs)
        torch.testing.assert_close(found, torch.tensor([expected]), atol=0.01, rtol=1e-6)


@topologies
@pytest.mark.parametrize("scale", [1, 300], ids=["plain", "extreme"])
@pytest.mark.parametrize("frames", [2, 9])
def test_posteriors_sum_dozens_of_splits(hmm, scale, frames):
    pieces, rng = ["a", "b", "aa", "ab", "ba", "bb", "aba"], random.Random(frames)
    words = ["ab", "aaaaaa", "abab", "ababab", "abababa", "baabb", "bbabab"]

    def splits(text):
        firsts = [(at, piece) for at, piece in enumerate(pieces) if text.startswith(piece)]
        return (
            [(at, *rest) for at, p in firsts for rest in splits(text[len(p) :])] if text else [()]
        )

    models, topology = random_letter_models(rng, len(pieces)) if hmm else (None, None)
    alphabet = Alphabet(pieces, blank=None) if hmm else Alphabet([*pieces, "_"], blank="_")
    log_probs = scale * noise(1, frames, len(alphabet) * (topology.states if hmm else 1))
    weights, scores = {word: rng.choice([0, -1, -2.5]) for word in words}, []
    for word in words:
        if hmm:
            sums = [models.score(log_probs[0].tolist(), way, log_sum) for way in splits(word)]
        else:
            sums = ctc_forward(log_probs[0], splits(word), alphabet.blank)
        scores.append(log_sum(sums) + weights[word])
    decoder = LexiconDecoder(Lexicon(words, alphabet, weights=weights), topology=topology)
    expected = torch.tensor([scores], dtype=torch.float64).log_softmax(1).float()
    torch.testing.assert_close(decoder.log_posteriors(log_probs), expected, atol=0.01, rtol=1e-6)


@pytest.mark.parametrize("name", ["twins", "no separator", "marks", "jamo"])
@modes
def test_no_spelling_of_a_listed_word_is_an_unknown_word(name, mode, tmp_path, runs):
    for seed in range(runs(3)):
        problem = Problem(name, seed, mode=mode)
        if seed % 3:
            problem.add_model(tmp_path)
        language, lightest = problem.language, min(problem.weights.values())
        language.unknown_labels = set(range(problem.blank)) - language.gaps
        language.unknown_score = lambda labels, lightest=lightest: lightest - len(labels) / 4
        penalties = {"unknown_word_penalty": 0, "unknown_token_penalty": 0.25}
        decoder = problem.decoder(allow_unknown=True, **penalties)
        log_probs = noise(1, FRAMES, problem.classes, seed=seed)
        aligned = functools.partial(problem.aligned, log_probs[0].tolist())
        scores = enumerate_all(language, range(problem.blank), FRAMES, aligned)
        assert decoder(log_probs).scores[0, 0] == pytest.approx(max(scores.values()), abs=1e-3)


@alphabets
@topologies
def test_forced_alignment_takes_the_best_spelling(name, hmm, runs):
    for seed in range(runs(2)):
        problem = Problem(name, seed, hmm)
        decoder, log_probs = problem.decoder(), problem.emissions(1, FRAMES)
        labels = [column for column in range(len(problem.tokens)) if column != problem.blank]
        for word in [word for word in (problem.new, *problem.words[:3]) if " " not in word]:
            language = Language({word: problem.ways[word]}, {word: 0}, False, problem.language.gaps)
            aligned = functools.partial(problem.aligned, log_probs[0].tolist())
            best = enumerate_all(language, labels, FRAMES, aligned).get((word,), -math.inf)
            [found] = decoder.align(log_probs, [word])
            assert (found.score if found else -math.inf) == pytest.approx(best, abs=1e-3)
