"""A result as text, with timings and confidences that are computed when first read."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from .._pickles import public
from .timings import Alignment


@public("flcva_torch.hypothesis")
class TokenSpan(NamedTuple):
    """The frames of one token of the alphabet, end exclusive."""

    text: str
    id: int
    start: int
    end: int


@public("flcva_torch.hypothesis")
class Word:
    """One word of a hypothesis.

    Attributes:
        text: As written: in the letter case that was read, with the free tokens that touch it.
        id: Its index in ``lexicon.words``, or None if it is not in the lexicon.
        unknown: Whether it was spelled freely, and is in no list that the decoder was given.
    """

    def __init__(
        self, text: str, id: int | None, unknown: bool, alignment: Alignment, index: int
    ) -> None:
        self.text = text
        self.id = id
        self.unknown = unknown
        self._alignment = alignment
        self._index = index

    @cached_property
    def start(self) -> int:
        """The first frame of its first token."""
        return self._alignment.spans[self._index][0]

    @cached_property
    def end(self) -> int:
        """The frame after the last of its last token."""
        return self._alignment.spans[self._index][1]

    @cached_property
    def confidence(self) -> float:
        """The network's probability that the frames between its neighbours spell this word."""
        return self._alignment.confidences[self._index]

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.id, self.unknown, self.start, self.end

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Word) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.text, self.id))

    def __getstate__(self) -> dict[str, Any]:
        """Computes everything, and leaves the emissions behind."""
        names = ("text", "id", "unknown", "start", "end", "confidence")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        kind = "unknown=True" if self.unknown else f"id={self.id}"
        return f"Word({self.text!r}, {kind}, start={self.start}, end={self.end})"


@public("flcva_torch.hypothesis")
class Hypothesis:
    """One reading of an item.

    Attributes:
        text: The words as written, joined by one space.
        score: Of its best alignment, with all weights and penalties.
        exact: Whether the search proved that the item's hypotheses are its n best.
        words: Its words, in order.
    """

    def __init__(
        self, text: str, score: float, exact: bool, words: list[Word], parts: Sequence[Alignment]
    ) -> None:
        self.text = text
        self.score = score
        self.exact = exact
        self.words = words
        self._parts = parts  # More than one only in a stream's partial result.

    @cached_property
    def tokens(self) -> list[TokenSpan]:
        """The frames of each token but the blank, separators and free tokens included."""
        return [
            TokenSpan(part.item.alphabet.tokens[column], column, start, end)
            for part in self._parts
            for column, start, end, _ in part.rows
        ]

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.score, self.exact, self.words

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Hypothesis) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.text, self.score))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in ("text", "score", "exact", "words")}
        return state | {"tokens": [tuple(token) for token in self.tokens]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, tokens=[TokenSpan(*token) for token in state["tokens"]])

    def __repr__(self) -> str:
        return f"Hypothesis({self.text!r}, score={self.score:.3f}, exact={self.exact})"
