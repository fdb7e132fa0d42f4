"""Models that travel: compact folders, cards, the Hub, pickles, and a bare installation."""

import json
import pickle
import string
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from huggingface_hub.errors import EntryNotFoundError

import satweedie
from satweedie import SatweedieError
from satweedie.vectors.arithmetic import unit
from satweedie.vectors.quantising import Quantised
from satweedie.vectors.sparse_rows import SparseRows
from tests.fuzzing.damage import assert_only_clean_errors
from tests.helpers import Language
from tests.tasks.toy import toy_splits, write_columns

TEXTS = ["<b>Two</b> words, or more.", "", "an unheardful-word"]


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A model with spelling and a phrase, in the folder `model`."""
    folder, language = tmp_path_factory.mktemp("travel"), Language()
    phrase = " ".join(language.words[:2])
    (folder / "text.txt").write_text(language.text(2500) + f"{phrase}\n" * 5)
    (folder / "terms.txt").write_text(phrase)
    satweedie.train(folder / "text.txt", folder / "model", dim=31, phrases=folder / "terms.txt")
    return folder / "model", phrase


@pytest.fixture(scope="module")
def small(full):
    satweedie.load(full[0]).export(full[0].with_name("small"), "compact")
    return full[0].with_name("small")


def cosines(first, second):
    return (unit(first) * unit(second)).sum(1)


def size_of(folder):
    return sum(file.stat().st_size for file in folder.iterdir())


def test_it_answers_as_the_full_model_does(full, small):
    model, compact = satweedie.load(full[0]), satweedie.load(small)
    words = model.keyed_vectors(pieces=False).index_to_key
    asked = [*words, full[1], *(f"un{word}ish" for word in words[:50])]
    assert cosines(model.embed(asked), compact.embed(asked)).mean() > 0.99
    np.testing.assert_allclose(
        *(np.linalg.norm(m[words], axis=1) for m in (model, compact)), rtol=0.03
    )
    for ask in (lambda m, w: w in m), (lambda m, w: m.frequency(w)):
        assert [ask(compact, w) for w in asked] == [ask(model, w) for w in asked]
    assert compact.keyed_vectors(pieces=False).index_to_key == words
    sentences = [f"<b>{words[5]}</b> {words[9]}", " ".join(words[20:29])]
    assert cosines(*(m.embed_sentences(sentences) for m in (model, compact))).min() > 0.9
    assert size_of(small) < (full[0] / "parameters.safetensors").stat().st_size / 4


def test_a_large_model_keeps_its_commonest_words_finest(full, small, tmp_path, monkeypatch):
    monkeypatch.setattr("satweedie.vectors.lookup_files._COMMONEST_WORDS", 100)
    monkeypatch.setattr("satweedie.vectors.lookup_files._MANY_NGRAMS", 100)
    model = satweedie.load(full[0])
    model.export(tmp_path / "large", "compact")
    compact, words = satweedie.load(tmp_path / "large"), model.keyed_vectors(pieces=False)
    kept = cosines(words.vectors, compact[words.index_to_key])
    assert kept[:100].min() > 0.9999 > kept[100:].max() and kept.mean() > 0.99
    unseen = [f"q{word}" for word in words.index_to_key]
    assert cosines(model.embed(unseen), compact.embed(unseen)).mean() > 0.95
    assert size_of(tmp_path / "large") < 0.8 * size_of(small)


def test_fewer_words_and_dimensions_shrink_it(full, small, cli, write, tmp_path):
    model, listed = satweedie.load(full[0]), write("words.txt", f"{full[1]}\nunheardful")
    given = "--format", "compact", "--dim", 8, "--words", listed, "--out", tmp_path / "tiny"
    assert not cli("satweedie", "export", full[0], *given).code
    tiny = satweedie.load(tmp_path / "tiny")
    assert (tiny.keys, tiny.dim) == ([full[1].replace(" ", "_"), "unheardful"], 8)
    assert tiny.frequency(full[1]) == model.frequency(full[1])
    assert tiny.embed([model.keys[-1]]).any()
    assert size_of(tmp_path / "tiny") < size_of(small)


def test_anyones_vectors_can_be_compact(full, tmp_path):
    model = satweedie.load(full[0])
    model.export(tmp_path / "ft.bin", "fasttext")
    for source, asked in (full[0] / "words.bin", []), (tmp_path / "ft.bin", ["unheardful"]):
        table = satweedie.load_vectors(source)
        table.export(tmp_path / "small", "compact", overwrite=True)
        words = [*table.keys, *asked]
        assert cosines(table[words], satweedie.load_vectors(tmp_path / "small")[words]).min() > 0.9


def test_what_needs_the_full_model_says_so(full, small, tmp_path):
    compact, text = satweedie.load(small), full[0].with_name("text.txt")
    for use in (
        lambda: compact.row_vectors,
        lambda: compact.recommend("x"),
        lambda: satweedie.load(small, side="column"),
        lambda: satweedie.update(small, text, tmp_path / "more"),
    ):
        with pytest.raises(SatweedieError, match="the full"):
            use()
    with pytest.raises(SatweedieError, match="holds a full model"):
        compact.export(full[0], "compact", overwrite=True)
    assert not hasattr(compact, "settings")


@pytest.fixture(scope="module")
def tagger(small):
    write_columns(small.with_name("train.txt"), toy_splits().train)
    small.with_name("small.toml").write_text("hidden=4\nsecond_hidden=0\ncharacters=0")
    options = {"vectors": small, "config": small.with_name("small.toml"), "epochs": 1}
    satweedie.train_tagger(small.with_name("train.txt"), small.with_name("tagger"), **options)
    return small.with_name("tagger")


def test_a_tagger_keeps_its_vectors_compact(small, tagger):
    name = "vectors.safetensors"
    assert (tagger / name).read_bytes() == (small / name).read_bytes()


def test_each_folder_has_a_card_and_no_path(full, small, tagger):
    for folder, source in (full[0], "text.txt"), (small, "text.txt"), (tagger, "train.txt"):
        card = (folder / "README.md").read_text()
        assert f"`{source}`" in card and "satweedie.load" in card
        assert not [f for f in folder.iterdir() if str(folder.parent).encode() in f.read_bytes()]


def test_ours_open_from_the_hub(full, small, tagger, monkeypatch, tmp_path):
    satweedie.TextEncoder("random", 4).fit(TEXTS).save(small.with_name("encoder"))
    fetched = []

    def download(model, name):
        if not (source := small.with_name(model.removeprefix("me/")) / name).exists():
            raise EntryNotFoundError(name)
        fetched.append(name)
        (tmp_path / model).mkdir(parents=True, exist_ok=True)
        (tmp_path / model / name).write_bytes(source.read_bytes())
        return str(tmp_path / model / name)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    for folder in (full[0], small):
        wanted = satweedie.load(folder).embed(TEXTS)
        for load in (satweedie.load, satweedie.load_vectors):
            np.testing.assert_array_equal(load(f"hf:me/{folder.name}").embed(TEXTS), wanted)
    assert "counts.db" not in fetched
    assert satweedie.load_tagger("hf:me/tagger").labels == ["LOC"]
    assert satweedie.TextEncoder.load("hf:me/encoder").transform(TEXTS).shape == (3, 4)
    with pytest.raises(SatweedieError, match="not one of satweedie's"):
        satweedie.load("hf:me/encoder")


def test_looking_up_needs_only_four_libraries(full, small, tmp_path):
    satweedie.factorize(np.eye(4) + 1, dim=2).save(tmp_path / "items")
    program = """
