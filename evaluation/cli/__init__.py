"""The `satweedie-eval` command."""
