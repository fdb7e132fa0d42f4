"""The text encoder: a table of token vectors that is tuned to a collection of texts."""
