"""`in`, indexing and neighbours, against gensim, on our models and on anyone's vectors."""

import itertools
import re
from collections import Counter

import numpy as np
import pytest
from gensim.models import FastText, KeyedVectors, Word2Vec
from gensim.models.fasttext import save_facebook_model
from matplotlib.image import imread

import satweedie
from satweedie.cli.neighbour_map import Point, draw_map

WORDS = ["king", "man", "woman", "queen", "new - york", "$x^$", *(f"w{n}" for n in range(40))]
VECTORS = np.random.default_rng(0).normal(size=(len(WORDS), 8)).astype(np.float32)


@pytest.fixture
def table():
    return satweedie.Embeddings(WORDS, VECTORS)


@pytest.fixture
def keyed():
    keyed = KeyedVectors(8)
    keyed.add_vectors(WORDS, VECTORS)
    return keyed


@pytest.fixture
def file(keyed, tmp_path):
    keyed.save(str(tmp_path / "theirs.kv"))
    return tmp_path / "theirs.kv"


def assert_same_ranking(found, wanted):
    assert [word for word, _ in found] == [word for word, _ in wanted]
    assert dict(found) == pytest.approx(dict(wanted), abs=1e-5)


@pytest.mark.parametrize(
    ("added", "subtracted"),
    [("king", []), (["king", "woman"], "man"), (("w1", "w2", "w3"), ["w4", "w5"]), ([], ["man"])],
)
def test_sums_of_words_equal_gensims(table, keyed, added, subtracted):
    wanted = keyed.most_similar(added if isinstance(added, str) else list(added), subtracted)
    assert_same_ranking(table.similar(added, negative=subtracted), wanted)


def test_vectors_serve_as_words_do(table, keyed):
    vector = 3 * VECTORS[0] + VECTORS[1]
    for query in (vector, vector.tolist(), [vector], vector[None].astype(float)):
        assert_same_ranking(table.similar(query), keyed.similar_by_vector(vector))
    mixed = table.similar([vector, "queen"], negative=VECTORS[2])
    unit = [v / np.linalg.norm(v) for v in (vector, VECTORS[2])]
    assert_same_ranking(mixed, keyed.most_similar([unit[0], "queen"], [unit[1]]))
    wanted = pytest.approx(keyed.similarity("king", "man"), abs=1e-6)
    assert table.similarity("king", "man") == table.similarity(VECTORS[0], "man") == wanted


def test_whole_numbers_are_ids_and_no_vector():
    items = satweedie.Embeddings(["1", "2", "3"], VECTORS[:3, :2])
    assert 1 in items
    assert [key for key, _ in items.similar([1, 2])] == ["3"]
    np.testing.assert_array_equal(items[2], VECTORS[1, :2])


@pytest.mark.parametrize(
    ("query", "negative", "message"),
    [
        (["king", "zzz"], [], "'zzz' is unknown"),
        ("king", "king", "no direction"),
        ([], [], "no direction"),
        (np.ones(3), [], "3 dimensions, and the table has 8"),
        (np.zeros(8), [], "no direction"),
        (np.full(8, np.nan), [], "not finite"),
        (["king", None], [], "missing"),
    ],
)
def test_bad_queries(table, query, negative, message):
    with pytest.raises(satweedie.SatweedieError, match=message):
        table.similar(query, negative=negative)


def test_size_and_indexing(table):
    assert (len(table), table.dim) == VECTORS.shape
    np.testing.assert_array_equal(table["man"], VECTORS[1])
    np.testing.assert_array_equal(table[["man", "king"]], VECTORS[[1, 0]])
    with pytest.raises(KeyError, match=r"^'zzz' is unknown"):
        table["zzz"]
    with pytest.raises(TypeError, match="not iterable"):
        list(table)


def test_a_guess_is_not_in_a_plain_table(table):
    guesses = ["king-man", "zzz king", "king?"]
    assert table.covers(guesses).all()
    assert not any(word in table for word in [*guesses, "zzz", "", None, float("nan")])
    # Capitals mean nothing to a table that has none.
    assert "King" in table
    cased = satweedie.Embeddings(["Bush", "tree"], VECTORS[:2])
    assert [word in cased for word in ("Bush", "bush", "Tree")] == [True, False, False]


