"""Warnings about frames and models that do not suit their decoder."""
