"""Private-use characters that stand in for spaces and control characters in a user's tokens."""

ESCAPES = {code: 0x10FF00 + code for code in range(ord(" ") + 1)}
_UNESCAPES = {escape: code for code, escape in ESCAPES.items()}


def unescaped(token: str) -> str:
    return token if token.isascii() else token.translate(_UNESCAPES)
