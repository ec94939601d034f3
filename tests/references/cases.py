"""Random decoding problems that are small enough to enumerate."""

import functools
import math
import random

import torch
from references.ngram_models import random_model, read
from references.searches import Language, LetterModels, ctc_viterbi, enumerate_all

from flcva_torch import HMM, Alphabet, Lexicon, LexiconDecoder

GRAPHS = ("trie", "dawg", "compact")


def random_emissions(rng, *shape):
    """Smooth, peaked, tied or partly impossible."""
    generator = torch.Generator().manual_seed(rng.getrandbits(32))
    values = torch.randn(shape, generator=generator)
    kind = rng.choice(["smooth", "peaked", "peaked", "tied", "flat", "masked"])
    if kind == "tied":
        return -(2 * values).round().abs() / 2
    if kind == "flat":
        return torch.full(shape, -1.0)
    if kind == "masked":
        return values.masked_fill(torch.rand(shape, generator=generator) < 0.3, -math.inf)
    return (values * (1 if kind == "smooth" else 6)).log_softmax(-1)


def random_letter_models(rng, tokens):
    states = rng.choice([1, 1, 2, 3])

    def table():
        values = [-2, -1, -0.5, -0.25, 0.25, -math.inf]
        return [rng.choices(values, [4, 4, 4, 4, 1, 1], k=states) for _ in range(tokens)]

    shared = rng.random() < 0.3
    columns = [
        [rng.randrange(tokens * states) if shared else k * states + s for s in range(states)]
        for k in range(tokens)
    ]
    models = LetterModels(columns, table(), table(), table())
    models.stay[0][0] = -0.5
    hmm = HMM(states, models.stay, models.advance, models.skip, columns if shared else None)
    return models, hmm


