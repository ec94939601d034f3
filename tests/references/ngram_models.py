"""Models for the n-gram tests, with the slow and obvious reference that scores them."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import torch

from flcva_torch import NGram
from flcva_torch._native import ops
from flcva_torch.ngram.ngram import model_of

LN10 = math.log(10)
BEGIN, END = 1, 2

TRIGRAM = """\\data\\
ngram 1=6
ngram 2=4
ngram 3=2

\\1-grams:
-2\t<unk>
-99\t<s>\t-0.5
-1\t</s>
-0.5\tthe\t-0.25
-0.75\tcat\t0.125
-1.5\tcafé

\\2-grams:
-0.25\t<s> the\t-0.0625
-0.375\tthe cat\t-0.5
-1.25\tthe café
-0.625\tcat </s>

\\3-grams:
-0.125\t<s> the cat
-0.1875\tthe cat </s>

\\end\\
"""

# Log10, summed from the lines above.
TRIGRAM_SCORES = {
    "": -0.5 - 1,
    "the cat": -0.25 - 0.125 - 0.1875,
    "the café": -0.25 + (-0.0625 - 1.25) - 1,
    "cat the dog": (-0.5 - 0.75) + (0.125 - 0.5) + (-0.25 - 2) - 1,
}


def assert_is_the_trigram(model):
    assert (model.order, model.words) == (3, ("the", "cat", "café"))
    for sentence, log10 in TRIGRAM_SCORES.items():
        assert abs(model.score(sentence.split()) - log10 * LN10) < 1e-5


def read(folder, text):
    path = folder / "model.arpa"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return NGram.from_arpa(path)


def step_table(model):
    """`step` for every state and word id: log probabilities and next states."""
    _, num_words, num_states = model_of(model).table[:3].tolist()
    states, words = np.indices((num_states, num_words), np.int32).reshape(2, -1)
    results = ops.ngram_step(
        model_of(model).table, torch.from_numpy(states), torch.from_numpy(words)
    )
    return [result.numpy().reshape(num_states, num_words) for result in results]


@dataclass
class Reference:
    order: int
    log_probs: dict  # Log10, by tuple of words.
    backoffs: dict

    def log_prob(self, history, word):
        history = history[max(0, len(history) - self.order + 1) :]
        if (*history, word) in self.log_probs:
            return self.log_probs[(*history, word)]
        if not history:
            return -100
        return self.backoffs.get(history, 0) + self.log_prob(history[1:], word)

    def score(self, words, end=("</s>",)):
        known = ("<s>", *(w if (w,) in self.log_probs else "<unk>" for w in words), *end)
        return LN10 * sum(self.log_prob(known[:at], known[at]) for at in range(1, len(known)))

    def arpa(self):
        sections = [[] for _ in range(self.order)]
        for ngram, log_prob in self.log_probs.items():
            backoff = f"\t{self.backoffs[ngram]}" if ngram in self.backoffs else ""
            sections[len(ngram) - 1].append(f"{log_prob}\t{' '.join(ngram)}{backoff}\n")
        counts = [f"ngram {n}={len(lines)}\n" for n, lines in enumerate(sections, 1)]
        bodies = [f"\n\\{n}-grams:\n{''.join(lines)}" for n, lines in enumerate(sections, 1)]
        return "".join(["\\data\\\n", *counts, *bodies, "\n\\end\\\n"])


def random_model(seed, order, words=None):
    """Unsorted, unnormalised, with back-offs of both signs and missing prefixes and suffixes."""
    rng = random.Random(seed)
    words = words or [*"abcd"[: rng.randint(1, 4)], *["<unk>"] * rng.randint(0, 1)]
    ngrams = [(word,) for word in (*words, "<s>", "</s>")]
    kept = rng.choice([0.1, 0.5, 1])
    for _ in range(rng.randint(0, 10)):
        sentence = ("<s>", *rng.choices(words, k=rng.randint(0, 7)), "</s>")
        for n in range(2, order + 1):
            starts = range(len(sentence) - n + 1)
            ngrams += [sentence[at : at + n] for at in starts if rng.random() < kept]
    for n in range(2, order + 1):  # With marks in places where no sentence has them.
        ngrams.append(tuple(rng.choices([*words, "<s>", "</s>"], k=n)))
    rng.shuffle(ngrams)
    log_probs = {ngram: round(rng.uniform(-3, 0), 4) for ngram in ngrams}
    with_backoff = [ngram for ngram in log_probs if len(ngram) < order and rng.random() < 0.7]
    return Reference(order, log_probs, {g: round(rng.uniform(-1.5, 1), 4) for g in with_backoff})


def estimate(sentences, order, discount=0.7):
    """Interpolated absolute discounting."""
    followers = defaultdict(Counter)
    for words in sentences:
        marked = ("<s>", *words, "</s>")
        for at in range(1, len(marked)):
            for start in range(max(0, at - order + 1), at + 1):
                followers[marked[start:at]][marked[at]] += 1
    uniform = 1 / (len(followers[()]) + 1)
    probs, weights = {}, {}
    for history in sorted(followers, key=len):
        counts = followers[history]
        total = counts.total()
        weights[history] = discount * len(counts) / total
        for word, count in counts.items():
            shorter = probs[(*history[1:], word)] if history else uniform
            probs[(*history, word)] = (count - discount) / total + weights[history] * shorter
    probs[("<unk>",)] = weights.pop(()) * uniform
    probs[("<s>",)] = 1e-99
    logs = ({key: round(math.log10(p), 6) for key, p in ps.items()} for ps in (probs, weights))
    return Reference(order, *logs)
