"""A result as text, with timings and confidences that are computed when first read."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._lazy import lazy
from .._pickles import public
from .timings import Timings
from .transcript import Transcript
from .word import Word


@public("flcva_torch.hypothesis")
class TokenSpan(NamedTuple):
    """The frames of one token of the alphabet, end exclusive."""

    text: str
    id: int
    start: int
    end: int


@public("flcva_torch.hypothesis")
class Hypothesis:
    """One reading of an item.

    Attributes:
        text: The words as written, joined by one space.
        score: Of its best alignment, with all weights and penalties.
        acoustic_score: The frames' part of that. None only in a pickle of an earlier release.
        exact: Whether the search proved that the item's hypotheses are its n best.
        words: Its words, in order.
        slots: The words in each slot of a `Grammar` that was filled.
        stable: How many of its leading words can no longer change.
    """

    _make_transcript: Callable[[], Transcript]

    def __init__(
        self,
        text: str,
        score: float,
        exact: bool,
        words: list[Word],
        parts: Sequence[Timings],
        source: "Hypothesis | None" = None,
    ) -> None:
        """With no `source` that it was made from, the score is all the frames'."""
        self._acoustic = lambda: source.acoustic_score if source else score
        self.text = text
        self.score = score
        self.exact = exact
        self.words = words
        self._parts = parts
        self.slots = {}

    @lazy
    def _transcript(self) -> Transcript:
        return self._make_transcript()

    @lazy
    def words(self) -> list[Word]:
        return self._transcript.head + self._transcript.tail_words

    @lazy
    def _acoustic(self) -> Callable[[], float | None]:
        return self._transcript.acoustic_score

    @lazy
    def acoustic_score(self) -> float | None:
        return self._acoustic()

    @lazy
    def slots(self) -> dict[str, list[Word]]:
        found = self._transcript.slots()
        return {name: [self.words[index] for index in indices] for name, indices in found.items()}

    @lazy
    def stable(self) -> int:
        return len(self.words)

    @lazy
    def _parts(self) -> Sequence[Timings]:
        """In order of time. Each holds until the next one starts."""
        return self._transcript.passages()

    @lazy
    def tokens(self) -> list[TokenSpan]:
        """The frames of each token but the blank, separators and free tokens included."""
        limits = [part.first_frame for part in self._parts[1:]]
        return [
            TokenSpan(part.alphabet.tokens[column], column, start, end)
            for part, limit in zip(self._parts, [*limits, math.inf], strict=False)
            for column, start, end, _ in part.rows
            if start < limit
        ]

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.score, self.exact, self.words

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Hypothesis) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.text, self.score))

    def __getstate__(self) -> dict[str, Any]:
        names = ("text", "score", "acoustic_score", "exact", "words", "slots")
        state = {name: getattr(self, name) for name in names}
        if self.stable != len(self.words):
            state["stable"] = self.stable
        return state | {"tokens": [tuple(token) for token in self.tokens]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {"acoustic_score": None, "slots": {}} | state,
            tokens=[TokenSpan(*token) for token in state["tokens"]],
        )

    def __repr__(self) -> str:
        return f"Hypothesis({self.text!r}, score={self.score:.3f}, exact={self.exact})"


def transcribed(transcript: Transcript, score: float, exact: bool) -> Hypothesis:
    """A hypothesis whose words are made when first read."""
    found = Hypothesis.__new__(Hypothesis)
    found.text, found.score, found.exact = transcript.written.removesuffix(" "), score, exact
    found._transcript = transcript
    return found


def deferred(text: str, make: Callable[[], Transcript], score: float, exact: bool) -> Hypothesis:
    """One whose transcript is made when first needed, too."""
    found = Hypothesis.__new__(Hypothesis)
    found.text, found.score, found.exact = text, score, exact
    found._make_transcript = make
    return found


def transcript_of(hypothesis: Hypothesis) -> Transcript:
    """Of one from `transcribed` or `deferred`. A copy or a pickle has none."""
    return hypothesis._transcript


def timings_of(hypothesis: Hypothesis) -> Sequence[Timings]:
    return hypothesis._parts
