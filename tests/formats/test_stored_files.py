"""Files stored by each format version keep opening. The archives are never regenerated.

version-2-runs was stored when that format was new, and version-2-release by commit 08320f9.
version-3-runs is of satweedie 0.3.0, and version-3-release of 0.4.0, at commit d506250.
version-3-model was stored when models gained word families.
version-4-release is of 0.5.0, with its ledgers and the first taggers, encoders and compact models.
"""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gensim.models import KeyedVectors

import satweedie
from satweedie.legacy.records.settings import ADDED, VERSION_1_DEFAULTS, VERSION_1_PRESETS
from satweedie.settings.stages import TrainSettings
from satweedie.tokens import sentences
from tests.helpers import brute_force_counts, run_on_two_ranks, stored_tables


def unpack(name, folder):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def stored(tmp_path):
    """text.txt and vocab.txt; the models `text` and `matrix`; and two interrupted runs."""
    return unpack("version-1", tmp_path)


every_version = pytest.mark.parametrize(
    "runs", ["1-runs", "2-runs", "2-release", "3-runs", "3-release", "4-release"], indirect=True
)
second_release = pytest.mark.parametrize("runs", ["2-release"], indirect=True)
third_release = pytest.mark.parametrize("runs", ["3-release"], indirect=True)
fourth_release = pytest.mark.parametrize("runs", ["4-release"], indirect=True)
both_releases = pytest.mark.parametrize("runs", ["2-release", "3-release"], indirect=True)


@pytest.fixture
def runs(request, tmp_path, monkeypatch, caplog):
    """The options of each `train` run, which lies both interrupted and as NAME-finished."""
    monkeypatch.chdir(unpack(f"version-{getattr(request, 'param', '1-runs')}", tmp_path))
    monkeypatch.setattr(sentences, "BLOCK_CHARACTERS", 256)
    caplog.set_level("INFO")
    return json.loads(Path("runs.json").read_text("utf-8"))


def assert_as_finished(model, name):
    wanted = satweedie.load(f"{name}-finished")
    assert stored_tables(f"{name}/counts.db") == stored_tables(f"{name}-finished/counts.db")
    assert model.keys == wanted.keys
    np.testing.assert_allclose(model.vectors, wanted.vectors, atol=1e-4)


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
    assert_as_finished(model, name)
    satweedie.train("text.txt", name, **runs[name])
    assert "already holds this model" in caplog.text


@pytest.mark.parametrize("runs", ["2-release", "3-runs", "3-release", "4-release"], indirect=True)
@pytest.mark.parametrize("name", ["pieces", "merging", "folding"])
def test_a_train_carries_on_from_any_stage(runs, name, caplog):
    assert_as_finished(satweedie.train("text.txt", name, **runs[name]), name)
    assert "Carrying on from a checkpoint" in caplog.text


@both_releases
def test_an_unfinished_update_carries_on(runs):
    stages = set()
    model = satweedie.update(
        "counting-finished", "more.txt", "updating", progress=lambda stage, *_: stages.add(stage)
    )
    assert_as_finished(model, "updating")
    assert "Reading" not in stages


@both_releases
@pytest.mark.parametrize(
    "corpus", ["wrapped.txt", "records.jsonl", "table.csv", "dump.xml.bz2", "more.txt"]
)
def test_each_kind_of_corpus_is_read_on_as_it_was_begun(runs, corpus, caplog):
    name, options = corpus.split(".")[0], json.loads(Path("counts.json").read_text())[corpus]
    satweedie.count(corpus, f"{name}.db", **options)
    assert "Carrying on from a checkpoint" in caplog.text
    assert stored_tables(f"{name}.db") == stored_tables(f"{name}-finished.db")


@second_release
def test_an_unfinished_count_on_two_ranks_carries_on(runs, port):
    result = run_on_two_ranks(port, "count", "text.txt", "--tokenizer=vocab.txt", "--out=ranks.db")
    assert "Carrying on from a checkpoint" in result.stderr
    assert stored_tables("ranks.db") == stored_tables("fitting-finished/counts.db")


@both_releases
def test_merged_counts_keep_their_own_minimum(runs):
    once, twice = map(satweedie.open_counts, ["counting-finished/counts.db", "merged.db"])
    width = len(once.tokens)
    assert twice.settings["min_count"] == 7
    assert (twice.to_scipy()[:width, :width] != 2 * once.to_scipy()).nnz == 0


@both_releases
def test_a_sampled_matrix_fit_carries_on_and_recommends_as_it_did(runs, caplog):
    resumed = satweedie.fit_counts("plays.npy", "matrix", dim=3, max_iter=6, zeros="sampled")
    assert "checkpoint of the fit" in caplog.text
    wanted = dict(json.loads(Path("recommended.json").read_text()))
    for model in (resumed, satweedie.load("matrix-finished")):
        assert dict(model.recommend(0, 5)) == pytest.approx(wanted, rel=1e-4)


@both_releases
def test_a_model_keeps_its_words_in_order_of_frequency(runs):
    written = KeyedVectors.load_word2vec_format("best-finished/words.bin", binary=True)
    found = satweedie.load("best-finished").keyed_vectors(pieces=False)
    assert found.index_to_key == written.index_to_key
    np.testing.assert_allclose(found.vectors, written.vectors, atol=1e-6)


