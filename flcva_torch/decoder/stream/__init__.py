"""Streams, and what they remember across commits."""

from .stream import Stream

__all__ = ["Stream"]
