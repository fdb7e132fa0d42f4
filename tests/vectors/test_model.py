import shutil

import numpy as np
import pytest
from gensim.models import KeyedVectors

import satweedie
from satweedie import Embeddings, SatweedieError
from tests.helpers import log_means, planted_counts


def test_gensim_reads_the_same_vectors(model_folder):
    model = satweedie.load(model_folder)
    stored = KeyedVectors.load_word2vec_format(model_folder / "vectors.bin", binary=True)
    for keyed in (stored, model.keyed_vectors()):
        assert keyed.index_to_key == model.keys
        np.testing.assert_array_equal(keyed.vectors, model.vectors)
    assert model.similar("cats", 1)[0] == pytest.approx(stored.most_similar("cats", topn=1)[0])


def test_sides(model_folder):
    row, column, summed, joined = (
        satweedie.load(model_folder, side=side).vectors
        for side in ("row", "column", "sum", "concat")
    )
    np.testing.assert_allclose(summed, row + column, atol=1e-6)
    np.testing.assert_array_equal(joined, np.hstack([row, column]))


@pytest.mark.parametrize("dim", [4, 5])
def test_compositions(vocab, write, dim):
    pieces = np.random.default_rng(0).normal(size=(3, dim)).astype(np.float32)
    lines = (
        " ".join([k, *map(str, v)]) for k, v in zip(["cat", "##dog", "##s"], pieces, strict=True)
    )
    table = satweedie.load_vectors(write("pieces.txt", "\n".join(lines)), tokenizer=vocab)
    angles = np.array(
        [[pos / 10000 ** (2 * (i // 2) / dim) for i in range(dim)] for pos in range(3)]
    )
    turned = (pieces[:, 0:4:2] + 1j * pieces[:, 1:4:2]) * np.exp(1j * angles[:, 0:4:2])
    expected = {
        "first": pieces[0],
        "mean": pieces.mean(0),
        "positional": (pieces + np.where(np.arange(dim) % 2, np.cos(angles), np.sin(angles))).mean(
            0
        ),
        "rotary": np.c_[turned.view(float), pieces[:, 4:]].mean(0),
    }
    for method, wanted in expected.items():
        straight, swapped = table.embed(["CatDogs", "catsdog"], method)
        np.testing.assert_allclose(straight, wanted, atol=1e-6)
        assert np.allclose(straight, swapped, atol=1e-6) == (method != "rotary")
    np.testing.assert_array_equal(table.embed(["cat", "☃"], "rotary"), [pieces[0], np.zeros(dim)])


def test_whole_word_tables_fall_back_on_case_and_parts():
    table = Embeddings(["US", "us", "new", "york"], np.eye(4))
    found = table.embed(["US", "Us", "New-York", "zzz"])
    assert found.tolist() == [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.5, 0.5], [0, 0, 0, 0]]
    assert table.covers(["york", "zzz"]).tolist() == [True, False]


def test_a_matrix_model_keeps_ids_and_recommends_unseen_items(tmp_path):
    y = planted_counts()
    users, items = [f"user {n}" for n in range(40)], [f"Item{n}" for n in range(30)]
    fitted = satweedie.factorize(y, row_ids=users, column_ids=items, dim=3, tol=1e-12, max_iter=200)
    fitted.save(tmp_path / "m")
    model = satweedie.load(tmp_path / "m")
    best = [items[j] for j in np.argsort(-log_means(fitted)[5]) if y[5, j] == 0][:3]
    assert [item for item, _ in model.recommend("user 5", 3)] == best
    as_new = {item: count for item, count in zip(items, y[5], strict=True) if count}
    assert [item for item, _ in model.recommend(as_new, 3)] == best
    assert model.similar("Item3", 1)[0] == pytest.approx(
        model.keyed_vectors().most_similar("Item3")[0]
    )
    rows = KeyedVectors.load_word2vec_format(tmp_path / "m" / "rows.bin", binary=True)
    np.testing.assert_allclose(rows["user_5"], fitted.row_vectors[5], rtol=1e-6)
    with pytest.raises(SatweedieError, match="no row 'nobody'"):
        model.recommend("nobody")
    with pytest.raises(SatweedieError, match="same ids"):
        model.with_side("sum")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("model.json", '{"format_version": 99}', "upgrade satweedie"),
        ("model.json", "{", "not valid JSON"),
        ("parameters.safetensors", "junk", "damaged"),
        ("vocabulary.json", '{"rows": ["a"], "columns": ["a"]}', "has shape"),
        ("tokenizer.json", "{}", "not a tokenizer"),
    ],
)
def test_a_damaged_folder_is_refused(model_folder, tmp_path, name, content, message):
    (shutil.copytree(model_folder, tmp_path / "m") / name).write_text(content)
    with pytest.raises(SatweedieError, match=message):
        satweedie.load(tmp_path / "m")
