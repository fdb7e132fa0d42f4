"""Counts that stay on a GPU between sweeps, and folding in there. A CPU stands in for it."""

from dataclasses import replace

import numpy as np
import pytest

import satweedie
from satweedie.fit import folding, start
from satweedie.fit.regression import dense, sampled_zeros
from satweedie.fit.regression.side import Side
from satweedie.vectors.arithmetic import unit
from tests.helpers import Language, log_means, planted_counts


@pytest.fixture
def copies(monkeypatch):
    """The number of nonzeros in each block that is copied to the device during a sweep."""
    sizes, load = [], dense.DenseCovariates._to_device

    def noting(covariates, piece):
        sizes.append(len(piece[0]))
        return load(covariates, piece)

    monkeypatch.setattr(dense.DenseCovariates, "_to_device", noting)
    return sizes


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    text = (line.split() for line in Language().text(600).splitlines())
    return satweedie.count(text, tmp_path_factory.mktemp("counts") / "c.db", window=3).path


@pytest.mark.parametrize("solver", ["fast", "exact", "paper"])
@pytest.mark.parametrize("is_symmetric", [False, True])
def test_counts_that_fit_are_copied_once(monkeypatch, copies, solver, is_symmetric):
    y = planted_counts(150, 150)
    y = y + y.T if is_symmetric else y[:, :20]
    options = {"dim": 3, "solver": solver, "max_iter": 2, "tol": 0, "device": "cpu"}
    streamed = satweedie.factorize(y, **options)
    for room, is_copied_again in (np.count_nonzero(y) * 16, True), (10**9, False):
        monkeypatch.setattr(dense, "free_bytes", lambda _, room=room: room)
        copies.clear()
        np.testing.assert_allclose(
            log_means(satweedie.factorize(y, **options)), log_means(streamed)
        )
        assert bool(copies) == is_copied_again


def test_so_they_are_for_the_stages_of_text(monkeypatch, copies, counts, tmp_path):
    monkeypatch.setattr(start, "_SMALLEST_STAGE", 64)
    options = {"dim": 4, "max_iter": 1, "tol": 0, "whiten": 0, "device": "cpu"}
    streamed = satweedie.fit_counts(counts, tmp_path / "a", **options)
    copied = sum(copies)
    monkeypatch.setattr(dense, "free_bytes", lambda _: 10**9)
    resident = satweedie.fit_counts(counts, tmp_path / "b", **options)
    np.testing.assert_allclose(resident.vectors, streamed.vectors, atol=1e-6)
    assert sum(copies) - copied < copied / 10


@pytest.mark.cuda
def test_a_gpu_folds_words_in_as_a_cpu_does(counts, tmp_path):
    options = {"dim": 8, "core_rows": 200, "max_iter": 2, "tol": 0, "precision": "float32"}
    on_cpu, on_gpu = (
        unit(satweedie.fit_counts(counts, tmp_path / device, device=device, **options).vectors)
        for device in ("cpu", "cuda")
    )
    assert np.quantile((on_cpu * on_gpu).sum(1), 0.01) > 0.999


def test_folding_in_keeps_to_its_device(monkeypatch, counts, tmp_path):
    """Meta tensors hold no numbers, so this ends only if no step reads one back."""
    fold_rows, devices = folding.fold_rows, set()

    def on_meta(data, frequencies, anchors, factors, *rest):
        with monkeypatch.context() as patch:
            patch.setattr(Side, "arrays", lambda side: devices.add(side.coefficients.device.type))
            elsewhere = replace(factors, plan=replace(factors.plan, device="meta"))
            fold_rows(data, frequencies, anchors, elsewhere, *rest)
        return fold_rows(data, frequencies, anchors, factors, *rest)

    monkeypatch.setattr(folding, "fold_rows", on_meta)
    monkeypatch.setattr(sampled_zeros, "_LEAST_COLUMNS", 8)
    satweedie.fit_counts(counts, tmp_path / "m", dim=4, core_rows=200, max_iter=1, tol=0, whiten=0)
    assert devices == {"meta"}
