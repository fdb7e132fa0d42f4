"""Vectors for whole texts, scored by classifying and by searching."""
