"""Results as text, and their timings."""

from .hypothesis import Hypothesis, TokenSpan
from .word import Word

__all__ = ["Hypothesis", "TokenSpan", "Word"]
