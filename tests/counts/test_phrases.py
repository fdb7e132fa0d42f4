"""Finding phrases, and what becomes of them in a model. test_word_rows.py checks their counts."""

import random
from itertools import pairwise

import numpy as np
import pytest
from gensim.models import KeyedVectors

import satweedie
from satweedie import SatweedieError
from satweedie.counts.store.reader import Store
from satweedie.recipe.rows import TextRows
from satweedie.tokens.tokenizer_files import load_tokenizer
from tests.helpers import topical_text

PLANTED = ["bank of england", "ice cream", "alpha beta gamma delta"]


@pytest.fixture(scope="module")
def prose(tmp_path_factory):
    """Random words between function words, with planted phrases whose words also occur alone."""
    draw = random.Random(0)
    nouns = [
        a + b + c for a in "bcdfgklmnprst" for b in ("ar", "el", "ino", "ush") for c in "aeoyz"
    ]
    nouns += ["bank", "england", "ice", "cream"]
    frames = ["of the {}", "the {} is", "{} and {}", "a {}", "in {} of {}", "{} {}"]

    def line():
        chosen = (draw.choice(PLANTED if draw.random() < 0.04 else nouns) for _ in range(12))
        return " ".join(draw.choices(frames, k=5)).format(*chosen) + ".\n"

    path = tmp_path_factory.mktemp("prose") / "prose.txt"
    path.write_text("".join(line() for _ in range(3000)) + "one off name. " * 30)
    return path


def phrases_of(path):
    with Store(path) as store:
        return store.wordpiece.phrases


def test_the_planted_phrases_are_found_and_nothing_else(prose, tmp_path):
    satweedie.count(prose, tmp_path / "c.db", phrases="auto", window=1).close()
    assert sorted(phrases_of(tmp_path / "c.db")) == sorted(PLANTED)


def test_token_lists_have_phrases_too(prose, tmp_path):
    lists = [line.title().rstrip(".").split() for line in prose.read_text().splitlines()]
    satweedie.count(lists, tmp_path / "c.db", phrases="auto", window=1).close()
    assert sorted(phrases_of(tmp_path / "c.db")) == sorted(map(str.title, PLANTED))


@pytest.fixture(scope="module")
def with_phrases(corpus, vocab, tmp_path_factory):
    folder = tmp_path_factory.mktemp("phrases")
    (folder / "terms.txt").write_text(
        "\ufeffCat  Dog\r\n\nred_blue\t12\nalone\nnever seen\n", "utf-8"
    )
    satweedie.train(corpus, folder / "model", tokenizer=vocab, dim=6, phrases=folder / "terms.txt")
    return folder / "model"


def uses(text, phrase):
    lines = (line.lower().replace(".", " . ").split() for line in text.splitlines())
    return sum(" ".join(pair) == phrase for own in lines for pair in pairwise(own))


def test_a_phrase_has_a_row_and_its_words_keep_theirs(with_phrases, model_folder, corpus):
    model, plain = satweedie.load(with_phrases), satweedie.load(model_folder)
    assert set(model.keys) - set(plain.keys) == {"cat_dog", "red_blue"}
    np.testing.assert_allclose(model.embed(plain.keys), plain.vectors, atol=1e-4)
    assert model.frequency("Cat dog") == uses(corpus.read_text("utf-8"), "cat dog") > 0
    assert model.similarity("cat dog", "fox") > model.similarity("cat dog", "pink") + 0.3
    theirs = KeyedVectors.load_word2vec_format(with_phrases / "words.bin", binary=True)
    np.testing.assert_array_equal(theirs["red_blue"], model["red blue"])


def test_the_list_travels_with_the_tokenizer(with_phrases, write, tmp_path):
    assert load_tokenizer(with_phrases).phrases == ["cat dog", "red blue", "never seen"]
    text = topical_text(50, seed=1) + "never seen\n" * 3
    updated = satweedie.update(with_phrases, write("more.txt", text), tmp_path / "updated")
    before = satweedie.load(with_phrases).frequency("cat_dog")
    assert updated.frequency("cat_dog") == before + uses(text, "cat dog")
    assert updated.frequency("never seen") == 3


def test_shards_with_other_phrases_do_not_merge(with_phrases, model_folder, tmp_path):
    with pytest.raises(SatweedieError, match="list of phrases"):
        satweedie.merge([with_phrases / "counts.db", model_folder / "counts.db"], tmp_path / "m.db")


def test_another_list_is_other_work(corpus, vocab, write, tmp_path):
    options = {"tokenizer": vocab, "phrases": write("terms.txt", "cat dog")}
    satweedie.count(corpus, tmp_path / "c.db", **options).close()
    write("terms.txt", "red blue")
    for phrases in (options["phrases"], "auto", None):
        with pytest.raises(SatweedieError, match="overwrite"):
            satweedie.count(corpus, tmp_path / "c.db", **options | {"phrases": phrases})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, {}, "takes auto, or a file"),
        ("\n", {}, "is empty"),
        ("alone\nst. louis\n", {}, "has no phrase"),
        ("cat dog", {"rows": "pieces"}, "--rows words"),
    ],
)
def test_bad_lists_are_named(content, options, message, corpus, vocab, write, tmp_path):
    terms = tmp_path / "absent" if content is None else write("terms.txt", content)
    with pytest.raises(SatweedieError, match=message):
        satweedie.count(corpus, tmp_path / "c.db", tokenizer=vocab, phrases=terms, **options)


def test_phrases_that_count_as_words_are_folded_in_by_frequency():
    frequencies, is_word = np.array([90, 7, 3, 50, 5]), np.arange(5) < 3
    rows = TextRows(
        list("abcde"), frequencies, 0 * frequencies, is_word, [], np.r_[0], np.r_[1:5], [], 2
    )
    assert rows.with_phrases_as_words().folded.tolist() == [3, 1, 4, 2]
