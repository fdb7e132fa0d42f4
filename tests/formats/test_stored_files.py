"""Files stored by each format version keep opening. The archives are never regenerated."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gensim.models import KeyedVectors

import satweedie
from satweedie.corpus import sentences
from satweedie.settings.history import ADDED, VERSION_1_DEFAULTS, VERSION_1_PRESETS
from satweedie.settings.stages import TrainSettings
from tests.helpers import brute_force_counts, stored_tables


def unpack(name, folder):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def stored(tmp_path):
    """text.txt and vocab.txt; the models `text` and `matrix`; and two interrupted runs."""
    return unpack("version-1", tmp_path)


every_version = pytest.mark.parametrize("runs", [1, 2], indirect=True)


@pytest.fixture
def runs(request, tmp_path, monkeypatch, caplog):
    """The options of each `train` run, which lies both interrupted and as NAME-finished."""
    monkeypatch.chdir(unpack(f"version-{getattr(request, 'param', 1)}-runs", tmp_path))
    monkeypatch.setattr(sentences, "BLOCK_CHARACTERS", 256)
    caplog.set_level("INFO")
    return json.loads(Path("runs.json").read_text("utf-8"))


def test_counts(stored):
    counts = satweedie.open_counts(stored / "text" / "counts.db")
    cells = counts.to_scipy().todok().items()
    found = {(counts.tokens[i], counts.tokens[j]): value for (i, j), value in cells}
    assert found == brute_force_counts((stored / "text.txt").read_text("utf-8"))


@pytest.mark.parametrize("name", ["text", "matrix"])
def test_models(stored, name):
    model = satweedie.load(stored / name)
    written = KeyedVectors.load_word2vec_format(stored / name / "vectors.bin", binary=True)
    np.testing.assert_allclose(model.embed(written.index_to_key), written.vectors, atol=1e-6)


def test_old_counts_fit_as_they_did(runs):
    model = satweedie.fit_counts(
        "best-finished/counts.db", "refitted", dim=3, max_iter=6, tol=0, **VERSION_1_PRESETS["best"]
    )
    np.testing.assert_allclose(model.vectors, satweedie.load("best-finished").vectors, atol=1e-4)


@pytest.mark.parametrize("config", [None, "best"])
def test_a_new_shard_merges_with_old_counts(runs, config):
    old = "counting-finished/counts.db"
    satweedie.count("text.txt", "new.db", tokenizer=old, config=config)
    assert stored_tables("new.db") == stored_tables(old)
    satweedie.merge([old, "new.db"], "both.db", min_count=10)
    once, twice = (satweedie.open_counts(path).to_scipy() for path in (old, "both.db"))
    assert (twice != 2 * once).nnz == 0


def test_a_count_checkpoint(stored, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(sentences, "BLOCK_CHARACTERS", 256)
    out = stored / "interrupted.db"
    satweedie.count(stored / "text.txt", out, tokenizer=stored / "vocab.txt", min_count=1)
    assert "Carrying on" in caplog.text
    assert stored_tables(out) == stored_tables(stored / "text" / "counts.db")


def test_a_fit_checkpoint(stored, caplog):
    caplog.set_level("INFO")
    model = satweedie.fit_counts(stored / "text" / "counts.db", stored / "interrupted", dim=3)
    assert "Carrying on" in caplog.text
    np.testing.assert_allclose(model.vectors, satweedie.load(stored / "text").vectors, atol=1e-4)


@every_version
@pytest.mark.parametrize("name", ["counting", "fitting", "best", "paper"])
def test_an_unfinished_train_ends_as_its_release_would_have(runs, name, caplog):
    model = satweedie.train("text.txt", name, **runs[name])
    assert f"checkpoint of the {'count' if name == 'counting' else 'fit'}" in caplog.text
    wanted = satweedie.load(f"{name}-finished")
    assert stored_tables(f"{name}/counts.db") == stored_tables(f"{name}-finished/counts.db")
    assert model.keys == wanted.keys
    np.testing.assert_allclose(model.vectors, wanted.vectors, atol=1e-4)
    satweedie.train("text.txt", name, **runs[name])
    assert "already holds this model" in caplog.text


@every_version
@pytest.mark.parametrize("name", ["fitting", "best", "paper"])
def test_repeating_a_finished_train_does_nothing(runs, name, caplog):
    satweedie.train("text.txt", f"{name}-finished", **runs[name])
    assert "already holds this model" in caplog.text
    for folder, message in ((f"{name}-finished", "other work"), (name, "different seed")):
        with pytest.raises(satweedie.SatweedieError, match=message):
            satweedie.train("text.txt", folder, seed=1, **runs[name])


@pytest.mark.parametrize("runs", [2], indirect=True)
def test_a_stored_model_spells_unseen_words_as_it_did(runs):
    unseen = json.loads(Path("unseen.json").read_text("utf-8"))
    found = satweedie.load("fitting-finished").embed(unseen)
    np.testing.assert_allclose(found, list(unseen.values()), atol=1e-5)


def test_an_unfinished_train_is_not_taken_for_a_fit(runs):
    with pytest.raises(satweedie.SatweedieError, match="unfinished train run"):
        satweedie.fit_counts("fitting-finished/counts.db", "fitting", dim=3)


def test_every_setting_has_a_meaning_for_older_work():
    named_by_content = {"tokenizer", "start_from"}
    shaping = TrainSettings().shaping(TrainSettings).keys()
    assert shaping == ADDED.keys() | VERSION_1_DEFAULTS.keys() | named_by_content
