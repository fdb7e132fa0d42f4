"""A warning that vectors lack most of a task's words, with the cause if their keys show it."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from satweedie.errors import quoted

log = logging.getLogger(__name__)

_LOW_COVERAGE = 50
# As in /c/en/cat, en_cat and ENTITY/Cat, and the word marks of SentencePiece and byte-level BPE.
_PREFIX = re.compile(r"(/c)?/[a-z]{2,3}/|[A-Za-z]{2,12}(-[a-z]+)?[/:_]|[\u2581\u0120]")
# As in cat_NOUN, cat|NOUN and cat-n.
_SUFFIX = re.compile(r"[_|/#:]([A-Z]{1,12}\$?|[a-z]{1,5})$|-[nvjar]$")
# The share of the missing words that an affix must explain.
# Phrases such as new_york explain a few by chance.
_LEAST_EXPLAINED = 0.2


def warn_of_low_coverage(
    name: str, keys: Sequence[str], missing: Mapping[str, int], total: int, of_what: str
) -> None:
    """Warn if under half of a task's words have a vector, and suggest why.

    `missing` counts the words that have no vector, among `total` in all.
    """
    coverage = 100 * (1 - sum(missing.values()) / max(total, 1))
    if coverage >= _LOW_COVERAGE:
        return
    wanted: Counter[str] = Counter()
    for word, count in missing.items():
        wanted[word.lower()] += count
    advice = _prefix_advice(keys, wanted) or _suffix_advice(keys, wanted)
    advice = advice or "check its language, casing and tokenizer"
    log.warning(
        "%s has low coverage: vectors for %.1f%% of %s; %s", name, coverage, of_what, advice
    )


def _prefix_advice(keys: Sequence[str], wanted: Counter[str]) -> str:
    marked: Counter[str] = Counter()
    explained: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for key in keys:
        if (prefix := _PREFIX.match(key)) and (word := key[prefix.end() :].lower()):
            marked[prefix[0]] += 1
            explained[prefix[0]] += wanted[word]
            examples.setdefault(prefix[0], key)
    total = wanted.total()
    found = [p for p in marked if _is_evident(marked[p], len(keys), explained[p], total)]
    if not found:
        return ""
    best, *others = sorted(found, key=lambda p: (-explained[p], "en" not in p, -marked[p]))[:3]
    also = f" (others with {' or '.join(others)})" if others else ""
    return (
        f"its keys begin with a prefix, as {quoted(examples[best])} does with {best}{also}; keep "
        f"the keys that you need and remove the prefix, as `sed -n 's|^{best}||p' old.txt > "
        "new.txt` does for a text file"
    )


def _suffix_advice(keys: Sequence[str], wanted: Counter[str]) -> str:
    marked = [(key, suffix) for key in keys if (suffix := _SUFFIX.search(key, 1))]
    for separator, count in Counter(suffix[0][0] for _, suffix in marked).most_common(1):
        own = [(key, suffix) for key, suffix in marked if suffix[0][0] == separator]
        explained = sum(wanted[word] for word in {key[: s.start()].lower() for key, s in own})
        if _is_evident(count, len(keys), explained, wanted.total()):
            key, suffix = next((x for x in own if x[0][: x[1].start()].lower() in wanted), own[0])
            return (
                f"its keys end in a suffix, as {quoted(key)} does in {suffix[0]}; remove the "
                f"suffixes, as `sed -E 's,[{separator}][A-Za-z$]+ , ,' old.txt > new.txt` does "
                "for a text file"
            )
    return ""


def _is_evident(marked: int, keys: int, explained: int, missing: int) -> bool:
    """Tell whether an affix explains enough of the missing words, or is on most of the keys."""
    return explained > _LEAST_EXPLAINED * missing or 2 * marked > keys
