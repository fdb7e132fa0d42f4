"""The errors that satweedie raises on purpose."""

from pathlib import Path


class SatweedieError(ValueError):
    """A problem with an input, a setting or an output, in words a user can act on."""


class UnknownWordError(SatweedieError, KeyError):
    """A word of which nothing is known. It is a KeyError too, as indexing should raise one."""

    # KeyError's own would put the message in quotes.
    __str__ = SatweedieError.__str__


class NeedsFullModelError(SatweedieError, AttributeError):
    """A compact model was asked for a member that only a full one has."""


class DamagedFileError(SatweedieError):
    """The file or folder `path` has been damaged. If it is a checkpoint, its work can be redone."""

    def __init__(self, message: str, path: Path = Path()) -> None:
        super().__init__(message)
        self.path = path


class FailedCheckError(DamagedFileError):
    """A result is found damaged just before it would be published, and has to be made again."""


def first_line(error: BaseException) -> str:
    """Return an error's first line, shortened to fit inside a one-line message."""
    lines = str(error).strip().splitlines()
    return lines[0][:200] if lines else type(error).__name__


def quoted(text: object) -> str:
    """Show a piece of a user's file in a message: escaped, and cut if long."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def printable(text: object) -> str:
    """Return the text with control characters escaped, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
