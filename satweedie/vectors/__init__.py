"""The trained model, word composition and vector files."""
