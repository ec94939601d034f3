"""Random problems with patterns, and their answers by `re.fullmatch` on every string that fits."""

import itertools
import math
import random
import re

from references.cases import random_emissions, random_letter_models
from references.ngram_models import random_model, read
from references.searches import IMPOSSIBLE, ctc_viterbi

from flcva_torch import Alphabet, Lexicon, LexiconDecoder
from flcva_torch.hypothesis.hypothesis import transcript_of

# The tokens that write letters, and what each writes.
LETTERS = {
    "plain": [("a", "a"), ("b", "b"), ("1", "1")],
    "cased": [("a", "a"), ("A", "A"), ("b", "b")],
    "twins": [("a", "a"), ("a", "a"), ("b", "b")],
    "digraph": [("a", "a"), ("b", "b"), ("ab", "ab")],
    "sentencepiece": [("▁", " "), ("▁a", " a"), ("▁ab", " ab"), ("a", "a"), ("b", "b")],
    "wordpiece": [("a", " a"), ("b", " b"), ("ab", " ab"), ("##a", "a"), ("##b", "b")],
}
_ATOMS = [*"aaabbb1, ..", "[ab]", "[^a]", "[a-z]", "[b1,]", r"\d", r"\w", r"\s", r"\S", r"\W"]
_REPEATS = ["?", "*", "+", "{2}", "{1,2}", "{,2}", "{2,}", "+?", "??", "{0}"]


def random_expression(rng):
    def part(depth):
        kind = rng.random() * (1 if depth else 0.3)
        if kind < 0.3:
            return rng.choice(_ATOMS)
        if kind < 0.55:
            return part(depth - 1) + part(depth - 1)
        if kind < 0.7:
            return f"({part(depth - 1)}|{part(depth - 1) if rng.random() < 0.85 else ''})"
        if kind < 0.75:
            return f"(?i:{part(depth - 1)})"
        return f"(?:{part(depth - 1)}){rng.choice(_REPEATS)}"

    start = rng.choice(["", "", "", "^", r"\A", "(?i)"])
    return start + part(rng.randint(1, 4)) + rng.choice(["", "", "", "$", r"\Z"])


