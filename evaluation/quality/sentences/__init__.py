"""Sentence similarity: cosines of sentence vectors against human scores."""
