"""The same tests run on every solver."""

import lzma

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.linear_model import TweedieRegressor

import satweedie
from satweedie import SatweedieError, factorize
from satweedie.fit import loop
from tests.helpers import log_means, planted_counts

SOLVERS = {
    "cg": {},
    "exact": {"solver": "exact"},
    "paper": {"solver": "paper"},
    "fused-float32": {"precision": "float32", "cg_steps": 1},
    "fused-int16": {"precision": "int16", "cg_steps": 2},
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
Y = planted_counts()
RAW = {"dim": 3, "transform": "none"}


def objective(model, y, power, dispersion, ridge):
    """The loss and its largest derivative, by autograd."""
    names = ("row_vectors", "row_biases", "column_vectors", "column_biases")
    w, b, v, c = parameters = [
        torch.tensor(getattr(model, n)).double().requires_grad_() for n in names
    ]
    y, p, phi = (torch.tensor(value, dtype=torch.float64) for value in (y, power, dispersion))
    mu = (w @ v.T + b[:, None] + c).exp()
    y_theta = y * mu.log() if np.all(power == 1) else y * mu ** (1 - p) / (1 - p)
    loss = ((mu ** (2 - p) / (2 - p) - y_theta) / phi).sum()
    loss = loss + ridge / 2 * (w.square().sum() + v.square().sum())
    return loss.item(), max(g.abs().max().item() for g in torch.autograd.grad(loss, parameters))


@every_solver
@pytest.mark.parametrize("power", [1.0, 1.5])
def test_solvers_reach_the_same_stationary_point(solver, power):
    options = RAW | {"power": power, "dispersion": 2.0, "ridge": 1.0, "max_iter": 70, "tol": 0}
    model = factorize(Y, **options | solver)
    loss, steepest = objective(model, Y, power, 2.0, 1.0)
    reference = factorize(Y, solver="exact", **options).history[-1]["loss"]
    assert model.history[-1]["loss"] == pytest.approx(loss, abs=0.1)
    assert loss == pytest.approx(reference, abs=0.1)
    assert steepest < 0.3


@pytest.mark.parametrize("solver", ["cg", "exact", "paper"])
def test_each_row_and_column_can_have_its_own_p_and_phi(solver):
    random = np.random.default_rng(1)
    power = [random.uniform(0.5, 0.9, side) for side in Y.shape]
    dispersion = [random.uniform(0.7, 1.5, side) for side in Y.shape]
    model = factorize(
        Y, solver=solver, power=power, dispersion=dispersion, ridge=1, tol=0, max_iter=70, **RAW
    )
    loss, steepest = objective(model, Y, np.add.outer(*power), np.outer(*dispersion), 1)
    assert model.history[-1]["loss"] == pytest.approx(loss)
    assert steepest < 0.05


@pytest.mark.parametrize("power", [1.0, 1.3, 1.8])
def test_a_row_equals_scikit_learns_regression(power):
    model = factorize(Y, power=power, ridge=0.5, tol=1e-14, max_iter=300, **RAW)
    # scikit-learn has no offset, but scaling y and weighting the cells amounts to one.
    scale = np.exp(model.column_biases)
    weights = scale ** (2 - power)
    reference = TweedieRegressor(power=power, link="log", alpha=0.5 / weights.sum(), tol=1e-10)
    reference.fit(model.column_vectors, Y[7] / scale, weights)
    wanted = np.r_[reference.coef_, reference.intercept_]
    np.testing.assert_allclose(np.r_[model.fold_in(Y[7])], wanted, atol=1e-5)
    np.testing.assert_allclose(np.r_[model.row_vectors[7], model.row_biases[7]], wanted, atol=1e-4)


@every_solver
@given(
    arrays(float, (5, 4), elements=st.sampled_from([0, 0, 1e-6, 1, 1e6]), fill=st.nothing()).filter(
        np.any
    ),
    st.sampled_from([1.0, 1.1, 1.9]),
    st.sampled_from([0, 1]),
)
def test_awkward_counts_give_finite_vectors_and_a_falling_loss(
    monkeypatch, solver, y, power, ridge
):
    # Without the guard that undoes a rise, the history shows every one. Only int16
    # without a ridge needs that guard, which is why `auto` never chooses the pair.
    needs_guard = solver.get("precision") == "int16" and not ridge
    monkeypatch.setattr(loop.SweepIteration, "always_descends", needs_guard)
    model = factorize(y, dim=6, power=power, ridge=ridge, max_iter=6, tol=0, **solver)
    losses = np.array([record["loss"] for record in model.history])
    assert np.isfinite(log_means(model)).all()
    allowance = 0.05 if solver.get("precision") == "int16" else 1e-4
    assert model.stopped != "not_finite"
    assert np.all(np.diff(losses) <= allowance * (1 + np.abs(losses[1:])))


@every_solver
def test_a_wild_start_cannot_blow_up(solver):
    model = factorize(
        Y * 1e4, dim=25, transform="none", init="uniform", ridge=0, max_iter=8, tol=0, **solver
    )
    assert (model.stopped, len(model.history)) == ("max_iter", 8)
    assert np.all(np.diff([record["loss"] for record in model.history]) < 0)


@every_solver
def test_the_seed_alone_decides_the_vectors(solver):
    y = planted_counts(300, 20)
    first, again, other = (
        factorize(y, max_iter=2, seed=seed, threads=threads, **RAW | solver).row_vectors
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("power", [1.2, 1.7])
def test_held_out_likelihood_finds_the_true_power(power):
    random = np.random.default_rng(0)
    means = np.exp(0.6 * random.normal(size=(120, 2)) @ random.normal(size=(2, 100)))
    y = satweedie.sample_tweedie(means, power, 1.0, random)
    model = factorize(y, dim=2, power="held-out", transform="none", max_iter=10)
    assert model.settings["power"] == pytest.approx(power, abs=0.11)


def test_the_paper_preset_and_the_fast_solver_agree_on_wikipedia(shared_data, write, tmp_path):
    with lzma.open(shared_data / "wikipedia" / "wiki_AA.xz", "rt", encoding="utf-8") as file:
        text = file.read(3_000_000).rpartition("<doc ")[0]
    tokenizer = shared_data / "wordpiece" / "bert-base-uncased.txt"
    counts = satweedie.count(write("wiki", text), tmp_path / "c.db", tokenizer=tokenizer)
    corner, same = (
        counts.to_scipy()[:200, :200],
        {"config": "paper", "dim": 4, "tol": 0, "max_iter": 150},
    )
    paper = factorize(corner, n_epoch=1, num_chunks=2, **same)
    fast = factorize(corner, solver="cg", **same)
    assert paper.history[-1]["loss"] == pytest.approx(fast.history[-1]["loss"], rel=1e-6)
    assert np.abs(log_means(paper) - log_means(fast)).mean() < 0.02


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[1, -1]], {}, "-1.0 at row 0, column 1"),
        ([[1, np.nan]], {}, "nan at row 0"),
        ([1, 2], {}, "two-dimensional"),
        ([[0, 0]], {}, "no positive value"),
        (Y, {"power": 2}, "power is '2'"),
        (Y, {"power": ([0.5], [0.1])}, r"must be in \[1, 2\)"),
        (Y, {"dispersion": ([1, 2], [1])}, "has 2 and 1 values"),
        (Y, {"dimm": 3}, "did you mean 'dim'"),
        (Y, {"row_ids": ["a"] * 40}, "distinct"),
        (Y, {"device": "tpu"}, "--device"),
    ],
)
def test_bad_arguments_are_explained(matrix, options, message):
    with pytest.raises(SatweedieError, match=message):
        factorize(matrix, **options)
