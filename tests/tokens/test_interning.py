"""Threads may look strings up in a table while another one adds to it."""

import random
from concurrent.futures import ThreadPoolExecutor

from satweedie.tokens.interning import UNKNOWN, Interner
from satweedie.tokens.strings import StringCutter


def test_a_look_up_during_interning_is_right_or_unknown():
    draw, cutter = random.Random(0), StringCutter(split_punctuation=False)
    words = ["".join(draw.choices("abé", k=draw.randint(1, 14))) for _ in range(20_000)]
    blocks = [draw.choices(words, k=3000) for _ in range(60)]
    spans = [cutter.cut(" ".join(block)) for block in blocks]
    numbers = {word: n for n, word in enumerate(dict.fromkeys(w for b in blocks for w in b))}
    table = Interner(len(words), 30 * len(words))
    table.intern(spans[0])
    assert table.find(spans[1]).tolist() == [
        numbers[word] if numbers[word] < table.size else UNKNOWN for word in blocks[1]
    ]
    with ThreadPoolExecutor(2) as pool:
        looking = pool.map(table.find, spans * 2)
        for own in spans:
            table.intern(own)
    for block, own, found in zip(blocks * 2, spans * 2, looking, strict=True):
        expected = [numbers[word] for word in block]
        assert all(n in (UNKNOWN, right) for n, right in zip(found, expected, strict=True))
        assert table.find(own).tolist() == expected
