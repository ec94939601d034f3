"""Forced alignment: from a text as it is written to the frames of its words."""
