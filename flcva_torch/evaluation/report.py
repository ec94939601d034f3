"""What an evaluation found, as rates, as items and as a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._files.envelope import PathLike, replacing
from .._pickles import public
from .tables import csv_text

_RESAMPLINGS = 2000
_SHOWN = 5


@public("flcva_torch.evaluation")
class ItemErrors(NamedTuple):
    """One item of a `Report`. The texts are as given and as read, before any normalising."""

    id: Any
    reference: str
    hypothesis: str
    greedy: str | None
    words: int
    word_errors: int
    characters: int
    character_errors: int
    greedy_word_errors: int | None
    exact: bool


@public("flcva_torch.evaluation")
class Report:
    """A decoder's errors on some items. Make one with `evaluate`. Rates are fractions.

    Attributes:
        wer: Word edits over the references' words. `cer` is the same for characters.
        accuracy: The share of items that are read right.
        greedy_wer: The same three for the best path with no lexicon. None over phonemes.
        substitutions: How many of the word edits are such. So for `deletions` and `insertions`.
        proved: The share of items whose result is exact.
        out_of_vocabulary: The share of the references' words that the word list lacks.
        confusions: How often each word was read as another, by ``(reference, hypothesis)``.
        items: In the order given.
    """

    def __init__(
        self,
        rates: Mapping[str, float],
        items: Sequence[ItemErrors],
        edits: Counter[tuple[str | None, str | None]],
        out_of_vocabulary: float | None,
    ) -> None:
        self.rates, self.items = dict(rates), list(items)
        self.wer, self.cer, self.accuracy = rates["wer"], rates["cer"], rates["acc"]
        self.greedy_wer, self.greedy_cer = rates.get("greedy_wer"), rates.get("greedy_cer")
        self.greedy_accuracy = rates.get("greedy_acc")
        self.confusions = Counter(
            {(said, read): n for (said, read), n in edits.most_common() if said and read}
        )
        self.substitutions = self.confusions.total()
        self.deletions = sum(count for (_, read), count in edits.items() if read is None)
        self.insertions = sum(count for (said, _), count in edits.items() if said is None)
        self.proved = sum(item.exact for item in items) / len(items)
        self.out_of_vocabulary = out_of_vocabulary

    @cached_property
    def wer_interval(self) -> tuple[float, float]:
        """Where `wer` lies in 95% of the sets that are drawn again from these items."""
        return self._interval([item.word_errors for item in self.items])

    def difference(self, other: "Report | None" = None) -> tuple[float, float]:
        """The 95% interval of `wer` less that of another report, or else less greedy's.

        Both are drawn on the same items. If 0 is inside, the difference may be chance.
        """
        if other is None:
            if self.greedy_wer is None:
                raise ValueError("there is no greedy word error here. Give another report.")
            theirs = [item.greedy_word_errors or 0 for item in self.items]
        elif not isinstance(other, Report):
            raise TypeError(f"other must be a Report, not a {type(other).__name__}")
        elif _references(other) != _references(self):
            raise ValueError("the reports must be on the same items, in order and normalised alike")
        else:
            theirs = [item.word_errors for item in other.items]
        return self._interval([a.word_errors - b for a, b in zip(self.items, theirs, strict=True)])

    def worst(self, count: int = 10) -> list[ItemErrors]:
        """The items with the most errors, of those that have any."""
        wrong = [item for item in self.items if item.word_errors or item.character_errors]
        return sorted(wrong, key=lambda item: (-item.word_errors, -item.character_errors))[:count]

    def to_csv(self, path: PathLike) -> None:
        """Writes `items` in UTF-8. A text that a spreadsheet would run gets a ``'`` before it."""
        with replacing(path) as file:
            file.write(csv_text(ItemErrors._fields, self.items).encode(errors="replace"))

    def _interval(self, errors: list[int]) -> tuple[float, float]:
        # Items with equal counts are drawn together, so a large set costs no more than a small one.
        kinds = Counter(zip(errors, (item.words for item in self.items), strict=True))
        pairs, counts = map(np.array, zip(*sorted(kinds.items()), strict=True))
        draws = np.random.default_rng(0).multinomial(
            len(errors), counts / len(errors), _RESAMPLINGS
        )
        wrong, words = np.einsum("dk,kc->cd", draws, pairs)
        low, high = np.quantile(wrong / np.maximum(words, 1), [0.025, 0.975])
        return float(low), float(high)

    def __repr__(self) -> str:
        rates = {
            "Word error": (self.wer, self.greedy_wer),
            "Character error": (self.cer, self.greedy_cer),
            "Items right": (self.accuracy, self.greedy_accuracy),
        }
        lines = [f"{f'{len(self.items):,} items':<16} Decoder   Greedy"]
        for name, pair in rates.items():
            lines.append(f"{name:<16}" + " ".join(f"{r:8.2%}" for r in pair if r is not None))
        return "\n".join([*lines, "", *(f"{name:<17}{text}" for name, text in self._details())])

    def _details(self) -> list[tuple[str, str]]:
        edits = self.substitutions, self.deletions, self.insertions
        interval = "word error {:.2%} to {:.2%}".format(*self.wer_interval)
        if self.greedy_wer is not None:
            interval += "; its difference from greedy's {:+.2%} to {:+.2%}".format(
                *self.difference()
            )
        confusions = self.confusions.most_common(_SHOWN)
        unlisted = self.out_of_vocabulary
        details = {
            "95% interval": interval,
            "Words": "{:,} substituted, {:,} deleted, {:,} inserted".format(*edits),
            "Not listed": "" if unlisted is None else f"{unlisted:.2%} of the references' words",
            "Proved": f"{self.proved:.2%} of the items",
            "Confused": ", ".join(f"{a} -> {b} ({count})" for (a, b), count in confusions),
            "Worst items": ", ".join(f"{i.id} ({i.word_errors})" for i in self.worst(_SHOWN)),
        }
        return [(name, text) for name, text in details.items() if text]


def _references(report: Report) -> list[tuple[str, int]]:
    return [(item.reference, item.words) for item in report.items]
