"""One word of a result."""

from typing import Any, Generic, TypeVar

from .._pickles import public
from ..patterns.syntax import Expression
from .timings import Timings

_Value = TypeVar("_Value")


class _FromTimings(Generic[_Value]):
    """An attribute that is read from the timings, unless the word has its own, as a copy does."""

    def __init__(self, column: str) -> None:
        self._column = column

    def __get__(self, word: "Word | None", owner: type | None = None) -> _Value:
        found: Any = self
        if word is not None:
            timings, index = word._place
            found = getattr(timings, self._column)[index]
        return found


class _FromLattice(Generic[_Value]):
    """Likewise, but None for a word that came from no lattice."""

    def __init__(self, field: int) -> None:
        self._field = field

    def __get__(self, word: "Word | None", owner: type | None = None) -> _Value | None:
        found: Any = self
        if word is not None:
            timings, index = vars(word).get("_place", (None, 0))
            found = timings.odds[index][self._field] if timings and timings.odds else None
        return found


@public("flcva_torch.hypothesis")
class Word:
    """One word of a hypothesis.

    `confidence` takes the frames from the previous word's end to the next word's start, or to the
    item's ends, each normalised by a softmax. It sums all alignments of the spelling that was read,
    with any blanks, separators and free tokens around it. Under CTC with neither of the last two,
    that is ``exp(-ctc_loss)``. Weights, bonuses, models and an HMM's transitions play no part.

    Free tokens between two words with no space go to the first word's `text`. Those that stand
    alone are only in the hypothesis's text and tokens.

    Attributes:
        text: As written: in the letter case that was read, with the free tokens that touch it.
        id: Its index in ``lexicon.words``, or None if it is not in the lexicon.
        unknown: Whether it was spelled freely, and is in no list that the decoder was given.
        pattern: The one of the decoder's ``patterns`` that it was read under, or None.
        start: The first frame of its first token.
        end: The frame after the last of its last token.
        confidence: The network's probability that the frames between its neighbours spell it.
        probability: That it stands here, among all the paths of its lattice. None with no lattice.
        alternatives: What else may stand here, as ``(text, probability)``, likeliest first. An
            empty text is no word. None with no lattice.
    """

    pattern: Expression | None = None  # Also for a word from an older pickle.
    start = _FromTimings[int]("starts")
    end = _FromTimings[int]("ends")
    confidence = _FromTimings[float]("confidences")
    probability = _FromLattice[float](0)
    alternatives = _FromLattice[list[tuple[str, float]]](1)

    def __init__(
        self,
        text: str,
        id: int | None,
        unknown: bool,
        timings: Timings,
        index: int,
        pattern: Expression | None = None,
    ) -> None:
        self.text = text
        self.id = id
        self.unknown = unknown
        self.pattern = pattern
        self._place = timings, index

    def _key(self) -> tuple[Any, ...]:
        return self.text, self.id, self.unknown, self.pattern, self.start, self.end

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Word) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.text, self.id))

    def __getstate__(self) -> dict[str, Any]:
        """Computes everything, and leaves the emissions behind."""
        names = ["text", "id", "unknown", "pattern", "start", "end", "confidence"]
        if self.probability is not None:
            names += "probability", "alternatives"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        kind = "unknown=True" if self.unknown else f"id={self.id}"
        if self.pattern is not None:
            kind = f"pattern={self.pattern!r}"
        return f"Word({self.text!r}, {kind}, start={self.start}, end={self.end})"


def place_of(word: Word) -> tuple[Timings, int]:
    """Its timings, and its index in them. A copy or a pickle has none."""
    return word._place
