"""A result as text, with timings and confidences that are computed when first read."""

from collections.abc import Sequence
from typing import Any

from ._alignment import Alignment, TokenSpan


class Word:
    """One word of a hypothesis.

    Attributes:
        text: As written: in the letter case that was read, with the free tokens that touch it.
        id: Its index in ``lexicon.words``, or None if it is not in the lexicon.
        unknown: Whether it was spelled freely, and is in no list that the decoder was given.
    """

    __slots__ = ("_alignment", "_index", "id", "text", "unknown")

    def __init__(
        self, text: str, id: int | None, unknown: bool, alignment: Alignment, index: int
    ) -> None:
        self.text = text
        self.id = id
        self.unknown = unknown
        self._alignment = alignment
        self._index = index

    @property
    def start(self) -> int:
        """The first frame of its first token."""
        return self._alignment.spans[self._index][0]

    @property
    def end(self) -> int:
        """The frame after the last of its last token."""
        return self._alignment.spans[self._index][1]

    @property
    def confidence(self) -> float:
        """The network's probability that the frames between its neighbours spell this word."""
        return self._alignment.confidences[self._index]

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.id, self.unknown, self.start, self.end

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Word) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.text, self.id))

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, {name: getattr(self, name) for name in self.__slots__}

    def __repr__(self) -> str:
        kind = "unknown=True" if self.unknown else f"id={self.id}"
        return f"Word({self.text!r}, {kind}, start={self.start}, end={self.end})"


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

    @property
    def tokens(self) -> list[TokenSpan]:
        """The frames of each token but the blank, separators and free tokens included."""
        return [token for part in self._parts for token in part.tokens]

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.score, self.exact, self.words

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Hypothesis) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.text, self.score))

    def __repr__(self) -> str:
        return f"Hypothesis({self.text!r}, score={self.score:.3f}, exact={self.exact})"
