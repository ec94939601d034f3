"""The decoder module, its options, the tables that it derives, and its streams."""

from .module import LexiconDecoder
from .options import TokenFloor

__all__ = ["LexiconDecoder", "TokenFloor"]
