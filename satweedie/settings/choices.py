"""Choices that stored models hold too, in a small module so that loading a model is quick."""

from typing import Literal

Transform = Literal["root", "log1p", "none"]
TEXT_RULES = 2
"""The newest edition of the rules for reading text.

It rises whenever the same text and settings would give other counts. The old rules then stay.
"""
