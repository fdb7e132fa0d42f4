"""Texts with classes, as people keep them."""

import json

import pandas as pd
import pytest

from satweedie import SatweedieError
from satweedie.tasks.labelled.texts import Fields, read_labelled_texts
from tests.fuzzing.damage import assert_only_clean_errors

TEXTS = ["Good, and cheap", 'A "bad" day', "Very good caf\u00e9", "Bad; never again"]
LABELS = ["1", "0", "1", "0"]
PAIRS = list(zip(TEXTS, LABELS, strict=True))
FRAME = pd.DataFrame({"text": TEXTS, "label": list(map(int, LABELS))})
FORMS = {
    "a.csv": FRAME.to_csv(),
    "b.csv": FRAME.set_axis(["Review", "Sentiment"], axis=1).to_csv(sep=";", index=False),
    "c.csv": FRAME.set_axis(["phrase", "kind"], axis=1).to_csv(index=False),
    "d.csv": FRAME[["label", "text"]].to_csv(index=False, header=False),
    "e.csv": FRAME.astype({"label": float}).to_csv(index=False),
    "a.tsv": "".join(f"{label}\t{text}\n" for text, label in PAIRS),
    "tabs.txt": "".join(f"{text}\t{label}\r\n" for text, label in PAIRS),
    "spaces.txt": "".join(f"{label} {text}\n" for text, label in PAIRS),
    "fast.txt": "".join(f"__label__{label} {text}\n" for text, label in PAIRS),
    "a.jsonl": FRAME.to_json(orient="records", lines=True),
    "a.json": json.dumps([{"sentence": text, "labels": [label]} for text, label in PAIRS]),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same(name, write):
    assert read_labelled_texts(write(name, FORMS[name]), Fields()) == (TEXTS, LABELS)


def test_parquet_and_a_folder_for_each_class(tmp_path):
    FRAME.to_parquet(tmp_path / "a.parquet")
    assert read_labelled_texts(tmp_path / "a.parquet", Fields()) == (TEXTS, LABELS)
    for number, (text, label) in enumerate([*PAIRS, ("hidden", ".git")]):
        (tmp_path / label).mkdir(exist_ok=True)
        (tmp_path / label / str(number)).write_text(text + "\n", "utf-8")
    assert sorted(zip(*read_labelled_texts(tmp_path, Fields()), strict=True)) == sorted(PAIRS)


def test_columns_can_be_named_or_numbered(write):
    wide = FRAME.assign(other=["a much longer cell than any text"] * 4).set_axis([*"xyz"], axis=1)
    for fields, header in (
        (Fields("x", "y"), True),
        (Fields("1", "2"), True),
        (Fields("1", "2"), False),
    ):
        path = write("wide.csv", wide.to_csv(index=False, header=header))
        assert read_labelled_texts(path, fields) == (TEXTS, LABELS)


def test_a_missing_label_stays_missing(write):
    path = write("a.csv", FORMS["e.csv"] + "No label here,\n")
    assert read_labelled_texts(path, Fields()).labels == [*LABELS, None]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "The cat sat.\nThe dog ran.\nA hen too.\n", "line 1: expected a label"),
        ("a.txt", "__label__a __label__b both\n__label__a one\n", "line 1: has the labels"),
        ("a.csv", "a,b,c\n1,x y,2\n3,z z,4\n", "--label-field"),
        ("a.csv", "text,label\nGood,1\nBad, very,0\nFine,1\n", "line 3: 3 fields"),
        ("a.csv", "text,label\nGood,1\nFine,1\n", "no classes"),
        ("a.jsonl", '{"words": "x", "y": 1}\n', "found the fields"),
        ("a.txt", "", "no classes"),
    ],
)
def test_what_is_unclear_is_refused(name, content, message, write):
    with pytest.raises(SatweedieError, match=message):
        read_labelled_texts(write(name, content), Fields())


@pytest.mark.parametrize("name", ["a.csv", "d.csv", "fast.txt", "spaces.txt", "a.json"])
def test_damage_gives_only_clean_errors(name, tmp_path):
    path = tmp_path / name
    assert_only_clean_errors(
        path, FORMS[name].encode(), lambda: read_labelled_texts(path, Fields())
    )
