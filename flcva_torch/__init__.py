"""Exact lexicon-constrained decoding for PyTorch."""
