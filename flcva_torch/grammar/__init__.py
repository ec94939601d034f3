"""Sentences with choices and slots, as an automaton over words."""

from .grammar import Grammar

__all__ = ["Grammar"]
