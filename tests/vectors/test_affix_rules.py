import itertools
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from satweedie.vectors.affix_rules import Rule, common_rules, rule_pairs
from satweedie.vectors.unseen_words import is_one_slip_apart

RANDOM = np.random.default_rng(0)
STEMS = ["".join(RANDOM.choice(list("bdgжя中"), RANDOM.integers(2, 6))) for _ in range(70)]
FORMS = ["{}", "{}s", "{}ies", "{}y", "un{}", "re{}", "{}1", "{}nesses"]
WORDS = sorted({form.format(stem) for stem in STEMS for form in FORMS if RANDOM.random() < 0.8})


def swaps_between(word, other):
    """Each pair of words differs at each end in one shortest way."""
    for place, step in (("ending", 1), ("beginning", -1)):
        a, b = word[::step], other[::step]
        stem = len(list(itertools.takewhile(lambda p: p[0] == p[1], zip(a, b, strict=False))))
        old, new = a[stem:][::step], b[stem:][::step]
        if stem >= 3 and (5, "\uffff") > (len(old), old) > (len(new), new) and "1" not in old + new:
            yield Rule(place, old, new)


def test_rules_and_their_pairs_equal_a_search_of_all_pairs():
    wanted = [(a, r, b) for a, b in itertools.permutations(WORDS, 2) for r in swaps_between(a, b)]
    common = {rule for rule, count in Counter(r for _, r, _ in wanted).items() if count >= 12}
    rules = common_rules(WORDS)
    assert set(rules) == common > {Rule("ending", "ies", "y"), Rule("beginning", "un", "re")}
    pairs = rule_pairs(rules, WORDS, {word: n for n, word in enumerate(WORDS)}.get)
    found = [(WORDS[a], rules[rule], WORDS[b]) for a, rule, b in zip(*pairs, strict=True)]
    assert sorted(found) == sorted(pair for pair in wanted if pair[1] in common)


def test_casings_are_rules_too():
    stems = [f"b{vowel}{end}" for vowel in "aeiou" for end in "dgn"]
    words = [casing(stem) for stem in stems for casing in (str.lower, str.title, str.upper)]
    wanted = [("title", "lower"), ("upper", "lower"), ("upper", "title")]
    assert sorted(rule[1:] for rule in common_rules(words) if rule.place == "case") == wanted


def test_no_words_give_no_rules():
    assert common_rules([]) == common_rules(["", "a"]) == []


@given(st.text("ab", max_size=4))
def test_one_slip_equals_every_edit_written_out(word):
    cuts = [(word[:n], word[n:]) for n in range(len(word) + 1)]
    edits = {a + new + b[n:] for a, b in cuts for new in ("", "a", "b") for n in (0, 1)}
    edits |= {a + b[1::-1] + b[2:] for a, b in cuts}
    others = {"".join(o) for size in range(7) for o in itertools.product("ab", repeat=size)}
    assert {other for other in others if is_one_slip_apart(word, other)} == edits - {word}
