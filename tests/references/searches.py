"""Slow and obvious searches, which share no code with the package."""

import itertools
import math
from dataclasses import dataclass, field

import pytest
import torch

IMPOSSIBLE = -math.inf


def ctc_viterbi(frames, labels, blank):
    """The best alignment of one label string, by the textbook recurrence."""
    states = [blank]
    for label in labels:
        states += [label, blank]
    if not frames:
        return IMPOSSIBLE if labels else 0.0
    scores = [frames[0][label] if s < 2 else IMPOSSIBLE for s, label in enumerate(states)]
    for frame in frames[1:]:
        previous, scores = scores, []
        for s, label in enumerate(states):
            may_jump = s >= 2 and label != blank and label != states[s - 2]
            scores.append(max(previous[max(s - 1 - may_jump, 0) : s + 1]) + frame[label])
    return max(scores[-2:])


def ctc_forward(log_probs, strings, blank):
    """For each label string, the sum over its alignments, by torch's own CTC loss."""
    if not strings:
        return []
    losses = torch.nn.functional.ctc_loss(
        log_probs.double()[:, None].expand(-1, len(strings), -1),
        torch.tensor([label for string in strings for label in string]),
        [len(log_probs)] * len(strings),
        [len(string) for string in strings],
        blank=blank,
        reduction="none",
    )
    return (-losses).tolist()


def log_sum(scores):
    top = max(scores, default=IMPOSSIBLE)
    return top if top == IMPOSSIBLE else top + math.log(sum(math.exp(s - top) for s in scores))


@dataclass
class LetterModels:
    """Each table is by token, then by state."""

    columns: list
    stay: list
    advance: list
    skip: list

    def score(self, frames, labels, combine=max):
        states = [(k, s) for k in labels for s in range(len(self.columns[k]))]
        if not frames or not states:
            return IMPOSSIBLE if frames or states else 0.0
        scores = None
        for frame in frames:
            previous, scores = scores, []
            for at, (k, s) in enumerate(states):
                if previous is None:
                    ways = [0.0 if at == 0 else IMPOSSIBLE]
                else:
                    ways = [previous[at] + self.stay[k][s]]
                    if at >= 1:
                        before, state = states[at - 1]
                        ways.append(previous[at - 1] + self.advance[before][state])
                    if s >= 2:
                        ways.append(previous[at - 2] + self.skip[k][s - 2])
                scores.append(combine(ways) + frame[self.columns[k][s]])
        return scores[-1]


@dataclass
class Language:
    """Says which word sequences a label string can stand for, and what each adds to the score."""

    spellings: dict  # From a word to its label tuples.
    weights: dict
    sequence: bool
    gaps: set = field(default_factory=set)
    needs_gap: bool = False
    word_score: float = 0.0
    unknown_labels: set = field(default_factory=set)
    unknown_score: object = None  # Of a label tuple.
    sentence_score: object = None  # Of a tuple of words; an unknown word is its label tuple.

    def words_at(self, labels):
        """The words that the labels can begin with, with their lengths and scores."""
        listed = set()
        for word, spellings in self.spellings.items():
            for spelling in spellings:
                listed.add(spelling)
                if labels[: len(spelling)] == spelling:
                    yield word, len(spelling), self.weights[word]
        for length in range(1, len(labels) + 1):
            string = labels[:length]
            if set(string) <= self.unknown_labels and string not in listed:
                yield string, length, self.unknown_score(string)

    def parses(self, labels, words=(), score=0.0, may_start=True):
        if not labels:
            if self.sequence or len(words) == 1:
                yield words, score + (self.sentence_score(words) if self.sentence_score else 0)
            return
        if labels[0] in self.gaps:
            yield from self.parses(labels[1:], words, score)
        if may_start and (self.sequence or not words):
            for word, length, weight in self.words_at(labels):
                total = score + weight + self.word_score
                yield from self.parses(labels[length:], (*words, word), total, not self.needs_gap)


def enumerate_all(language, labels, longest, align):
    """The score of every word sequence, from every label string that could fit."""
    best = {}
    for length in range(longest + 1):
        for string in itertools.product(labels, repeat=length):
            parses = list(language.parses(string))
            aligned = align(string) if parses else IMPOSSIBLE
            for words, score in parses:
                if aligned + score > best.get(words, IMPOSSIBLE):
                    best[words] = aligned + score
    return best


def best_line(frames, words, sentence_score, memory):
    """The best score of a CTC line, whose frames map "_", "|" and letters to values.

    Paths compete only if their last `memory` words, unfinished word and last token are the same.
    """
    prefixes = {word[:length] for word in words for length in range(len(word) + 1)}
    paths = [(0.0, (), "", "_")]
    for frame in frames:
        best = {}
        for (score, done, open_word, last), token in itertools.product(paths, frame):
            if token == "|" and open_word in words:
                done, open_word = (*done, open_word), ""
            elif token not in ("_", last) and (open_word or token != "|"):
                open_word += token
            if open_word in prefixes:
                path = (score + frame[token], done, open_word, token)
                key, ranked = (done[-memory:], *path[2:]), (path[0] + sentence_score(done), path)
                best[key] = max(best.get(key, ranked), ranked)
        paths = [path for _, path in best.values()]
    return max(
        score + sentence_score((*done, open_word) if open_word else done)
        for score, done, open_word, _ in paths
        if open_word in ("", *words)
    )


def word_errors(said, heard):
    """The edit distance between two lists."""
    row = list(range(len(heard) + 1))
    for i, a in enumerate(said, 1):
        diagonal, row[0] = row[0], i
        for j, b in enumerate(heard, 1):
            diagonal, row[j] = row[j], min(row[j] + 1, row[j - 1] + 1, diagonal + (a != b))
    return row[-1]


def assert_are_the_best(found, scores, nbest):
    """`found` holds (words, score). Of tied hypotheses, any will do."""
    best = sorted(scores.values(), reverse=True)[:nbest]
    assert [score for _, score in found] == pytest.approx(best, abs=1e-3)
    assert [scores.get(words) for words, _ in found] == pytest.approx(best, abs=1e-3)
    assert len({words for words, _ in found}) == len(found)


def assert_score_as_the_best(found, scores, nbest):
    """For `scores` that hold the n best, but of tied hypotheses perhaps others than `found`."""
    assert [score for _, score in found] == pytest.approx(
        sorted(scores.values())[::-1][:nbest], abs=1e-3
    )
    assert all(scores.get(words, score) <= score + 1e-3 for words, score in found)
    assert len(dict(found)) == len(found)
