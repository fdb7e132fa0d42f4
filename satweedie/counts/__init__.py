"""Window counts, their SQLite store, and imported matrices."""
