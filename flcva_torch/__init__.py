"""Exact lexicon-constrained decoding for PyTorch."""

from .alphabet import Alphabet
from .decoder import LexiconDecoder
from .decoding import Decoding
from .hmm import HMM
from .hypothesis import Hypothesis, TokenSpan, Word
from .lexicon import Lexicon
from .ngram import NGram
from .stream import Stream
from .tuning import tune

__version__ = "0.1.0"

__all__ = [
    "HMM",
    "Alphabet",
    "Decoding",
    "Hypothesis",
    "Lexicon",
    "LexiconDecoder",
    "NGram",
    "Stream",
    "TokenSpan",
    "Word",
    "tune",
]
