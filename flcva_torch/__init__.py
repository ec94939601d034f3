"""Exact lexicon-constrained decoding for PyTorch."""

from .alphabet import Alphabet
from .lexicon import Lexicon
from .ngram import NGram

__all__ = ["Alphabet", "Lexicon", "NGram"]
