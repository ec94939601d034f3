"""What the columns of a network's output mean, and how text is turned into them."""

from .alphabet import Alphabet

__all__ = ["Alphabet"]