class PatternCase:
    """One problem, as the package's arguments and as the reference's. Features come at random."""

    def __init__(self, seed, letters, mode, *, hmm=False, features=(), folder=None):
        self.rng = rng = random.Random(f"{seed} {letters} {mode} {hmm} {features}")
        on = {feature for feature in features if rng.random() < 0.5}
        self.has_marks = letters.endswith("piece")
        self.has_separator = not self.has_marks and rng.random() < 0.6
        pairs = LETTERS[letters] + [("|", " ")] * self.has_separator + [("_", "")] * (not hmm)
        pairs += [(",", ",")] * ("free" in on and not self.has_marks)
        rng.shuffle(pairs)
        self.tokens, self.texts = zip(*pairs, strict=True)
        self.blank = None if hmm else self.tokens.index("_")
        self.gaps = {at for at, token in enumerate(self.tokens) if token in ("|", ",")}
        self.alphabet = Alphabet(
            self.tokens, blank=self.blank, separator="|" * self.has_separator or None
        )

        self.sequence, self.call = mode == "sequence", {}
        self.options = {
            "mode": mode,
            "nbest": rng.choice([1, 1, 2, 3, 7, 40]),
            "free_tokens": "," * ("," in self.tokens),
            "word_score": rng.choice([-2, 0, 0, 1]),
        }
        self.classes, self.models = len(self.tokens), None
        if hmm:
            self.models, self.options["topology"] = random_letter_models(rng, len(self.tokens))
            self.classes *= self.options["topology"].states

        weights = [-3, -1, 0, 0, 0.5, 2]
        words = ["a", "b", "ab", "ba", "bb"]
        chosen = rng.sample(words, rng.randint(1, 4)) if "lexicon" in on or folder else []
        self.listed = {word: rng.choice(weights) for word in chosen}
        self.lexicon = chosen and Lexicon(chosen, self.alphabet, weights=self.listed)
        self.lightest = min(self.listed.values(), default=0)
        if "hotwords" in on:
            self.call["hotwords"] = {word: rng.choice([0, 1, 4]) for word in rng.sample(words, 2)}
            for word, bonus in self.call["hotwords"].items():
                self.listed[word] = self.listed.get(word, self.lightest) + bonus
        if "unknown" in on:
            self.options |= {
                "allow_unknown": True,
                "unknown_word_penalty": rng.choice([0, 0.5, 3]),
                "unknown_token_penalty": rng.choice([0, 0.25, 1]),
            }
        self.patterns = self.options["patterns"] = {}
        for _ in range(rng.choice([1, 1, 2, 3])):
            self.patterns[self._writable_expression()] = rng.choice(weights)
        self.lm = self.token_lm = None
        if folder:
            self._add_models(seed, folder, letters)

    def _writable_expression(self):
        strings = itertools.chain(*(itertools.product(self.labels(), repeat=n) for n in (1, 2, 3)))
        texts = {self._pattern_text(string) for string in strings} - {None}
        while True:
            expression = random_expression(self.rng)
            if any(re.fullmatch(expression, text) for text in texts):
                return expression

    def _add_models(self, seed, folder, letters):
        rng = self.rng
        self.options |= {"budget": 1e6, "lm_weight": 0.5, "token_lm_weight": 0.5}
        self.lm = random_model(seed, rng.randint(1, 3), ["a", "b", "ab", "<unk>"])
        self.lm.log_probs.setdefault(("<unk>",), -2.0)
        self.options["lm"] = read(folder, self.lm.arpa())
        if letters == "plain" and rng.random() < 0.5:
            names = ["<space>" if token == "|" else token for token in self.tokens if token != "_"]
            self.token_lm = random_model(seed + 1, rng.randint(1, 3), [*names, "<unk>"])
            self.options["token_lm"] = read(folder, self.token_lm.arpa())

    def labels(self):
        return [label for label in range(len(self.tokens)) if label != self.blank]

    def decoder(self, **changes):
        return LexiconDecoder(self.lexicon or self.alphabet, **self.options | changes)

    def emissions(self, *shape):
        return random_emissions(self.rng, *shape, self.classes)

    def _text(self, labels):
        text = "".join(self.texts[label] for label in labels)
        if self.has_marks:
            return text[1:] if text.startswith(" ") else None
        return text

    def _pattern_text(self, labels):
        text = self._text(labels)
        if not text or text != text.strip() or (self.sequence and " " in text):
            return None
        return text

    def readings(self, labels):
        """Each way in which these labels are one word: its text, its score and the model's word."""
        text, options = self._text(labels), self.options
        is_letters = text is not None and " " not in text and self.gaps.isdisjoint(labels)
        if text in self.listed:
            yield text, self.listed[text], text
        elif "allow_unknown" in options and is_letters:
            penalty = options["unknown_token_penalty"] * len(labels)
            yield text, self.lightest - options["unknown_word_penalty"] - penalty, "?"
        for expression, weight in self.patterns.items():
            if self._pattern_text(labels) and re.fullmatch(expression, text):
                yield text, weight, "?"

    def _parses(self, labels, words=(), known=(), score=0.0, may_start=True):
        if not labels:
            if self.sequence or len(words) == 1:
                written = tuple(filter(None, words))  # A lone mark is charged, but writes nothing.
                yield written, score + (0.5 * self.lm.score(list(known)) if self.lm else 0)
            return
        if labels[0] in self.gaps:
            yield from self._parses(labels[1:], words, known, score)
        if may_start and (self.sequence or not words):
            for length in range(1, len(labels) + 1):
                for text, weight, word in self.readings(labels[:length]):
                    total = score + weight + self.options["word_score"]
                    rest = labels[length:], (*words, text), (*known, word)
                    yield from self._parses(*rest, total, not self.has_separator)

    def _token_score(self, labels):
        if not self.token_lm:
            return 0
        text = " ".join("".join(self.texts[label] for label in labels).split())
        return 0.5 * self.token_lm.score(["<space>" if each == " " else each for each in text])

    def enumerate(self, log_probs):
        """The best score of each sequence of texts."""
        frames, best = log_probs.tolist(), {}
        for length in range(len(frames) + 1):
            for labels in itertools.product(self.labels(), repeat=length):
                if self.models:
                    aligned = self.models.score(frames, labels)
                else:
                    aligned = ctc_viterbi(frames, labels, self.blank)
                for words, score in self._parses(labels) if aligned > -math.inf else ():
                    total = aligned + score + self._token_score(labels)
                    if total > best.get(words, IMPOSSIBLE):
                        best[words] = total
        return best

    def words_of(self, hypothesis):
        """Without the free tokens that touch them."""
        return tuple(transcript_of(hypothesis).tail.names[0])
