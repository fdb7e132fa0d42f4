"""Sparse blocks, a matrix by rows and by columns, and matrix files."""
