"""What a word is: words, pieces, shapes, character n-grams, tokenizers and tables of strings."""
