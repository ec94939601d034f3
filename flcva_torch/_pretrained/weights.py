"""pyctcdecode's weights, and the decoder's options that stand for them."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from ..alphabet import Alphabet
from ..alphabet.alphabet import writer_of


@dataclass(frozen=True)
class Weights:
    """The fields of ``attrs.json``, with pyctcdecode's defaults."""

    alpha: float = 0.5
    beta: float = 1.5
    unk_score_offset: float = -10.0
    score_boundary: bool = True

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "unk_score_offset"):
            value = getattr(self, name)
            if isinstance(value, bool) or not hasattr(value, "__float__"):
                raise ValueError(f"{name} must be a number, not {value!r:.40}")
            if not math.isfinite(value):
                raise ValueError(f"{name} must be finite, not {value}")
            object.__setattr__(self, name, float(value))
        if self.alpha < 0:
            raise ValueError(f"alpha must be 0 or more, not {self.alpha}")
        if self.score_boundary not in (True, False):
            raise ValueError(f"score_boundary must be true or false, not {self.score_boundary!r}")
        object.__setattr__(self, "score_boundary", bool(self.score_boundary))

    def updated(self, **changes: Any) -> "Weights":
        """None leaves a weight as it is."""
        given = {name: value for name, value in changes.items() if value is not None}
        return dataclasses.replace(self, **given)

    def options(self, alphabet: Alphabet) -> dict[str, Any]:
        """Both decoders weigh natural logs, so `alpha` and `beta` carry over as they are.

        The offset does not. pyctcdecode charges an unknown word `alpha` times it, in log10, which
        is 11.5 nats by default. But what decides there is pruning: of unlikely tokens, which keeps
        names from turning into listed words, and of unknown prefixes, by their length. So the
        charge here is by length, at rates that were fitted to match its word error. They hold
        for input that is pruned as pyctcdecode's is.

        A subword counts as the mean number of letters in the pieces that continue a word.
        """
        offset = max(0.0, -self.unk_score_offset)
        for_a_letter = self.alpha / 2 + offset * 0.075
        return {
            "lm_weight": self.alpha,
            "word_score": self.beta,
            "lm_sentence_marks": self.score_boundary,
            "unknown_word_penalty": 0.1 * self.alpha * offset,
            "unknown_token_penalty": for_a_letter * _letters_in_a_token(alphabet),
        }


def _letters_in_a_token(alphabet: Alphabet) -> float:
    sizes = [len(text) for text in writer_of(alphabet).texts if text[:1] not in " "]
    return sum(sizes) / len(sizes) if sizes else 1.0
