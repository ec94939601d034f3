"""The decoder module, its options, the tables that it derives, and its streams."""

from .module import LexiconDecoder

__all__ = ["LexiconDecoder"]
