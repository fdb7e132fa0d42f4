"""Options, checked once, for flags, TOML files and keyword arguments alike."""
