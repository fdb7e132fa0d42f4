"""Counts, models and results record it, as `made_by`."""

__version__ = "0.5.0"
