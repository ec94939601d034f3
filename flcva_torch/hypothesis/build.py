"""Makes a hypothesis of a decoded path. All but its text waits until it is read."""

from array import array
from collections.abc import Callable, Sequence
from functools import partial

from .hypothesis import Hypothesis, deferred, transcribed
from .timings import Item
from .transcript import Names, Passage, Style, Transcript
from .visual import in_logical_order

# The item, four fields for each word as `Alignment` has them, the words' labels, and their names.
Details = tuple[Item, "array[int]", "array[int]", Names]


def hypothesis_of(
    texts: Sequence[str],
    details: Callable[[], Details],
    style: Style,
    is_visual: bool,
    score: float,
    exact: bool,
) -> Hypothesis:
    if style.is_plain:
        make = partial(_transcript, details, style)
        found = deferred(" ".join(filter(None, texts)), make, score, exact)
    else:
        found = transcribed(_transcript(details, style), score, exact)
    return in_logical_order(found) if is_visual else found


def _transcript(details: Callable[[], Details], style: Style) -> Transcript:
    item, fields, labels, names = details()
    passage = Passage(item, fields, labels, 0, -1)
    return Transcript([], passage, passage.write("", names, style))
