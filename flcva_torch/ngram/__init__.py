"""Back-off n-gram language models."""

from .ngram import NGram

__all__ = ["NGram"]
