import itertools

import numpy as np
import pytest
import scipy.sparse
from sklearn.feature_extraction import DictVectorizer
from sklearn.linear_model import Ridge
from sklearn.preprocessing import normalize

import satweedie
from satweedie.recipe.spelling import spell
from satweedie.runtime.progress import silent
from satweedie.tokens.shapes import shape_of
from satweedie.vectors import spelling_regression
from satweedie.vectors.spelling import Letters
from tests.helpers import TOPICS

STEMS, ENDINGS = ["walk", "Walk", "año", "поход", "कुल", "r2"], ["", "ed", "ing", "-up", "中"]
WORDS = [stem + ending for stem, ending in itertools.product(STEMS, ENDINGS)]
RANDOM = np.random.default_rng(0)
VECTORS, SEEN = RANDOM.normal(size=(len(WORDS), 20)), RANDOM.integers(1, 200, len(WORDS))


def runs_of(word):
    marked = f"<{word.lower()}>"
    return [marked[at : at + n] for n in (3, 4, 5) for at in range(len(marked) - n + 1)]


def test_the_regression_equals_scikit_learns(monkeypatch):
    monkeypatch.setattr(spelling_regression, "_STEPS", 200)
    every_run, lowered = [r for w in WORDS for r in runs_of(w)], [w.lower() for w in WORDS]

    def features(word):
        runs = [run for run in runs_of(word) if every_run.count(run) >= 3]
        whole = [f"all of {word.lower()}"] * (lowered.count(word.lower()) >= 2)
        return dict.fromkeys([*runs, *whole, f"shape {shape_of(word)}"], 1)

    columns, unseen = DictVectorizer(sparse=False), ["walks", "WALKED", "añoing", "☃"]
    design = normalize(columns.fit_transform(map(features, WORDS)))
    ridge = Ridge(0.3, fit_intercept=False).fit(design, normalize(VECTORS), SEEN / (SEEN + 20))
    names = np.array([word[0].isupper() for word in WORDS])
    model, spelled = spell(Letters.of(WORDS), VECTORS, SEEN, SEEN * names, 30, False, 2, silent)

    worth = 1.5 * np.where(names, 3, 30)[:, None]
    wanted = normalize(SEEN[:, None] * normalize(VECTORS) + worth * ridge.predict(design))
    np.testing.assert_allclose(normalize(spelled), wanted, atol=1e-3)
    np.testing.assert_allclose(*(np.linalg.norm(v, axis=1) for v in (spelled, VECTORS)), rtol=1e-5)
    guessed, known = model.predict(unseen)
    wanted = normalize(ridge.predict(normalize(columns.transform(map(features, unseen)))))
    np.testing.assert_allclose(guessed, wanted, atol=2e-3)
    assert known.tolist() == [True, True, True, False]


def test_leverages_are_the_hat_matrixs_where_features_are_apart(monkeypatch):
    monkeypatch.setattr(spelling_regression, "_OVERLAP", 1)
    design = np.eye(12, dtype=np.float32)[RANDOM.integers(12, size=len(WORDS))]
    weighted = design * np.sqrt(SEEN / (SEEN + 20))[:, None]
    hat = weighted @ np.linalg.solve(weighted.T @ weighted + 0.3 * np.eye(12), weighted.T)
    found = spelling_regression.leverages(scipy.sparse.csr_matrix(design), SEEN)
    np.testing.assert_allclose(found, np.diag(hat), rtol=1e-4)


def test_a_word_whose_counts_disagree_with_its_spelling_stays():
    words = [f"corn{ending}" for ending in ("", "s", "y", "ed", "cob", "meal", "field", "er")]
    vectors = normalize(np.eye(20)[[0] * 7 + [1]] + RANDOM.normal(0, 0.1, (8, 20)))
    seen = np.full(8, 100)

    def kept(by_agreement):
        _, spelled = spell(Letters.of(words), vectors, seen, 0 * seen, 200, by_agreement, 1, silent)
        return np.sum(spelled * vectors, axis=1), spelled[:7, 0].mean()

    (alike, plain_gain), (agreeing, gain) = kept(False), kept(True)
    assert alike[-1] < 0.95 < 0.999 < agreeing[-1]
    assert gain > plain_gain > vectors[:7, 0].mean()


@pytest.fixture(scope="module")
def suffixed(tmp_path_factory, vocab):
    """Each topic's words share an ending, and one word of the first topic is mostly seen astray."""
    folder, random = tmp_path_factory.mktemp("suffixed"), np.random.default_rng(0)
    topics = [
        [*topic[:5], *(f"{a}{b}{ending}" for a in "bdfg" for b in "aeu")]
        for topic, ending in zip(TOPICS, ["osaur", "ish", "ville"], strict=True)
    ]
    lines = [" ".join(random.choice(topics[n % 3], 8)) for n in range(900)]
    (folder / "text").write_text("\n".join([*lines, *["red kiosaur blue"] * 2, "cat kiosaur dog"]))
    return satweedie.count(folder / "text", folder / "c.db", tokenizer=vocab).path


@pytest.mark.parametrize(("edition", "of_the_stray"), [(2, 0), (3, 1)])
def test_spelling_places_unseen_words_and_no_longer_overrules_counts(
    suffixed, tmp_path, edition, of_the_stray
):
    def topic(model, word):
        heads = normalize(model.embed(["cat", "red", "paris"]))
        return int(np.argmax(heads @ model.embed([word])[0]))

    plain = satweedie.fit_counts(suffixed, tmp_path / "plain", dim=6, spelling=0)
    trained = satweedie.fit_counts(suffixed, tmp_path / "spelled", dim=6, recipe_edition=edition)
    loaded = satweedie.load(tmp_path / "spelled")
    assert (topic(plain, "kiosaur"), topic(loaded, "kiosaur")) == (1, of_the_stray)
    unseen = ["zoosaur", "Zooish", "zooville", "red-pink", "zooville rome"]
    assert [topic(loaded, word) for word in unseen] == [0, 1, 2, 1, 2]
    np.testing.assert_array_equal(loaded.embed(unseen), trained.embed(unseen))
    np.testing.assert_array_equal(loaded.embed(["fooish"], "first"), loaded.embed(["f"]))
    assert loaded.covers(["☃", "", "zzz"]).tolist() == [False, False, False]


def test_without_whitening_the_vectors_are_as_fitted(suffixed, tmp_path):
    model = satweedie.fit_counts(suffixed, tmp_path / "m", dim=6, whiten=0)
    np.testing.assert_allclose(model.embed(model.row_ids), model.row_vectors, rtol=1e-6)