def test_a_model_holds_and_counts_the_words_that_it_saw(model_folder, corpus, tmp_path):
    model = satweedie.load(model_folder)
    seen = Counter(re.findall(r"[a-z]+", corpus.read_text("utf-8").lower()))
    seen = {word: seen[word] for word in ("cat", "dog", "red", "paris")}
    assert {word: model.frequency(word.title()) for word in seen} == seen
    pieces = [key for key in model.keys if key.isalpha() and not model.frequency(key)]
    guesses = ["catty", "cat dog", *pieces]
    assert pieces
    assert model.covers(guesses).all()
    assert [(word in model, model.frequency(word)) for word in guesses] == [(False, 0)] * len(
        guesses
    )

    model.export(tmp_path / "all.kv")
    model.export(tmp_path / "some.kv", words=seen)
    exported = (KeyedVectors.load(str(tmp_path / name)) for name in ("all.kv", "some.kv"))
    for keyed in (model.keyed_vectors(), model.keyed_vectors(pieces=False), *exported):
        assert {word: keyed.get_vecattr(word, "count") for word in seen} == seen


def test_counts_come_from_other_peoples_files_and_are_never_made_up(tmp_path):
    text, options = [["cat"] * 5 + ["dog"] * 3], {"vector_size": 4, "min_count": 1}
    Word2Vec(text, **options).save(str(tmp_path / "w2v.model"))
    save_facebook_model(FastText(text, bucket=50, **options), str(tmp_path / "ft.bin"))
    for name in ("w2v.model", "ft.bin"):
        loaded = satweedie.load_vectors(tmp_path / name)
        assert [loaded.frequency(word) for word in ("cat", "dog", "cats")] == [5, 3, 0]
    assert "cats" not in loaded
    assert loaded["cats"].any()
    loaded.export(tmp_path / "plain.txt")
    KeyedVectors.load_word2vec_format(tmp_path / "plain.txt").save(str(tmp_path / "plain.kv"))
    for name in ("plain.txt", "plain.kv"):
        assert satweedie.load_vectors(tmp_path / name).frequency("cat") is None


def test_the_command_adds_and_subtracts_in_anyones_file(cli, file, keyed):
    shown = cli("satweedie", "similar", file, "king - man + woman", "new - york", "--top", 1)
    [(best, cosine)] = keyed.most_similar(["king", "woman"], ["man"], topn=1)
    assert re.search(rf"{best} +{cosine:.3f}", shown.out)
    assert keyed.most_similar("new - york")[0][0] in shown.out
    assert "guess" not in shown.err


def test_the_commands_say_when_a_word_is_a_guess(cli, model_folder, write, tmp_path):
    said = cli("satweedie", "similar", model_folder, "cat", "dog + catty", "--no-forms")
    assert re.findall(r"'(.*)' has no vector of its own.*guess", said.err) == ["catty"]
    words = write("words.txt", "cat\ncatty\n")
    said = cli("satweedie", "export", model_folder, "--words", words, "--out", tmp_path / "v.txt")
    assert "1 of the words, such as 'catty', got a guess" in said.err


def test_export_converts_anyones_file(cli, file, tmp_path):
    cli("satweedie", "export", file, "--out", tmp_path / "theirs.bin")
    written = KeyedVectors.load_word2vec_format(tmp_path / "theirs.bin", binary=True)
    np.testing.assert_array_equal(written.vectors, VECTORS)


def test_the_map_is_written_and_replaces_nothing_unasked(cli, file, tmp_path):
    command = "satweedie", "similar", file, "$x^$", "king - man", "--plot"
    cli(*command, tmp_path / "map.png")
    assert imread(tmp_path / "map.png").std() > 0
    assert "--overwrite" in cli(*command, tmp_path / "map.png").err
    assert ".png, .svg" in cli(*command, tmp_path / "map.txt").err
    cli(*command, tmp_path / "map.png", "--overwrite", "--top", 1)


def test_the_map_keeps_groups_together_and_labels_apart():
    points = [
        Point(f"word{n}", 5 * np.eye(8)[n % 3] + VECTORS[n], n % 3, n < 3)
        for n in range(len(WORDS))
    ]
    [axes] = draw_map(points).axes
    places = axes.collections[0].get_offsets().data
    distances = np.linalg.norm(places[:, None] - places, axis=2) + np.diag([np.inf] * len(points))
    assert (distances.argmin(1) % 3 == np.arange(len(points)) % 3).all()
    labels = [text for text in axes.texts if text.get_text()]
    assert sorted(label.get_text() for label in labels) == sorted(point.label for point in points)
    rooms = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(rooms, 2))
