"""One word of a result."""

from typing import Any

from .._pickles import public
from .lazy import lazy
from .timings import Alignment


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

    @lazy
    def start(self) -> int:
        """The first frame of its first token."""
        return self._alignment.spans[2 * self._index]

    @lazy
    def end(self) -> int:
        """The frame after the last of its last token."""
        return self._alignment.spans[2 * self._index + 1]

    @lazy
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