@every_version
@pytest.mark.parametrize("name", ["fitting", "best", "paper"])
def test_repeating_a_finished_train_does_nothing(runs, name, caplog):
    satweedie.train("text.txt", f"{name}-finished", **runs[name])
    assert "already holds this model" in caplog.text
    for folder, message in ((f"{name}-finished", "other work"), (name, "different seed")):
        with pytest.raises(satweedie.SatweedieError, match=message):
            satweedie.train("text.txt", folder, seed=1, **runs[name])


@pytest.mark.parametrize(
    "runs", ["2-runs", "2-release", "3-runs", "3-release", "4-release"], indirect=True
)
def test_a_stored_model_spells_unseen_words_as_it_did(runs):
    unseen = json.loads(Path("unseen.json").read_text("utf-8"))
    found = satweedie.load("fitting-finished").embed(unseen)
    np.testing.assert_allclose(found, list(unseen.values()), atol=1e-5)


@third_release
def test_a_train_carries_on_from_within_the_spelling_step(runs):
    assert_as_finished(satweedie.train("text.txt", "spelling", **runs["spelling"]), "spelling")


@third_release
def test_a_stored_model_gives_the_neighbours_and_sentences_that_it_did(runs):
    looked_up = json.loads(Path("looked-up.json").read_text("utf-8"))
    model, sentences = satweedie.load("fitting-finished"), looked_up["sentences"]
    for word, nearest in looked_up["similar"].items():
        assert dict(model.similar(word, 5)) == pytest.approx(dict(nearest), abs=1e-5)
    found = model.embed_sentences(list(sentences))
    np.testing.assert_allclose(found, list(sentences.values()), atol=1e-4)


@third_release
def test_extended_vectors_keep_their_numbers(runs):
    wanted = json.loads(Path("looked-up.json").read_text("utf-8"))["extended"]
    found = satweedie.load("extended").embed(wanted)
    np.testing.assert_allclose(found, list(wanted.values()), atol=1e-5)


def test_a_model_with_families_guesses_forms_and_misspellings_as_it_did(tmp_path):
    folder = unpack("version-3-model", tmp_path)
    wanted = json.loads((folder / "looked-up.json").read_text("utf-8"))
    found = satweedie.load(folder / "model").embed(wanted)
    np.testing.assert_allclose(found, list(wanted.values()), atol=1e-5)


@fourth_release
def test_compact_models_phrases_and_encoders_keep_their_numbers(runs):
    stored, compact = json.loads(Path("looked-up.json").read_text()), satweedie.load("compact")
    assert {word: compact.frequency(word) for word in stored["compact"]} == stored["frequencies"]
    for name, look_up in {
        "compact": compact.embed,
        "sentences": compact.embed_sentences,
        "phrases": satweedie.load("phrases").embed,
        "encoder": satweedie.TextEncoder.load("encoder").transform,
    }.items():
        wanted = stored[name]
        np.testing.assert_allclose(look_up(list(wanted)), list(wanted.values()), atol=1e-4)


@fourth_release
def test_a_tagger_tags_as_it_did_and_an_unfinished_one_carries_on(runs):
    wanted, shares = json.loads(Path("looked-up.json").read_text())["entities"], []
    resumed = satweedie.train_tagger(
        "data",
        "tagger",
        vectors="fitting-finished",
        config="small.toml",
        threads=1,
        progress=lambda _, done, total: shares.append(done / total),
    )
    assert shares[0] > 0.8
    for tagger in (satweedie.load_tagger("tagger-finished"), resumed):
        found = [[[e.start, e.end, e.label] for e in own] for own in tagger.tag(list(wanted))]
        assert found == list(wanted.values())


def test_an_unfinished_train_is_not_taken_for_a_fit(runs):
    with pytest.raises(satweedie.SatweedieError, match="unfinished train run"):
        satweedie.fit_counts("fitting-finished/counts.db", "fitting", dim=3)


def test_every_setting_has_a_meaning_for_older_work():
    named_by_content = {"tokenizer", "start_from"}
    shaping = TrainSettings().shaping(TrainSettings).keys()
    assert shaping == ADDED.keys() | VERSION_1_DEFAULTS.keys() | named_by_content


def test_counts_and_models_name_the_version_that_made_them(stored, model_folder, tmp_path, cli):
    satweedie.load(stored / "text").save(tmp_path / "saved")
    for path, version in [
        (model_folder, satweedie.__version__),
        (model_folder / "counts.db", satweedie.__version__),
        (stored / "text" / "counts.db", "not recorded"),
        (tmp_path / "saved", "not recorded"),
    ]:
        assert json.loads(cli("satweedie", "inspect", path, "--json").out)["made_by"] == version


@second_release
def test_an_earlier_releases_rules_for_reading_stay_with_its_counts(runs, caplog):
    Path("new.txt").write_text("the cat&amp;dog don\u2019t<br>fox\n" * 9, "utf-8")
    old = "counting-finished/counts.db"
    satweedie.count("new.txt", "alike.db", tokenizer=old)
    model = satweedie.update("counting-finished", ["text.txt", "new.txt"], "updated")
    assert {"amp", "br", "don\u2019t"} <= set(model.keys)
    satweedie.merge([old, "alike.db"], "both.db")
    assert stored_tables("both.db") == stored_tables("updated/counts.db")
    assert "text_rules is" not in caplog.text
    satweedie.count("new.txt", "today.db", tokenizer=old, text_rules=2)
    satweedie.merge([old, "today.db"], "mixed.db")
    assert "its text_rules is 2" in caplog.text
