"""Alternating Fisher scoring."""
