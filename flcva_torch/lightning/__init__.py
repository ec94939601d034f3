"""Error rates for Lightning's validation and test loops."""

from .callback import LexiconCallback

__all__ = ["LexiconCallback"]
