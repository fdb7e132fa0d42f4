"""Counting co-occurrences in a corpus, storing the counts in SQLite, and merging them."""
