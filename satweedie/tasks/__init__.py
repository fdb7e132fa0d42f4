"""Downstream tasks for word vectors: reading labelled data, and training an entity tagger."""
