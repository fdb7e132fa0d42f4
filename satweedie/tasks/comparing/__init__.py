"""Comparing how two corpora use each word. docs/comparing.md explains the method."""
