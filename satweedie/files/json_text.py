"""JSON from a stranger, with one kind of error."""

import json
from typing import Any

from satweedie.errors import SatweedieError, first_line


def parse_json_object(text: str, place: object) -> dict[str, Any]:
    try:
        parsed = json.loads(text, strict=False)
    except RecursionError as error:
        raise SatweedieError(f"{place}: the JSON is nested too deeply") from error
    except ValueError as error:
        raise SatweedieError(f"{place}: not valid JSON ({first_line(error)})") from error
    if not isinstance(parsed, dict):
        raise SatweedieError(f"{place}: expected a JSON object, found {type(parsed).__name__}")
    return parsed
