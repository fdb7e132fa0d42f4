"""Reproductions of the paper's own experiments."""
