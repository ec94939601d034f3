"""Readers for the text files that users already have."""
