"""Files stored by each format version keep opening. The archives are never regenerated."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from gensim.models import KeyedVectors

import satweedie
from satweedie.corpus import sentences
from tests.helpers import brute_force_counts, stored_tables


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def stored(request, tmp_path):
    """text.txt and vocab.txt; the models `text` and `matrix`; and two interrupted runs."""
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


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
