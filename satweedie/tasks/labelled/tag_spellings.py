"""Tags that are not written as O and B-PER: without a prefix, with a suffix, in lower case."""

import re
from collections.abc import Mapping

from satweedie.errors import quoted
from satweedie.tasks.labelled.tags import TAG

MISALIGNED = "-"
# The first that a file has is its tag for a word outside any entity.
_OUTSIDE = ("O", "o", "", "0", "_", MISALIGNED)
_MARKED = (
    re.compile(r"(?P<mark>[BIESLUM])[-_:.](?P<kind>\S.*)", re.IGNORECASE),
    re.compile(r"(?P<kind>\S.*)[-_:.](?P<mark>[BIESLUM])"),
)
_BEGINS_OR_CONTINUES = re.compile(r"[BIbi][-_:. ].*|.*[-_:.][BI]")
_TYPE = re.compile(r"[^\W\d_].*")


def usual_spellings(counts: Mapping[str, int]) -> tuple[dict[str, str], str]:
    """Return what each of a file's unusual tags stands for, and a note for the log.

    `counts` says how often the file has each tag.
    """
    outside = next((tag for tag in _OUTSIDE if tag in counts), None)
    tags = [tag for tag in counts if tag not in (outside, MISALIGNED)]
    if outside is None or not tags:
        return {}, ""
    usual = {outside: "O"}
    unusual = [tag for tag in tags if not TAG.fullmatch(tag)]
    if not unusual:
        return usual, "" if outside == "O" else f"reading the tag {quoted(outside)} as O"
    for pattern in _MARKED:
        matches = [match for tag in tags if (match := pattern.fullmatch(tag))]
        if len(matches) == len(tags) and any(match["mark"] in "BIbi" for match in matches):
            usual |= {match[0]: f"{match['mark'].upper()}-{match['kind']}" for match in matches}
            return (
                usual,
                f"reading tags such as {quoted(unusual[0])} as {quoted(usual[unusual[0]])}",
            )
    # A few bare types among prefixed tags are damage, and parts of speech have no O.
    are_bare = 2 * sum(counts[tag] for tag in unusual) > sum(counts[tag] for tag in tags)
    are_types = all(_TYPE.fullmatch(t) and not _BEGINS_OR_CONTINUES.fullmatch(t) for t in tags)
    if not (are_bare and are_types and outside in _OUTSIDE[:3]):
        return {}, ""
    return usual | {tag: f"I-{tag}" for tag in tags}, (
        f"the tags {quoted(', '.join(sorted(tags)))} have no B- or I-, so they are read as IO "
        "tags: neighbouring words of one type are one entity"
    )
