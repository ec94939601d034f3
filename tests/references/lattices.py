"""A lattice's paths, listed one by one from its arcs, and one with awkward words."""

import math
from collections import defaultdict

from samples.utterances import heard

from flcva_torch import Alphabet, Lexicon, LexiconDecoder


def all_paths(arcs):
    leaving, last = defaultdict(list), max(arc.target for arc in arcs)
    for arc in arcs:
        leaving[arc.source].append(arc)

    def onward(node):
        if node == last:
            yield ()
        for arc in leaving[node]:
            yield from ((arc, *rest) for rest in onward(arc.target))

    return list(onward(0))


def count_paths(arcs):
    counts = defaultdict(int, {0: 1})
    for arc in sorted(arcs, key=lambda arc: arc.source):
        counts[arc.target] += counts[arc.source]
    return counts[max(counts)]


def score_of(path):
    return sum(arc.acoustic_score + arc.language_score for arc in path)


def shares_of(paths, scale=1.0):
    top = max(map(score_of, paths))
    weights = [math.exp(scale * (score_of(path) - top)) for path in paths]
    total = sum(weights)
    return [weight / total for weight in weights]


def read_at(path, word):
    """The path's words that share half of their frames with this one, or half of its."""

    def counts(arc):
        shared = min(arc.end, word.end) - max(arc.start, word.start)
        return shared > 0 and 2 * shared >= min(arc.end - arc.start, word.end - word.start)

    return [arc.text for arc in path if counts(arc)]


AWKWARD = ["new york", "'tis", '"a"', "a\\b", "don't", "no#1", "<eps>", "é=1", "\\040"]


def awkward_lattice():
    alphabet = Alphabet(["_", "|", *"abcdefghi"], separator="|")
    lexicon = Lexicon({w: [[t]] for w, t in zip(AWKWARD, "abcdefghi", strict=True)}, alphabet)
    frame = {token: 0.03 + at / 50 for at, token in enumerate("abcdefghi")}
    return LexiconDecoder(lexicon, word_score=-1).lattices(heard(alphabet, frame, "|", frame))[0]
