"""Search errors where the true best is not known: the reference is the best that any run finds."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch

from flcva_torch import Grammar, Hypothesis, LexiconDecoder

from .data import EmissionSet
from .peers import case_of

OwnScore = Callable[[str, torch.Tensor], float]


def rounding(score: float) -> float:
    """By how much two sums of the same terms may differ."""
    return 1e-3 + 1e-5 * abs(score)


class Run(NamedTuple):
    """What one setting of one decoder made of some items, by their index in the set."""

    setting: str
    seconds: float
    texts: dict[int, str]


class Judge:
    """Scores texts as a decoder does, and keeps the best that any run has found for each item.

    With free tokens a text does not tell its words. Then it knows only the scores that the decoder
    gave its own results, and cannot judge a peer.
    """

    def __init__(self, decoder: LexiconDecoder, data: EmissionSet) -> None:
        self._decoder, self._data = decoder, data
        self._plain = LexiconDecoder(decoder.alphabet, mode="sequence")
        self._fold = case_of(decoder.lm.words)
        self._scores: list[dict[str, float]] = [{} for _ in data.items]

    def score(self, index: int, text: str) -> float:
        """That of the text's best alignment, which may be better than the one that a beam kept."""
        scores = self._scores[index]
        if text not in scores:
            scores[text] = self._score(text.split(), self._data.items[index])
        return scores[text]

    def _score(self, words: list[str], item: torch.Tensor) -> float:
        decoder = self._decoder
        unknown = [word for word in words if word not in decoder.lexicon]
        if decoder.free_tokens or (unknown and not decoder.allow_unknown):
            return -math.inf
        return (
            self._frames_score(words, item)
            + decoder.lm_weight * decoder.lm.score(map(self._fold, words))
            - decoder.unknown_word_penalty * len(unknown)
            - decoder.unknown_token_penalty * sum(map(len, unknown))
        )

    def _frames_score(self, words: list[str], item: torch.Tensor) -> float:
        """A grammar holds the text as it is, where `align` may vary its case and its marks."""
        if words:
            only = Grammar("{text}", text=[" ".join(words)])
            found = self._plain.decode(item[None], candidates=only)[0]
        else:
            found = self._plain.align(item[None], [""])
        return found[0].score if found and found[0] else -math.inf

    def add(self, run: Run) -> Run:
        for index, text in run.texts.items():
            self.score(index, text)
        return run

    def add_ours(self, best: Sequence[Hypothesis | None]) -> None:
        """Takes each item's best hypothesis, and checks its score."""
        for index, found in enumerate(best):
            if found and self._decoder.free_tokens:
                self._scores[index][found.text] = max(found.score, self.score(index, found.text))
            # An unproved text may have a better alignment than the search kept.
            gain = self.score(index, found.text) - found.score if found else 0
            if gain < -0.05 or (gain > 0.05 and found.exact):
                raise RuntimeError(f"item {index} of {self._data.name} does not score as decoded")

    def better(self, index: int, text: str) -> str | None:
        """The best text so far, if this one scores below it."""
        score, scores = self.score(index, text), self._scores[index]
        best = max(scores, key=scores.__getitem__)
        return best if scores[best] - score > rounding(scores[best]) else None

    def errors(self, run: Run, own_score: OwnScore | None = None) -> float:
        """A decoder with a score of its own errs only if that too prefers the best text."""

        def errs(index: int, text: str) -> bool:
            best, item = self.better(index, text), self._data.items[index]
            if best is None or own_score is None:
                return best is not None
            return own_score(best, item) > own_score(text, item)

        return sum(errs(*pair) for pair in run.texts.items()) / len(run.texts)
