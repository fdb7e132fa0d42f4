"""Telling which writing system a piece belongs to."""

import regex


def script_pattern(scripts: str) -> regex.Pattern[str]:
    """Compile a pattern for the pieces whose letters are all in the given scripts.

    `scripts` is `ascii`, or the names of Unicode scripts between commas.
    """
    names = [name.strip() for name in scripts.lower().split(",")]
    try:
        if not all(name.replace("_", "").isalpha() for name in names):
            raise regex.error("not a name")
        wanted = "".join(r"\x00-\x7f" if n == "ascii" else rf"\p{{Script={n}}}" for n in names)
        return regex.compile(rf"[{wanted}]*" if names == ["ascii"] else rf"[{wanted}\P{{L}}]*")
    except regex.error:
        raise ValueError("should be ascii or Unicode scripts such as latin,greek") from None
