"""The text encoder as its user meets it, against scikit-learn, model2vec and their kin."""

import json
import pickle
import random
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import satweedie
from satweedie import SatweedieError, TextEncoder
from satweedie.tasks.encoding import passages
from satweedie.tasks.encoding.static import bags_of
from satweedie.tasks.encoding.tuning import RowAdagrad, matching_slopes
from tests.helpers import TOPICS, run

ODD_TEXTS = [
    "The CAT\u2019s caf\u00e9, e-mail & co\u00adop!",
    "\ufeff\u0130stanbul \u039f\u0394\u039f\u03a3 \u4e2d\u6587 \U0001f600 \ufb01sh",
    "a\x1cb\x85c\x0bd\x00e\x7f \u00a0f [UNK] ##s",
    "x" * 250,
    "cat dog " * 400 + "rome oslo " * 900,
]


def topical(count, seed=0, words=slice(None)):
    """Texts of one topic each, and their topics."""
    draw = random.Random(seed)
    topics = [draw.randrange(len(TOPICS)) for _ in range(count)]
    return [" ".join(["the", *draw.choices(TOPICS[t][words], k=4)]) for t in topics], topics


@pytest.fixture(scope="module")
def encoder(model_folder):
    return TextEncoder(model_folder, dim=16).fit(topical(200)[0] + ODD_TEXTS)


@pytest.fixture(scope="module")
def folder(encoder, tmp_path_factory):
    encoder.save(folder := tmp_path_factory.mktemp("saved") / "encoder")
    return folder


@given(st.text() | st.text("ab \t\n\x0b\x1c\x85\u0301\u00a8\u2019'#[].,(_\u4e2d\u0130\u03a3Z"))
def test_a_text_is_the_normalised_mean_of_its_tokens_rows(encoder, text):
    static = encoder.embedding_
    total = static.table[static.tokenizer.encode(text).ids].sum(0)
    wanted = total / max(np.linalg.norm(total), 1e-30)
    np.testing.assert_allclose(encoder.transform([text])[0], wanted, atol=1e-5)


def test_other_libraries_load_it_and_give_its_numbers(encoder, folder):
    from model2vec import StaticModel
    from sentence_transformers import SentenceTransformer

    texts = [*ODD_TEXTS, *topical(5)[0], "an unheardof word", "", "\u0e01\u0e02"]
    wanted = encoder.transform(texts)
    np.testing.assert_array_equal(TextEncoder.load(folder).transform(texts), wanted)
    for other in (
        StaticModel.from_pretrained(folder),
        SentenceTransformer(str(folder), device="cpu"),
    ):
        np.testing.assert_allclose(other.encode(texts), wanted, atol=1e-4)


def test_its_folder_says_what_it_is_and_holds_no_path(folder, model_folder):
    assert "205 texts" in (card := (folder / "README.md").read_text())
    assert "`model`" in card
    assert json.loads((folder / "encoder.json").read_text())["format_version"] == 1
    assert not any(str(model_folder.parent).encode() in f.read_bytes() for f in folder.iterdir())


def test_saving_replaces_nothing_unasked(encoder, tmp_path):
    (tmp_path / "README.md").write_text("My own notes")
    with pytest.raises(SatweedieError, match="overwrite"):
        encoder.save(tmp_path)
    encoder.save(tmp_path, overwrite=True)
    assert (tmp_path / "README.md").read_text() == "My own notes"


def test_a_later_format_is_refused(encoder, tmp_path):
    encoder.save(tmp_path)
    (tmp_path / "encoder.json").write_text('{"format_version": 2}')
    with pytest.raises(SatweedieError, match="upgrade"):
        TextEncoder.load(tmp_path)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_mixin_order",
        "check_valid_tag_types",
        "check_transformers_unfitted",
    ],
)
def test_the_estimator_checks_that_need_no_table_of_numbers(check):
    getattr(estimator_checks, check)("TextEncoder", TextEncoder())


def test_it_serves_in_pipelines_searches_and_data_frames(encoder):
    (texts, topics), quick = topical(30), TextEncoder("random", dim=6)
    frame = pd.DataFrame({"text": texts})
    steps = make_pipeline(ColumnTransformer([("words", quick, "text")]), LogisticRegression())
    search = GridSearchCV(steps, {"columntransformer__words__dim": [8]}, cv=2).fit(frame, topics)
    assert search.best_score_ > 0.9
    scores = np.add(topics, 0.5)
    assert make_pipeline(quick, Ridge(0.01)).fit(texts, scores).score(texts, scores) > 0.9
    table = clone(quick).set_output(transform="pandas").fit_transform(frame)
    assert list(table.columns) == [f"textencoder{n}" for n in range(6)]
    copy = pickle.loads(pickle.dumps(encoder))
    np.testing.assert_array_equal(copy.transform(texts), encoder.transform(texts))
    with pytest.raises(NotFittedError):
        clone(encoder).transform(texts)


def test_the_same_seed_gives_the_same_table_from_a_list_or_a_generator():
    texts = topical(40)[0]
    first, second, other = (
        TextEncoder("random", 8, random_state=seed).fit_transform(given)
        for seed, given in ((1, texts), (1, iter(texts)), (2, texts))
    )
    np.testing.assert_array_equal(first, second)
    assert not np.allclose(first, other)


