"""Held-out ranking on user-item counts, beside ALS and popularity."""
