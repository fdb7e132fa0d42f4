"""Named entity recognition as a measure of word vectors."""
