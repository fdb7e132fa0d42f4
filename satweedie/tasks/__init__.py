"""Putting vectors to work."""
