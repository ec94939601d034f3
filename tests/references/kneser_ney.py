"""Interpolated modified Kneser-Ney, straight from its formulas, and a plain reader of ARPA text."""

import math
import random
from collections import Counter

from .ngram_models import Reference


def random_text(seed):
    """From a few words, where the discounts fall back, to enough to estimate them."""
    rng = random.Random(seed)
    words = [f"w{rank}" for rank in range(rng.choice([2, 8, 60]))]
    weights = [1 / (rank + 1) ** 1.3 for rank in range(len(words))]
    lengths = [1, *(rng.randint(0, 9) for _ in range(rng.choice([0, 5, 80])))]
    return [" ".join(rng.choices(words, weights, k=length)) for length in lengths]


def discounts(tallied):
    n = Counter(tallied)
    if n[1] and n[2] and n[3]:
        y = n[1] / (n[1] + 2 * n[2])
        found = [k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3)]
        if min(found) > 1e-9:
            return [0, *found]
    return [0, 0.5, 1, 1.5]


def kneser_ney(sentences, order, prune=(), unseen=()):
    prune = [*prune, *[prune[-1] if prune else 0] * order]
    marked = [("<s>", *sentence.split(), "</s>") for sentence in sentences]
    counts = Counter(
        words[at : at + n]
        for words in marked
        for n in range(1, order + 1)
        for at in range(len(words) - n + 1)
    )
    counts.update({(word,): 0 for word in ("<unk>", *unseen)})
    del counts[("<s>",)]
    left_words = Counter(gram[1:] for gram in counts)
    adjusted = {
        gram: count if len(gram) == order or gram[0] == "<s>" else left_words[gram]
        for gram, count in counts.items()
    }
    always = {(word,) for word in ("<unk>", "</s>", *unseen)}
    kept = {gram for gram, count in counts.items() if count > prune[len(gram) - 1]} | always

    # lmplz tallies the plain count for the suffixes of the n-gram that it sorts last.
    ranks = list(dict.fromkeys(["<s>", "</s>", *(word for words in marked for word in words)]))
    last = max(filter(counts.get, counts), key=lambda gram: [ranks.index(w) for w in gram[::-1]])

    probs, backoffs = {}, {}
    for n in range(1, order + 1):
        grams = [gram for gram in counts if len(gram) == n]
        taken = discounts(counts[g] if g == last[-n:] else adjusted[g] for g in grams)
        totals, freed = Counter(), Counter()
        for gram in grams:
            totals[gram[:-1]] += adjusted[gram]
            freed[gram[:-1]] += taken[min(adjusted[gram], 3)] if gram in kept else adjusted[gram]
        for gram in kept.intersection(grams):
            history = gram[:-1]
            backoffs[history] = freed[history] / totals[history]
            shorter = probs[gram[1:]] if history else 1 / len(kept.intersection(grams))
            own = (adjusted[gram] - taken[min(adjusted[gram], 3)]) / totals[history]
            probs[gram] = own + backoffs[history] * shorter
    probs[("<s>",)] = 1
    del backoffs[()]
    return Reference(
        order, *({g: math.log10(p) for g, p in ps.items()} for ps in (probs, backoffs))
    )


def parse_arpa(text):
    model = Reference(text.count("-grams:\n"), {}, {})
    for line in text.split("\n"):
        if "\t" in line:
            log_prob, words, *backoff = line.split("\t")
            model.log_probs[tuple(words.split(" "))] = float(log_prob)
            if backoff:
                model.backoffs[tuple(words.split(" "))] = float(backoff[0])
    return model


def listed(lm, folder):
    lm.to_arpa(folder / "listed.arpa")
    return parse_arpa((folder / "listed.arpa").read_text("utf-8"))


def largest_difference(ours, theirs):
    """Between two models of the same n-grams, in log10."""
    assert (ours.order, ours.log_probs.keys()) == (theirs.order, theirs.log_probs.keys())
    return max(
        max(
            abs(log_prob - theirs.log_probs[gram]),
            abs(ours.backoffs.get(gram, 0) - theirs.backoffs.get(gram, 0)),
        )
        for gram, log_prob in ours.log_probs.items()
    )