import json, sys
allowed = {*sys.stdlib_module_names, "satweedie", "numpy", "tokenizers", "safetensors", "regex"}
class Blocker:
    def find_spec(self, name, *_):
        if name.partition(".")[0] not in allowed and not name.startswith("_"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Blocker())
import satweedie
found = []
for model in map(satweedie.load_vectors, sys.argv[1:]):
    word = model.keys[-1]
    found.append(model.embed_sentences([f"<b>{word}</b> un{word}", word] * 20_000)[:2].tolist())
    model.similar(word), model.frequency(word), model.embed([word + "s"], "first")
model = satweedie.load(sys.argv[1])
model.similar(model.keys[-1], forms=False)
print(json.dumps(found))
"""
    folders = [full[0], small, tmp_path / "items"]
    ran = subprocess.run([sys.executable, "-c", program, *folders], capture_output=True, text=True)
    assert not ran.returncode, ran.stderr
    for model, found in zip(map(satweedie.load, folders), json.loads(ran.stdout), strict=True):
        word = model.keys[-1]
        np.testing.assert_allclose(
            found, model.embed_sentences([f"{word} un{word}", word]), atol=1e-6
        )


@pytest.mark.parametrize("package", ["satweedie", "evaluation"])
def test_a_command_says_what_a_bare_installation_lacks(package):
    program = (
        f"import sys; sys.modules['typer'] = None; from {package}.__main__ import main; main()"
    )
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ran.returncode == 1 and ran.stderr.startswith("error: the command needs typer")


def test_a_pickle_holds_no_more_than_the_folder_and_keeps_changes(full, small):
    needs = {
        full[0]: size_of(full[0]) - (full[0] / "counts.db").stat().st_size,
        small: size_of(small),
    }
    for folder, size in needs.items():
        model = satweedie.load(folder)
        fresh = len(pickle.dumps(model))
        wanted = model.similar("unheardful"), model.embed_sentences(TEXTS).tolist()
        pickled = pickle.dumps(model)
        assert len(pickled) < min(1.1 * fresh, 1.2 * size)
        copy = pickle.loads(pickled)
        assert (copy.similar("unheardful"), copy.embed_sentences(TEXTS).tolist()) == wanted
        model.vectors[-1] = 7
        assert (pickle.loads(pickle.dumps(model)).vectors[-1] == 7).all()


@pytest.mark.parametrize("format", ["word2vec-binary", "word2vec-text", "glove", "gensim"])
def test_a_limit_reads_the_first_rows(format, full, tmp_path):
    model, path = satweedie.load(full[0]), tmp_path / "vectors"
    model.export(path, format, pieces=False)
    wanted = satweedie.load_vectors(path)
    if format != "gensim":
        path.write_bytes(path.read_bytes()[:-20])
    for source in (path, full[0]):
        first = satweedie.load_vectors(source, limit=5)
        assert first.keys == pickle.loads(pickle.dumps(first)).keys == wanted.keys[:5]
        np.testing.assert_array_equal(first.vectors, wanted.vectors[:5])
    with pytest.raises(SatweedieError, match="limit is"):
        satweedie.load_vectors(path, limit=0)


@pytest.mark.parametrize("name", ["compact.json", "vectors.json.gz", "vectors.safetensors"])
def test_damage_gives_only_clean_errors(name, model_folder, tmp_path):
    satweedie.load(model_folder).export(folder := tmp_path / "small", "compact")
    content = (folder / name).read_bytes()
    assert_only_clean_errors(folder / name, content, lambda: satweedie.load(folder).embed(TEXTS))


@pytest.mark.parametrize("height", [1, 3, 2000])
@pytest.mark.parametrize(("bits", "error"), [(2, 0.32), (4, 0.09), (8, 0.01)])
def test_rounding_keeps_directions_lengths_and_zeros(height, bits, error):
    draw = np.random.default_rng(0)
    vectors = (draw.normal(size=(height, 41)) + np.eye(41)[0] * 9) * draw.uniform(
        1, 1e6, (height, 1)
    )
    vectors = np.r_[vectors, np.zeros((1, 41))]
    rounded = Quantised.of(vectors, bits).checked().rows(slice(None))
    assert np.linalg.norm(rounded - vectors) < error * np.linalg.norm(vectors)
    assert not rounded[-1].any()


def test_each_row_is_rounded_to_its_own_bits():
    vectors = np.random.default_rng(0).normal(size=(900, 13))
    table, order = Quantised.of(vectors, np.repeat([4, 8, 2], 300)), np.arange(900)[::-1]
    assert table.codes.nbytes == 300 * (7 + 13 + 4)
    np.testing.assert_array_equal(table.rows(order), table.rows(slice(None))[order])
    for start, bits in (0, 4), (300, 8), (600, 2):
        alone = Quantised.of(vectors[start : start + 300], bits).rows(slice(None))
        np.testing.assert_allclose(table.rows(slice(start, start + 300)), alone, rtol=2e-3)


def test_a_guess_does_not_depend_on_what_was_asked_before(full):
    model = satweedie.load(full[0])
    words = [w for w in model.keyed_vectors(pieces=False).index_to_key if len(w) > 4][:5]
    slips = [s for w in words for s in (w[1] + w[0] + w[2:], w[:-1] + "q", "q" + w, w[:2] + w[3:])]
    first = model.embed(slips)
    model.embed([f"unheard{letter}" for letter in string.ascii_lowercase])
    np.testing.assert_array_equal(model.embed(slips), first)


def test_sparse_rows_multiply_as_scipy_does():
    draw = np.random.default_rng(0)
    rows, columns, dense = (
        draw.integers(20, size=90),
        draw.integers(9, size=90),
        draw.random((9, 3)),
    )
    theirs = scipy.sparse.csr_matrix((np.ones(90), (rows, columns)), (25, 9))
    for ours in (
        SparseRows.counting(rows, columns, 25),
        SparseRows.of(np.ones(90), rows, columns, 25),
    ):
        np.testing.assert_allclose(ours @ dense, theirs @ dense)
        np.testing.assert_allclose(ours.rows(3, 7) @ dense[:, 0], theirs[3:7] @ dense[:, 0])
