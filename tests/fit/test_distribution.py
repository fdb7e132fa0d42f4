import numpy as np
import pytest
import torch
from scipy.special import log_wright_bessel
from scipy.stats import linregress, skew
from sklearn.metrics import mean_tweedie_deviance

from satweedie import sample_tweedie
from satweedie.matrices.matrix import Matrix, checked_sparse
from satweedie.tweedie.density import log_density
from satweedie.tweedie.dispersion import dispersion_table, power_and_dispersion
from satweedie.tweedie.distribution import TweedieCells
from tests.helpers import planted_counts

Y = torch.tensor([0, 0, 0.3, 1, 7.5], dtype=torch.float64)
ETA = torch.tensor([-3, 1, 0.2, -1, 2.5], dtype=torch.float64)
POWERS = [1.0, 1.1, 1.5, 1.9]


def cells(eta, power, dispersion=1.7):
    return TweedieCells(Y, eta, *torch.tensor([power, dispersion], dtype=torch.float64))


@pytest.mark.parametrize("power", POWERS)
def test_derivatives_agree_with_autograd(power):
    eta = ETA.clone().requires_grad_()
    mu = eta.exp()
    y_theta = Y * eta if power == 1 else Y * mu ** (1 - power) / (1 - power)
    loss = (mu ** (2 - power) / (2 - power) - y_theta) / 1.7
    [gradient] = torch.autograd.grad(loss.sum(), eta, create_graph=True)
    [curvature] = torch.autograd.grad(gradient.sum(), eta)
    ours = cells(ETA, power)
    torch.testing.assert_close(
        [ours.loss(), ours.gradient(), ours.curvature()], [loss, gradient, curvature]
    )
    torch.testing.assert_close(
        ours.information(), torch.where(Y > 0, mu ** (2 - power) / 1.7, curvature)
    )


@pytest.mark.parametrize("power", POWERS)
def test_loss_changes_are_half_of_scikit_learns_deviance(power):
    before, after = (mean_tweedie_deviance(Y, eta.exp(), power=power) for eta in (ETA, ETA + 0.3))
    change = cells(ETA, power, 1).loss_change(torch.full_like(ETA, 0.3))
    assert float(change.mean()) == pytest.approx((after - before) / 2)


@pytest.mark.parametrize("power", POWERS)
def test_the_sampler_has_the_right_moments_and_zeros(power):
    draws = sample_tweedie(np.full(400_000, 1.5), power, 2.0, seed=0)
    assert draws.mean() == pytest.approx(1.5, rel=0.01)
    assert draws.var() == pytest.approx(2 * 1.5**power, rel=0.02)
    zeros = np.exp(-(1.5 ** (2 - power)) / (2 * (2 - power)))
    assert np.mean(draws == 0) == pytest.approx(zeros, abs=0.003)


@pytest.mark.parametrize("power", POWERS[1:])
def test_the_density_matches_the_wright_bessel_form(power):
    y, mean, phi = np.array([0.1, 2, 40, 300]), np.array([1, 3, 30, 350.0]), 0.8
    rate, shape = mean ** (2 - power) / (phi * (2 - power)), (2 - power) / (power - 1)
    scale = phi * (power - 1) * mean ** (power - 1)
    series = log_wright_bessel(shape, 0, rate * (y / scale) ** shape)
    np.testing.assert_allclose(
        log_density(y, mean, power, phi), series - np.log(y) - rate - y / scale, atol=1e-4
    )


def test_the_table_is_a_regression_in_each_interval():
    random = np.random.default_rng(0)
    x = np.r_[random.uniform(-2, 0, 200), 0.5, -3.5]
    y = np.where(x < -1, 0.5 * x, 1.4 * x + 0.9) + random.normal(0, 0.02, len(x))
    table = dispersion_table(np.exp(x), np.exp(y))
    assert [(line.lower, line.upper) for line in table] == [(-4, -1), (-1, 1)]
    for line, inside in zip(table, (x < -1, x >= -1), strict=True):
        reference = linregress(x[inside], y[inside])
        offsets = y[inside] - reference.slope * x[inside]
        wanted = reference.slope, reference.intercept, offsets.max(), offsets.min()
        assert (line.slope, line.intercept, line.high, line.low) == pytest.approx(wanted)
    power, dispersion = power_and_dispersion(np.exp(x), np.exp(y), "high")
    np.testing.assert_allclose(2 * power, np.where(x < -1, 1.01, table[1].slope))
    np.testing.assert_allclose(
        2 * np.log(dispersion), np.where(x < -1, table[0].high, table[1].high)
    )


def test_row_moments_include_the_zeros():
    y = planted_counts()
    moments = Matrix.from_sparse(checked_sparse(y), "none").rows.moments(y.shape[1])
    np.testing.assert_allclose(moments, [y.mean(1), y.var(1, ddof=1), skew(y, axis=1)])
