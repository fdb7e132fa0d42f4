"""The tiled products, against NumPy's."""

import numpy as np
import pytest
import torch

from satweedie.fit.fast.solver import FastSolver
from satweedie.fit.regression.side import Side
from satweedie.matrices.matrix import checked_sparse, rows_of


def side(coefficients):
    return Side.of(coefficients, 0.6, 1, torch.float32, torch.device("cpu"))


@pytest.mark.parametrize(("precision", "error"), [(torch.float32, 1e-5), (torch.int16, 2e-3)])
@pytest.mark.parametrize(("height", "width", "dim"), [(1, 1, 1), (17, 121, 7), (40, 363, 101)])
@pytest.mark.parametrize("is_extreme", [False, True])
def test_any_shape_gives_the_gradient_and_the_loss(
    precision, error, height, width, dim, is_extreme
):
    random = np.random.default_rng(dim)
    rows, columns = (random.normal(0, dim**-0.3, (n, dim + 1)) for n in (height, width))
    y = random.poisson(0.5, (height, width)) + np.eye(height, width)
    if is_extreme:
        # Every number is the largest of its kind, so sums in integers are as large as can be.
        rows[:], columns[:], y[:] = dim**-0.5, dim**-0.5, 1e6
    covariates = FastSolver(0, 1, precision).covariates(side(columns))
    block = covariates.load(rows_of(checked_sparse(y)).read(range(height)))
    ours = covariates.regress(side(rows), block)
    direction = torch.nn.functional.normalize(-ours.gradient)
    lengths, losses = ours.search(direction)

    design = np.c_[columns[:, :-1], np.ones(width)]
    mu = np.exp(rows @ design.T + columns[:, -1])
    gradient = (mu**0.8 - y * mu**-0.2) @ design
    np.testing.assert_allclose(ours.gradient, gradient, atol=error * np.abs(gradient).max())
    mu *= np.exp((lengths[:, None] * direction).numpy() @ design.T)
    np.testing.assert_allclose(losses, (mu**0.8 / 0.8 + y * mu**-0.2 / 0.2).sum(1), rtol=error)
    assert lengths.all()


def test_a_matrix_of_shuffled_columns_gives_blocks_whose_columns_ascend():
    shuffled = checked_sparse([[1, 2, 3]])[:, [2, 0, 1]]
    block = rows_of(shuffled).read(range(1))
    assert (block.columns.tolist(), block.values.tolist()) == ([0, 1, 2], [3, 1, 2])
