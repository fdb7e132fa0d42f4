"""Extending someone else's vectors: mapping what a text taught into their space."""
