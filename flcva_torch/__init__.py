"""Exact lexicon-constrained decoding for PyTorch."""

from .alphabet import Alphabet
from .lexicon import Lexicon

__all__ = ["Alphabet", "Lexicon"]
