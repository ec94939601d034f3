"""Exact lexicon-constrained decoding for PyTorch."""

from ._version import __version__ as __version__
from .alphabet import Alphabet
from .decoder import LexiconDecoder, TokenFloor
from .decoder.stream import Stream
from .decoding import Decoding
from .evaluation import Report
from .evaluation.calibrate import calibrate
from .evaluation.evaluate import evaluate
from .grammar import Grammar
from .hmm import HMM
from .hypothesis import Hypothesis, TokenSpan, Word
from .lattice import Calibration, Lattice, Match
from .lexicon import Lexicon
from .ngram import NGram
from .tuning import tune

__all__ = [
    "HMM",
    "Alphabet",
    "Calibration",
    "Decoding",
    "Grammar",
    "Hypothesis",
    "Lattice",
    "Lexicon",
    "LexiconDecoder",
    "Match",
    "NGram",
    "Report",
    "Stream",
    "TokenFloor",
    "TokenSpan",
    "Word",
    "calibrate",
    "evaluate",
    "tune",
]
