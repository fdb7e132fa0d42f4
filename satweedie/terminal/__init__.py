"""What `satweedie` and `satweedie-eval` share: flags, progress bars, tables and errors."""

from satweedie.runtime.progress_bars import progress_display
from satweedie.terminal.options import (
    Config,
    DatasetConfig,
    Encoding,
    Json,
    Overwrite,
    TagColumn,
    TagNames,
    with_settings,
)
from satweedie.terminal.running import new_app, print_table, run_app, say

__all__ = [
    "Config",
    "DatasetConfig",
    "Encoding",
    "Json",
    "Overwrite",
    "TagColumn",
    "TagNames",
    "new_app",
    "print_table",
    "progress_display",
    "run_app",
    "say",
    "with_settings",
]
