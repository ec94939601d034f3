"""The sections on language models."""
