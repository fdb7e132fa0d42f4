"""The recipes that turn counts of text into word vectors. recipes.py has their steps in order."""
