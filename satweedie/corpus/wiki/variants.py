"""Text that a wiki gives in several scripts, as in -{zh-hans:软件; zh-hant:軟體}-."""

import re

_CODE = r"(?:ban|crh|en|gan|iu|ike|kk|ku|mni|sh|shi|sr|tg|tly|uz|wuu|zgh|zh)(?:-[a-z]{2,8}){0,2}"
_CHOICE = re.compile(rf"(?:^|;)\s{{0,9}}({_CODE})\s{{0,9}}:", re.IGNORECASE)
_FLAGS = re.compile(r"([A-Za-z;\s-]{0,60})\|")
_SHOW_NOTHING = {"H", "T", "-", "D", "N"}
# One order for the whole dump, so that a word is not counted in two scripts by chance.
_PREFERRED = ("zh-hans", "zh-cn", "zh-sg", "zh-my", "sr-ec", "sr-cyrl")


def one_variant(rule: str) -> str:
    """Return the text to count in one script, given what stands between `-{` and `}-`."""
    if flagged := _FLAGS.match(rule):
        flags, rule = set(re.split(r"[;\s]+", flagged[1])), rule[flagged.end() :]
        if flags & _SHOW_NOTHING:
            return ""
        if "R" in flags:
            return rule
    # A rule that converts one way only shows the text that it converts from.
    source, arrow, rest = rule.partition("=>")
    if arrow and _CHOICE.match(rest) and not _CHOICE.match(source):
        return source
    before, *choices = _CHOICE.split(rule)
    if before.strip() or not choices:
        return rule
    texts = dict(zip(map(str.lower, choices[::2]), choices[1::2], strict=True))
    chosen = next((texts[code] for code in _PREFERRED if code in texts), choices[1])
    return chosen.partition(";")[0].strip() if "=>" in chosen else chosen.strip().removesuffix(";")
