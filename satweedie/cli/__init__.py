"""The `satweedie` command."""
