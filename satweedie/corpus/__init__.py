"""From files and datasets to sentences and WordPiece ids."""
