"""Writing a file so that it is either whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Ranks in containers of their own may all have one process id.
_OWN_MARK = secrets.token_hex(4)


def temporary_for(path: Path) -> Path:
    """Return a hidden path beside `path`, for this process to write first."""
    return path.with_name(f".{os.getpid()}-{_OWN_MARK}.tmp.{path.name}")


def commit_file(temporary: Path, path: Path) -> None:
    """Flush `temporary` to disk, and rename it to `path`."""
    with open(temporary, "rb+") as written:
        os.fsync(written.fileno())
    os.replace(temporary, path)


def link_or_move(file: Path, target: Path) -> None:
    """Hard-link `file` to `target`, or move it if linking fails.

    A link leaves the file where a resumed run looks for it.
    """
    try:
        os.link(file, target)
    except OSError:
        os.replace(file, target)


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` only if the block succeeds."""
    temporary = temporary_for(path)
    try:
        temporary.unlink(missing_ok=True)
        yield temporary
        commit_file(temporary, path)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
