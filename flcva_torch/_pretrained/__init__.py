"""Reads a speech model's published folder, as transformers and pyctcdecode write it."""