def test_word_vectors_reach_words_that_the_texts_lack(model_folder):
    (texts, topics), (new, wanted) = topical(60, 0, slice(3)), topical(60, 1, slice(3, 5))
    with_vectors, without = (
        make_pipeline(TextEncoder(start, 16), LogisticRegression()).fit(texts, topics)
        for start in (model_folder, "random")
    )
    assert with_vectors.score(new, wanted) > 0.9 > 0.7 > without.score(new, wanted)


def test_by_default_it_trains_word_vectors_on_the_texts():
    encoder = TextEncoder(dim=8).fit(topical(5000)[0])
    assert encoder.about_["vectors"] == "word vectors of the same texts"
    cat, dog, rome = encoder.transform([TOPICS[0][0], TOPICS[0][1], TOPICS[2][0]])
    assert cat @ dog > cat @ rome + 0.3


def test_labels_draw_a_class_together_and_some_may_be_missing():
    draw = random.Random(0)
    labels = [draw.choice(["yes", "no"]) for _ in range(600)]
    texts = [f"{text} {label}" for text, label in zip(topical(600)[0], labels, strict=True)]

    def gap(given):
        rows = TextEncoder("random", 16).fit_transform(texts, given)
        means = [rows[np.equal(labels, own)].mean(0) for own in ("yes", "no")]
        return np.linalg.norm(means[0] - means[1])

    assert gap(labels[:500] + [None] * 100) > 1.2 * gap(None)


def test_a_long_corpus_is_sampled_evenly_within_a_bound(monkeypatch):
    monkeypatch.setattr(passages, "_MOST_CHARACTERS", 100_000)
    sample = passages.Sample.of((f"text {n}" for n in range(20_000)), seed=0)
    assert (sample.texts, sample.is_whole) == (20_000, False)
    assert sample.passages == [f"text {n}" for n in sample.owners]
    assert 500 < len(sample.owners) < 700
    assert np.histogram(sample.owners, 4)[0].min() > 100


def test_a_long_text_is_cut_between_words_and_loses_none():
    text = " ".join(f"word{n}" for n in range(3000))
    cut = passages.Sample.of([text], seed=0).passages
    assert len(cut) > 10
    assert [word for passage in cut for word in passage.split()] == text.split()


def test_a_step_follows_autograds_gradient():
    draw = np.random.default_rng(0)
    table = draw.standard_normal((30, 5), np.float32)
    bags = bags_of(draw.integers(25, size=40), np.arange(0, 41, 5), 30)
    leaf = torch.tensor(table, requires_grad=True)
    cuts, targets = torch.nn.functional.normalize(torch.tensor(bags.toarray()) @ leaf).chunk(2)
    loss = torch.nn.functional.cross_entropy(6 * cuts @ targets.T, torch.arange(4), reduction="sum")
    gradient = torch.autograd.grad(loss / 6, leaf)[0].numpy()
    wanted = table - 0.5 * gradient / np.sqrt(0.1 + np.square(gradient).sum(1, keepdims=True))
    RowAdagrad(table, np.full(30, 0.5), damping=0.1).step(bags, partial(matching_slopes, 6))
    np.testing.assert_allclose(table, wanted, atol=1e-5)


@pytest.mark.parametrize("texts", [["one"], ["a b", None, ""], ["same same"] * 300, ["!", "?"]])
def test_the_least_text_still_gives_unit_vectors(texts, model_folder):
    rows = TextEncoder(model_folder).fit_transform(texts)
    np.testing.assert_allclose(np.linalg.norm(rows, axis=1), list(map(bool, texts)), atol=1e-5)


@pytest.mark.parametrize(
    ("texts", "labels", "options", "message"),
    [
        ("one text", None, {}, "iterable of texts"),
        (["", None], None, {}, "no words"),
        ([], None, {}, "no words"),
        (pd.DataFrame({"a": ["x"], "b": ["y"]}), None, {}, "pick a column"),
        ([{"text": "x"}], None, {}, "expected a text"),
        (["a", "b", "c"], [0, 1], {}, "3 texts, but 2 labels"),
        (["a"], None, {"dim": 0}, "dim is"),
        (["a"], None, {"vectors": "absent.txt"}, "no such file"),
    ],
)
def test_bad_input_is_named(texts, labels, options, message):
    with pytest.raises(SatweedieError, match=message):
        TextEncoder(**options).fit(texts, labels)


def test_the_commands_give_a_row_for_each_line(model_folder, write, tmp_path):
    texts = [*topical(50)[0], "", "cat " * 300_000, "last"]
    corpus, out = write("texts.txt", "\n".join(texts) + "\n"), tmp_path / "encoder"
    command = "train-encoder", corpus, "--vectors", model_folder, "--dim", 8, "--out", out
    assert "Next" in run("satweedie", *command).stdout
    assert "already holds" in run("satweedie", *command).stderr
    ways = {
        out: TextEncoder.load(out).transform,
        model_folder: satweedie.load(model_folder).embed_sentences,
    }
    for source, encode in ways.items():
        run("satweedie", "embed", source, corpus, "--out", tmp_path / "v.npy", "--overwrite")
        np.testing.assert_allclose(np.load(tmp_path / "v.npy"), encode(texts), atol=1e-6)


def test_the_command_takes_labels(write, tmp_path):
    table = write(
        "t.csv", pd.DataFrame(zip(*topical(40), strict=True), columns=["text", "kind"]).to_csv()
    )
    done = run(
        "satweedie", "train-encoder", table, "--label-field", "kind", "--out", tmp_path / "e"
    )
    assert f"40 texts in {len(TOPICS)} classes" in done.stdout
