"""Results as text, and their timings."""

from .hypothesis import Hypothesis, TokenSpan, Word

__all__ = ["Hypothesis", "TokenSpan", "Word"]
