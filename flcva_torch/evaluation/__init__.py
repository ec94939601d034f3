"""Compares hypotheses with references."""

from .report import ItemErrors, Report

__all__ = ["ItemErrors", "Report"]
