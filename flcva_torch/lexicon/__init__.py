"""Word lists: reading them, building their graphs and storing those."""

from .lexicon import Lexicon

__all__ = ["Lexicon"]