class Case:
    """One problem, as the package's arguments and as the reference's. Features come at random."""

    def __init__(self, seed, *, hmm=False, mode="word", features=(), folder=None):
        self.rng = rng = random.Random(f"{seed} {hmm} {mode} {features}")
        self.on = {feature for feature in features if rng.random() < 0.5}
        self._make_alphabet(hmm)
        self._make_words()
        self.options = {"mode": mode, "nbest": rng.choice([1, 1, 2, 3, 7, 40])}
        self.call = {}
        self.language = Language(dict(self.spellings), dict(self.weights), mode == "sequence")
        self.language.gaps = {self.tokens.index(t) for t in "|," if t in self.tokens}
        self.language.needs_gap = "|" in self.tokens
        self.options["free_tokens"] = "," * ("," in self.tokens)
        self.classes, self.models = len(self.tokens), None
        if hmm:
            self.models, self.options["topology"] = random_letter_models(rng, len(self.tokens))
            self.classes *= self.options["topology"].states
        if "word_score" in self.on:
            self.options["word_score"] = self.language.word_score = rng.choice([-2, -0.5, 1, 3])
        self._add_unknown()
        self._add_word_lists()
        self.memory, self.prefix_score = 0, lambda words: 0.0
        if folder:
            self._add_model(seed, folder)

    def _make_alphabet(self, hmm):
        rng = self.rng
        extra = ["|"] * (rng.random() < 0.6) + [","] * ("free" in self.on)
        self.letters = list("abc"[: rng.randint(2, 3 - (len(extra) == 2))])
        self.tokens = self.letters + extra + ["_"] * (not hmm)
        rng.shuffle(self.tokens)
        self.blank = None if hmm else self.tokens.index("_")
        separator = "|" if "|" in self.tokens else None
        self.alphabet = Alphabet(self.tokens, blank=self.blank, separator=separator)

    def _spelling(self):
        """With `inner_gaps`, separators and free tokens may be letters too."""
        rng = self.rng
        others = [t for t in "|," if t in self.tokens and "inner_gaps" in self.on]
        tokens = rng.choices(self.letters * 2 + others, k=rng.choice([1, 2, 2, 3, 3, 4]))
        tokens = [rng.choice(self.letters) if t == "|" else t for t in tokens[:1]] + tokens[1:]
        tokens[-1] = rng.choice(self.letters) if tokens[-1] == "|" else tokens[-1]
        return tuple(map(self.tokens.index, tokens))

    def _make_words(self):
        rng = self.rng
        count = rng.randint(1, 12)
        if "homophones" in self.on:
            spellings = [{self._spelling() for _ in range(rng.randint(1, 3))} for _ in range(count)]
        else:
            spellings = [
                {spelling} for spelling in sorted({self._spelling() for _ in range(count)})
            ]
        names = [*"ABCD", *(f"w{index}" for index in range(8))]  # The first four are in the model.
        rng.shuffle(names)
        self.spellings = dict(zip(names, map(sorted, spellings), strict=False))
        choices = [-4, -1.5, -1, 0, 0.5, 2] if "weights" in self.on else [0]
        self.weights = {word: rng.choice(choices) for word in self.spellings}

    def _add_unknown(self):
        if "unknown" not in self.on:
            return
        word, token = self.rng.choice([0, 0.5, 3]), self.rng.choice([0, 0.25, 1])
        self.options |= {
            "allow_unknown": True,
            "unknown_word_penalty": word,
            "unknown_token_penalty": token,
        }
        lightest = min(self.weights.values())
        self.language.unknown_labels = set(map(self.tokens.index, self.letters))
        self.language.unknown_score = lambda labels: lightest - word - token * len(labels)

    def _add_word_lists(self):
        rng, language = self.rng, self.language
        name = next((name for name in ("hotwords", "candidates") if name in self.on), None)
        if name is None:
            return
        listed = rng.sample(sorted(self.spellings), min(rng.randint(1, 3), len(self.spellings)))
        spellings = {word: self.spellings[word] for word in listed}
        spellings |= {f"new{index}": [self._spelling()] for index in range(rng.randint(0, 2))}
        bonuses = {word: rng.choice([0, 1, 4]) for word in spellings}
        is_mixed = len(spellings) > len(listed)
        self.call[name] = (
            Lexicon(spellings, self.alphabet, weights=bonuses) if is_mixed else bonuses
        )
        if name == "candidates":
            language.spellings = {}
        language.spellings |= spellings
        for word, bonus in bonuses.items():
            language.weights[word] = self.weights.get(word, min(self.weights.values())) + bonus

    def _add_model(self, seed, folder):
        model = random_model(seed, self.rng.choice([1, 2, 2, 3, 3, 3, 4, 5, 6]))
        model.log_probs.setdefault(("<unk>",), -2.0)
        weight = self.rng.choice([0, 0.5, 1.5])
        self.options |= {"lm": read(folder, model.arpa()), "lm_weight": weight, "budget": 1e6}

        def known(words):
            return [word.lower() if word in tuple("ABCD") else "?" for word in words]

        self.language.sentence_score = lambda words: weight * model.score(known(words))
        self.prefix_score = functools.cache(
            lambda words: weight * model.score(known(words), end=())
        )
        self.memory = model.order - 1

    def read_token(self, read, label):
        """What a token model remembers after one more label, or the end, and what that adds."""
        return read, 0.0

    def add_token_model(self, folder):
        rng = self.rng
        names = {t: "<space>" if t == "|" else t for t in self.tokens if t != "_"}
        model = random_model(rng.random(), rng.randint(1, 4), [*names.values(), "<unk>"])
        weight = rng.choice([0.3, 1])
        self.options |= {"token_lm": read(folder, model.arpa()), "token_lm_weight": weight}

        def read_token(read, label):
            history, has_gap = read or (("<s>",), False)
            if label is not None and self.tokens[label] == "|":
                return read and (history, True), 0.0
            added = 0.0
            for word in ["</s>"] if label is None else ["<space>"] * has_gap + [self.tokens[label]]:
                added += weight * math.log(10) * model.log_prob(history, word)
                history = (*history, word)[-max(model.order - 1, 1) :]
            return (history, False), added

        self.read_token = read_token

    def drop_word_list(self):
        self.spellings = self.language.spellings = {}
        self.language.unknown_labels = set(map(self.tokens.index, self.letters))
        self.language.unknown_score = lambda labels: 0.0

    def decoder(self, graph="dawg", **changes):
        lexicon = self.spellings and Lexicon(
            self.spellings, self.alphabet, graph=graph, weights=self.weights
        )
        return LexiconDecoder(lexicon or self.alphabet, **self.options | changes)

    def emissions(self, *shape):
        return random_emissions(self.rng, *shape, self.classes)

    def speech(self, frames):
        """One item that says words, some of them wrongly, between clear and unclear frames."""
        rng, columns = self.rng, []
        spellings = [s for ways in self.language.spellings.values() for s in ways]
        gap = (self.tokens.index("|"),) if "|" in self.tokens else ()
        while len(columns) < frames:
            for label in (self._spelling() if rng.random() < 0.3 else rng.choice(spellings)) + gap:
                columns += (
                    self.models.columns[label] if self.models else [label] * rng.choice([1, 1, 2])
                )
                columns += [] if self.models else [self.blank] * rng.choice([0, 1, 1, 3])
        sharpness = rng.choice([4, 10, 25])
        values = [
            [
                0.0 if c == said else -round(rng.uniform(0.2, 1) * scale, 2)
                for c in range(self.classes)
            ]
            for said in columns[:frames]
            for scale in [sharpness * rng.choice([0.2, 1, 1, 1])]
        ]
        return torch.tensor([values])

    def align(self, frames, labels):
        if self.models:
            return self.models.score(frames, labels)
        return ctc_viterbi(frames, labels, self.blank)

    def enumerate(self, log_probs):
        frames = log_probs.tolist()
        labels = [k for k in range(len(self.tokens)) if k != self.blank]
        return enumerate_all(self.language, labels, len(frames), lambda s: self.align(frames, s))

    def words_of(self, hypothesis):
        """As the reference names them."""
        texts = [(word.unknown, word.text.strip(",")) for word in hypothesis.words]
        return tuple(tuple(map(self.tokens.index, t)) if unknown else t for unknown, t in texts)
