"""The second pass over wikitext: templates, links and script variants, which nest in each other.

Text is copied as it comes, and is taken back or blanked when its closing bracket arrives. So
nothing is searched for ahead, and a bracket that is never closed costs nothing.
"""

import numpy as np

from satweedie.corpus.wiki.scanning import (
    ENDS_LINE,
    GAP,
    IS_LETTER,
    IS_SPACE,
    NEWLINE,
    PAGE_END,
    SEAM,
    SIGNS,
    TEMPLATE_END,
    TEMPLATE_START,
    byte_set,
    index_of,
    name_key,
    name_keys,
)
from satweedie.runtime.compiling import compiled

_OPEN_BRACE, _CLOSE_BRACE, _OPEN_BRACKET, _CLOSE_BRACKET = b"{}[]"
_BAR, _COLON, _DASH, _DOT, _SLASH, _APOSTROPHE = b"|:-./'"
_MATTERS = byte_set(b"{}[]/\n" + bytes([PAGE_END]))
_ENDS_TEMPLATE_NAME = byte_set(b"|:-")
_ENDS_ADDRESS = IS_SPACE | byte_set(b'[]{}|<>"' + SIGNS)
_ENDS_CLAUSE = byte_set(b".,;:!?)")
_IS_LOWER_CASE = byte_set(bytes(range(ord("a"), ord("z") + 1)))
_MEDIA = (
    "djvu flac gif jpeg jpg mid mp3 mpg oga ogg ogv opus pdf png stl svg tif tiff wav webm webp"
)
_MEDIA_KEYS = name_keys(_MEDIA.split())
_SIMPLE_ENGLISH = int(name_keys(["simple"])[0])
# MediaWiki allows a title 255 bytes; the rest is for a section's name.
_LONGEST_TARGET = 600
_LONGEST_TEMPLATE_NAME = 60


@compiled()
def strip_brackets(
    text: np.ndarray,
    size: int,
    out: np.ndarray,
    stacks: np.ndarray,
    prose_templates: np.ndarray,
    hidden_namespaces: np.ndarray,
) -> int:
    """Drop templates and web addresses, and reduce links to the text that they show.

    Templates that hold prose, and variants, are left between TEMPLATE_START and TEMPLATE_END.
    `stacks` has two rows of at least `size` / 2 + 2, for the places in `out` of what is open.
    """
    braces, links = stacks[0], stacks[1]
    braces[0] = links[0] = external_link = -1
    at = written = open_braces = open_links = 0
    while at < size:
        byte = text[at]
        out[written] = byte
        at, written = at + 1, written + 1
        if not _MATTERS[byte]:
            continue
        if ENDS_LINE[byte]:
            external_link = -1
            if byte == PAGE_END:
                open_braces = open_links = 0
            continue
        here, is_doubled = written - 1, text[at] == byte
        brace, link = braces[open_braces], links[open_links]
        in_variant = brace >= 0 and out[brace] == _DASH
        if byte == _OPEN_BRACE and is_doubled:
            open_braces += 1
            braces[open_braces], out[here] = here, GAP
            at += 1
        elif byte == _OPEN_BRACE and at > 1 and text[at - 2] == _DASH and out[here - 1] == _DASH:
            open_braces += 1
            braces[open_braces] = here - 1
        elif byte == _CLOSE_BRACE and in_variant and text[at] == _DASH:
            out[brace], out[here] = TEMPLATE_START, TEMPLATE_END
            at, open_braces = at + 1, open_braces - 1
        elif byte == _CLOSE_BRACE and is_doubled:
            while open_braces and out[braces[open_braces]] == _DASH:
                open_braces -= 1
            at += 1
            if open_braces:
                brace, open_braces = braces[open_braces], open_braces - 1
                is_parameter = out[brace + 1] == _OPEN_BRACE and text[at] == _CLOSE_BRACE
                at += is_parameter
                written = _close_template(out, brace, here, prose_templates)
            else:
                out[here] = GAP
        elif byte == _OPEN_BRACKET and is_doubled:
            open_links += 1
            links[open_links], out[here] = here, SEAM
            at += 1
        elif byte == _CLOSE_BRACKET and external_link > max(brace, link):
            out[here], external_link = SEAM, -1
        elif byte == _CLOSE_BRACKET and is_doubled:
            at, out[here] = at + 1, SEAM
            if link > brace:
                open_links -= 1
                written = _close_link(out, link, here, hidden_namespaces)
        elif byte == _SLASH and is_doubled and _address_start(out, here) >= 0:
            start = _address_start(out, here)
            if out[start] == _OPEN_BRACKET:
                external_link = start
            at = _address_end(text, at, external_link == start)
            out[start], written = GAP, start + 1
        if byte == _CLOSE_BRACE and braces[open_braces] < brace:
            # Whatever was opened within the braces ends with them.
            while links[open_links] > brace:
                open_links -= 1
            if external_link > brace:
                external_link = -1
    return written


