"""Zeros in the middle of a file leave it readable, so only a checksum can find them."""

import shutil
import struct

import pytest

import satweedie
from satweedie import SatweedieError
from satweedie.files import journal
from satweedie.fit import loop
from satweedie.vectors import array_files
from tests.helpers import Stop, stop_at

FIT = {"dim": 4, "max_iter": 6, "tol": 0}


def zero_half_of_its_numbers(path):
    held = path.read_bytes()
    start = 8 + struct.unpack("<Q", held[:8])[0]
    size = (len(held) - start) // 2
    path.write_bytes(held[:start] + bytes(size) + held[start + size :])


@pytest.fixture
def fit(model_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr(journal, "_SECONDS_BETWEEN_WRITES", 0)

    def fit_into(name, **options):
        return satweedie.fit_counts(model_folder / "counts.db", tmp_path / name, **FIT | options)

    return fit_into


def test_a_damaged_checkpoint_is_refused_and_overwrite_gets_past_it(fit, tmp_path):
    with pytest.raises(Stop):
        fit("m", progress=stop_at("Fitting", 0.9))
    zero_half_of_its_numbers(tmp_path / "m/.partial/checkpoints/fit.safetensors")
    with pytest.raises(SatweedieError, match=r"checksum.*--overwrite"):
        fit("m")
    assert fit("m", overwrite=True).vectors.tobytes() == fit("unbroken").vectors.tobytes()


def test_a_damaged_journal_is_computed_again(fit, tmp_path):
    with pytest.raises(Stop):
        fit("m", progress=stop_at("Learning spellings", 0.1))
    files = list(tmp_path.glob("m/.partial/checkpoints/journal-*/*"))
    assert files
    for file in files:
        zero_half_of_its_numbers(file)
    for name in ("m", "unbroken"):
        fit(name)
    resumed, unbroken = (tmp_path / name / "parameters.safetensors" for name in ("m", "unbroken"))
    assert resumed.read_bytes() == unbroken.read_bytes()


def test_a_damaged_model_is_refused(model_folder, tmp_path):
    folder = shutil.copytree(model_folder, tmp_path / "m")
    zero_half_of_its_numbers(folder / "parameters.safetensors")
    with pytest.raises(SatweedieError, match=r"damaged.*checksum"):
        satweedie.load(folder)


def test_vectors_left_on_disk_are_checked_when_they_are_read(model_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(array_files, "_MOST_BYTES_READ_AT_ONCE", 0)
    path = shutil.copytree(model_folder, tmp_path / "m") / "parameters.safetensors"
    stored = array_files.open_arrays(path, ())["spelling_vectors"].tobytes()
    path.write_bytes(path.read_bytes().replace(stored, bytes(len(stored))))
    model = satweedie.load(path.parent)
    assert model.embed(["cat"]).any()
    with pytest.raises(SatweedieError, match=r"damaged.*checksum"):
        model.embed(["catty"])
