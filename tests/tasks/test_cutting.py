"""Raw text is cut as the training data was."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from satweedie.tasks.labelled.sentence import Sentence
from satweedie.tasks.tagging.cutting import Cutting

NEWS = "Mr. J. Lee 's U.S.-led firm , Acme Corp. , did n't re-open -- it 's 1-0 and 1,200.50 ."
TREEBANK = "The well - known firm did n't re - open ."


def cut(training, text):
    cutting = Cutting.of([Sentence(training.split(), [])] * 6)
    return [" ".join(text[a:b] for a, b in words) for words in cutting.sentences(text)]


@pytest.mark.parametrize(
    ("training", "text", "expected"),
    [
        (
            NEWS,
            "Mr. K. Wu\u2019s co-op wasn't (3-1).",
            ["Mr. K. Wu \u2019s co-op was n't ( 3-1 ) ."],
        ),
        (NEWS, "Big Corp. Ltd--in the U.K.'s north", ["Big Corp. Ltd -- in the U.K. 's north"]),
        (TREEBANK, "Mr. Wu's co-op", ["Mr .", "Wu 's co - op"]),
        ("John's dog and/or Ann's cat", "Wu's in/out", ["Wu's in/out"]),
        ("l' eau d' ici", "L'Italie et aujourd'hui", ["L' Italie et aujourd'hui"]),
        ("北京 是 首都 。", "北京是首都。上海", ["北京 是 首都 。", "上 海"]),
        (
            NEWS,
            'He left. "Why?" she asked. So 3.5 e.g. fell.',
            ["He left .", '" Why ? " she asked .', "So 3.5 e.g. fell ."],
        ),
        (
            NEWS,
            "A title\nIts text goes\non.\n\nand on",
            ["A title", "Its text goes on .", "and on"],
        ),
        (NEWS, "word " * 12 + "New\nYork", ["word " * 12 + "New York"]),
        ("Hi ! It is me . Bye", "Oh no. Not again.", ["Oh no . Not again ."]),
        (
            NEWS,
            "Go \U0001f1f3\U0001f1f4\U0001f44d\U0001f3fd!",
            ["Go \U0001f1f3\U0001f1f4 \U0001f44d\U0001f3fd !"],
        ),
    ],
)
def test_words_and_sentences(training, text, expected):
    assert cut(training, text) == expected


@given(st.text("aNst1 \n.-'\u2019,é\u0301\U0001f600北", max_size=40) | st.text(max_size=40))
def test_every_visible_character_lies_in_one_word(text):
    assert "".join("".join(cut(NEWS + " l' x", text)).split()) == "".join(text.split())


def test_a_sentence_without_an_end_is_cut():
    assert [len(own.split()) for own in cut(NEWS, "and " * 600)] == [250, 250, 100]
