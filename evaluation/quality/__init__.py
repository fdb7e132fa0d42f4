"""Benchmarks of how good vectors are."""
