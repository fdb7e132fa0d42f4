import os
import pickle
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from satweedie import Embeddings
from satweedie.vectors.lookup import KeyIndex

SHORT_TEXTS = st.lists(st.text("abé", max_size=3))


class Colliding(str):
    def __hash__(self):
        return -len(self)


@pytest.mark.parametrize("kind", [str, Colliding])
@given(keys=SHORT_TEXTS, others=SHORT_TEXTS)
def test_places_are_those_of_a_dict(kind, keys, others):
    index = KeyIndex(list(map(kind, keys)))
    expected = {key: place for place, key in enumerate(keys)}
    for key in keys + others:
        assert index.place(kind(key)) == expected.get(key)
        assert (kind(key) in index) == (key in expected)


def test_a_pickled_table_works_in_a_process_with_other_hashes():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).embed('dog').item())"
    result = subprocess.run(
        [sys.executable, "-c", script],
        input=pickle.dumps(Embeddings(["cat", "dog"], [[1], [2]])),
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        check=True,
    )
    assert float(result.stdout) == 2


def test_the_answers_stay_once_it_has_become_a_dict():
    index = KeyIndex(["a", "b", "a"])
    answers = {tuple(map(index.place, ["a", "b", "c", None])) for _ in range(1000)}
    assert answers == {(2, 1, None, None)}
