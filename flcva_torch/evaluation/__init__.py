"""Compares hypotheses with references, for the callback, `tune` and the command line."""
