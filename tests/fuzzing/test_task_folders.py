"""Damaged folders of taggers and encoders."""

import shutil

import pytest

import satweedie
from tests.fuzzing.damage import assert_only_clean_errors
from tests.tasks.toy import toy_splits, write_columns


@pytest.fixture(scope="module")
def tagger_folder(tmp_path_factory, model_folder):
    folder = tmp_path_factory.mktemp("tagger")
    (folder / "small.toml").write_text("hidden=4\nsecond_hidden=2\ncharacters=2")
    write_columns(folder / "train.txt", toy_splits().train)
    options = {"vectors": model_folder, "config": folder / "small.toml", "epochs": 1}
    satweedie.train_tagger(folder / "train.txt", folder / "tagger", **options)
    return folder / "tagger"


@pytest.mark.parametrize(
    "name",
    [
        "tagger.json",
        "words.json",
        "network.safetensors",
        "vectors.json.gz",
        "vectors.safetensors",
    ],
)
def test_a_taggers_files(tagger_folder, tmp_path, name):
    folder = shutil.copytree(tagger_folder, tmp_path / "tagger")

    def read():
        return satweedie.load_tagger(folder).tag("Mr. Cats isn't in unheardof-place.")

    assert_only_clean_errors(folder / name, (folder / name).read_bytes(), read)


@pytest.fixture(scope="module")
def encoder_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoder")
    satweedie.TextEncoder("random", 4).fit(["the red cat", "a blue dog"]).save(folder)
    return folder


@pytest.mark.parametrize("name", ["encoder.json", "tokenizer.json", "model.safetensors"])
def test_an_encoders_files(encoder_folder, tmp_path, name):
    folder = shutil.copytree(encoder_folder, tmp_path / "encoder")

    def read():
        return satweedie.TextEncoder.load(folder).transform(["The cats."])

    assert_only_clean_errors(folder / name, (folder / name).read_bytes(), read)
