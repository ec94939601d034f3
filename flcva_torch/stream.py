"""Decoding of frames that arrive in chunks."""

from .decoder.stream import Stream

__all__ = ["Stream"]
