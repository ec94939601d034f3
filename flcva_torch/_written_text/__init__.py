"""Chooses the decoder for lines with capitals, punctuation, numbers and names."""