@compiled()
def _close_template(out: np.ndarray, start: int, end: int, prose_templates: np.ndarray) -> int:
    """Mark a template that holds prose, or drop any other. Return how much of `out` stays.

    A name ends after a hyphen, so that `lang-` stands for all its family.
    """
    at, stop = start + 1, min(end, start + _LONGEST_TEMPLATE_NAME)
    while at < stop and not _ENDS_TEMPLATE_NAME[out[at]]:
        at += 1
    if index_of(name_key(out, start + 1, at + (out[at] == _DASH)), prose_templates) < 0:
        return start + 1
    out[start], out[end] = TEMPLATE_START, TEMPLATE_END
    return end + 1


@compiled()
def _close_link(out: np.ndarray, start: int, end: int, hidden_namespaces: np.ndarray) -> int:
    """Reduce a link to what the reader sees of it, and return how much of `out` stays."""
    target_end, colon, dot, depth = start + 1, 0, 0, 0
    while target_end < end and (out[target_end] != _BAR or depth):
        byte = out[target_end]
        if byte == NEWLINE or target_end - start > _LONGEST_TARGET:
            return end + 1
        colon = target_end if byte == _COLON and not colon else colon
        dot = target_end if byte == _DOT else dot
        depth += (byte == TEMPLATE_START) - (byte == TEMPLATE_END)
        target_end += 1
    if colon == start + 1:
        out[colon] = SEAM
    elif colon and (
        index_of(name_key(out, start + 1, colon), hidden_namespaces) >= 0
        # A dump does not list a wiki's other names for its files, so their endings tell.
        or (dot > colon and index_of(name_key(out, dot + 1, target_end), _MEDIA_KEYS) >= 0)
        or (target_end == end and _is_language_code(out, start + 1, colon))
    ):
        out[start] = GAP
        return start + 1
    if target_end + 1 < end:
        for at in range(start, target_end + 1):
            out[at] = SEAM
    else:
        out[target_end] = SEAM
    return end + 1


@compiled()
def _is_language_code(out: np.ndarray, start: int, stop: int) -> bool:
    first_part_end = stop
    for at in range(start, stop):
        if out[at] == _DASH:
            first_part_end = min(first_part_end, at)
        elif not _IS_LOWER_CASE[out[at]]:
            return False
    return 2 <= first_part_end - start <= 3 or name_key(out, start, stop) == _SIMPLE_ENGLISH


@compiled()
def _address_start(out: np.ndarray, slashes: int) -> int:
    """Return where the web address with these slashes begins, with any bracket, or else -1."""
    at = slashes
    if at > 1 and out[at - 1] == _COLON and IS_LETTER[out[at - 2]]:
        at -= 1
        while at and IS_LETTER[out[at - 1]]:
            at -= 1
    if at and out[at - 1] == _OPEN_BRACKET:
        return at - 1
    return at if at < slashes else -1


@compiled()
def _address_end(text: np.ndarray, start: int, is_bracketed: bool) -> int:
    at = start
    while not _ENDS_ADDRESS[text[at]] and not text[at] == text[at + 1] == _APOSTROPHE:
        at += 1
    while not is_bracketed and _ENDS_CLAUSE[text[at - 1]]:
        at -= 1
    return at
