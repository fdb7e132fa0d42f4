"""Benchmarks for word vectors, built on the public API of satweedie."""
