import numpy as np
import pytest
import torch

from satweedie import factorize
from satweedie.fit.paper.algorithm import warn_if_slow
from satweedie.fit.paper.updates import Adam
from satweedie.settings.stages import FitSettings
from tests.helpers import log_means, planted_counts

HALF = planted_counts(12, 12, rank=1) / 4
Y, P, PHI = HALF + HALF.T, 1.4, 2.0
OPTIONS = {"config": "paper", "dim": 1, "power": P, "dispersion": PHI, "transform": "none"}


def algorithm_one(update, iterations, n_epoch):
    """The paper's equations in numpy, with torch's own Adam."""
    random = np.random.default_rng(0)
    sides = [random.uniform(-0.5, 0.5, (12, 2)) for _ in range(2)]
    views = [[torch.from_numpy(row) for row in side] for side in sides]
    adams = [[torch.optim.Adam([row], lr=0.01) for row in side] for side in views]
    for t, i, own, _ in np.ndindex(iterations, 12, 2, n_epoch):
        beta, other = sides[own][i], sides[1 - own]
        z = np.c_[other[:, :-1], np.ones(12)]
        mu = np.exp(z @ beta + other[:, -1])
        score = z.T @ ((Y[i] - mu) * mu ** (1 - P) / PHI)
        information = z.T * np.where(Y[i] > 0, 1, 2 - P) * mu ** (2 - P) / PHI @ z
        if update == "adam":
            views[own][i].grad = torch.from_numpy(-score)
            adams[own][i].step()
        else:
            rate = 0.5 / (t + 1) ** 0.25 if update == "fisher-lr" else 1
            step = rate * np.linalg.solve(information, score)
            while row_loss(mu * np.exp(z @ step), Y[i]) > row_loss(mu, Y[i]) + 1e-12:
                step /= 2
            beta += step
    return sides


def row_loss(mu, y):
    return np.sum(mu ** (2 - P) / (2 - P) - y * mu ** (1 - P) / (1 - P))


@pytest.mark.parametrize("update", ["fisher", "fisher-lr", "adam"])
def test_the_updates_follow_algorithm_one(update):
    model = factorize(Y, update=update, max_iter=3, n_epoch=2, num_chunks=5, **OPTIONS)
    rows, columns = algorithm_one(update, 3, 2)
    np.testing.assert_allclose(np.c_[model.row_vectors, model.row_biases], rows, atol=1e-7)
    np.testing.assert_allclose(np.c_[model.column_vectors, model.column_biases], columns, atol=1e-7)

    mu, last = np.exp(log_means(model)), model.history[-1]
    residuals = (Y - mu) * mu ** (1 - P) / PHI
    scores = (
        residuals @ np.c_[columns[:, 0], np.ones(12)],
        residuals.T @ np.c_[rows[:, 0], np.ones(12)],
    )
    assert [last["row_score_norm"], last["column_score_norm"]] == pytest.approx(
        [*map(np.linalg.norm, scores)], rel=1e-4
    )
    assert last["paper_loss"] == pytest.approx(row_loss(mu, Y)) == pytest.approx(last["loss"] * PHI)


def test_adam_slows_down_on_a_plateau():
    side = type("Side", (), {"coefficients": torch.zeros(1, 2), "__len__": lambda _: 1})()
    adam = Adam(FitSettings(learning_rate=0.1), side, side)
    adam.start_iteration([5.0] * 12)
    assert adam._rate == pytest.approx(0.01)


def test_a_run_of_hours_is_announced(caplog):
    settings = FitSettings.load("paper", dim=300)
    warn_if_slow((300, 300), settings, 100, 2)
    assert not caplog.text
    warn_if_slow((26531, 26531), settings, 100, 2)
    assert "hours" in caplog.text
    assert "--solver cg" in caplog.text


@pytest.mark.parametrize("solver", ["cg", "exact", "paper"])
def test_estimated_p_and_phi_work_with_every_solver(solver):
    y = planted_counts(40, 30, rank=2)
    options = {"config": "paper", "dim": 2, "ridge": 3, "n_epoch": 1, "num_chunks": 1, "tol": 0}
    model, reference = (factorize(y, **options, solver=name) for name in (solver, "exact"))
    assert model.history[-1]["loss"] == pytest.approx(reference.history[-1]["loss"], rel=1e-5)
    assert (
        model.history[-1]["loss"]
        != factorize(y, **options, solver="cg", intercept="high").history[-1]["loss"]
    )
