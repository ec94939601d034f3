"""Warnings about frames that do not suit their decoder."""
