"""Parsing untrusted JSON, with every failure as a SatweedieError."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satweedie.errors import SatweedieError, first_line
from satweedie.files.decoding import InputFile
from satweedie.files.limits import MAX_RECORD_CHARACTERS, MAX_TOKENIZER_CHARACTERS

# json.loads would build a decoder for each value, which takes longer than decoding a short one.
_DECODER = json.JSONDecoder(strict=False)
_SPACES = re.compile(r"[\s\ufeff]*")
ASIDE = re.compile(r"(?:```|//|#).*")
"""A comment, or the fence of a block that was pasted from Markdown."""
# A number, an escape or a word such as null may be cut in two this near to a chunk's end.
_MARGIN = 16
_REMEDY = "mend the JSON there, or pass --corpus-format text to count the file as it is"


def parse_json(text: str, place: object) -> Any:
    """Parse one JSON value, allowing raw control characters. `place` names it in errors."""
    try:
        value, end = _DECODER.raw_decode(text, len(text) - len(text.lstrip()))
        if end < len(text.rstrip()):
            raise json.JSONDecodeError("Extra data", text, end)
        return value
    except RecursionError as error:
        raise SatweedieError(f"{place}: the JSON is nested too deeply") from error
    except ValueError as error:
        raise SatweedieError(f"{place}: not valid JSON ({first_line(error)})") from error


def parse_json_object(text: str, place: object) -> dict[str, Any]:
    parsed = parse_json(text, place)
    if not isinstance(parsed, dict):
        raise SatweedieError(f"{place}: expected a JSON object, found {type(parsed).__name__}")
    return parsed


def read_json_object(path: Path) -> dict[str, Any]:
    """Read one of the JSON files that describe a model or a tagger."""
    return parse_json_object(InputFile(path).text(8 * MAX_TOKENIZER_CHARACTERS), path)


def json_items(file: InputFile) -> Iterator[tuple[Any, str]]:
    """Yield the items of a file's top-level arrays, and its other values whole.

    Each comes with its place, for messages, and only one is in memory at a time. ijson would refuse
    the NaN that Python writes for a missing cell, change a lone surrogate, and name no line.
    """
    cursor, path = _Cursor(file), str(file.path)
    for number, _ in enumerate(_item_starts(cursor), 1):
        place = f"{path}, line {cursor.line}, item {number}"
        yield cursor.value(place), place


class _Cursor:
    """A position in a JSON file that is read a chunk at a time."""

    def __init__(self, file: InputFile) -> None:
        self.file, self.line = file, 1
        self._chunks, self._text, self._at = file.chunks(), "", 0

    def peek(self) -> str:
        """Move past any spaces and return the next character, or "" at the file's end."""
        while True:
            if spaces := _SPACES.match(self._text, self._at):
                self._move_to(spaces.end())
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def skip(self, character: str) -> bool:
        is_next = self.peek() == character
        self._at += is_next
        return is_next

    def skip_aside(self) -> bool:
        """Move past a comment or a Markdown fence, and return whether there was one."""
        while (aside := ASIDE.match(self._text, self._at)) or self._is_near_end(self._at):
            if (aside and aside.end() < len(self._text)) or not self._read_on():
                break
        if aside:
            self._at = aside.end()
        return bool(aside)

    def value(self, place: str) -> Any:
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_cut = error.msg.startswith("Unterminated") or self._is_near_end(error.pos)
                if not (is_cut and self._read_on()):
                    self._move_to(error.pos)
                    raise self.invalid(error.msg.removesuffix(" at")) from error
            except (ValueError, RecursionError) as error:
                raise SatweedieError(
                    f"{place}: the JSON is nested too deeply, or has too long a number; {_REMEDY}"
                ) from error
            else:
                length = end - self._at
                if not (self._is_near_end(end) and self._read_on()):
                    self._move_to(self._at + length)
                    return value

    def invalid(self, cause: str) -> SatweedieError:
        return self.file.error(self.line, f"the JSON is truncated or damaged ({cause}); {_REMEDY}")

    def _is_near_end(self, at: int) -> bool:
        return at + _MARGIN > len(self._text)

    def _move_to(self, at: int) -> None:
        self.line += self._text.count("\n", self._at, at)
        self._at = at

    def _read_on(self) -> bool:
        """Read more text, and return whether there was any.

        What is unread at least doubles, so that decoding it afresh stays linear.
        """
        unread, added, size = self._text[self._at :], [], 0
        if len(unread) > MAX_RECORD_CHARACTERS:
            raise self.file.error(
                self.line,
                f"a JSON value is over {MAX_RECORD_CHARACTERS:,} characters long; "
                "save its records as one array, or one on each line",
            )
        for chunk in self._chunks:
            added.append(chunk)
            if (size := size + len(chunk)) > len(unread):
                break
        if size:
            self._text, self._at = unread + "".join(added), 0
        return size > 0


def _item_starts(cursor: _Cursor) -> Iterator[None]:
    """Move the cursor to each item in turn, and pause there for the caller to read it."""
    while cursor.peek():
        if cursor.skip_aside():
            continue
        if not cursor.skip("["):
            yield
            continue
        while not cursor.skip("]"):
            yield
            if not (cursor.skip(",") or cursor.peek() == "]"):
                raise cursor.invalid("Expecting ',' or ']'")
