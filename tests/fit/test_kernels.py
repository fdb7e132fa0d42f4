import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from satweedie import factorize
from satweedie.fit import dense
from satweedie.fit.exact import ExactSolver
from satweedie.fit.fast.conjugate import ConjugateSolver
from satweedie.fit.fast.scattered import Scattered, padded
from satweedie.fit.regressions import DenseRegressions, cells_between
from satweedie.fit.side import Side, rebalance, ridge_penalty
from satweedie.fit.sweep import Sweeper
from satweedie.matrices.matrix import Matrix, checked_sparse
from satweedie.runtime.ranks import Cluster
from tests.helpers import log_means, planted_counts

Y = planted_counts(9, 70)
MATRIX = Matrix.from_sparse(checked_sparse(Y), "none")
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


def sides(power=1.3, device="cpu", dtype=torch.float32):
    random = np.random.default_rng(0)
    shares = np.array([power / 2]), np.array([1.2])
    return [Side.of(random.normal(0, 0.4, (n, 5)), *shares, dtype, device) for n in Y.shape]


@pytest.mark.parametrize("power", [1.0, 1.3])
@pytest.mark.parametrize("kind", ["dense", torch.float32, torch.bfloat16])
@pytest.mark.parametrize("scatter", [False, True])
def test_regressions_agree_with_autograd(kind, power, scatter):
    rows, columns = sides(power)
    y, anchor = torch.tensor(Y).float(), torch.full((9, 5), 0.1)

    def row_objectives(coefficients):
        losses = cells_between(Side(coefficients, rows.power, rows.dispersion), columns, y).loss()
        return losses.sum(1), (coefficients - anchor)[:, :-1].square().sum(1)

    def total(coefficients):
        return sum(row_objectives(coefficients)).sum()

    covariates = ConjugateSolver(2.0, 1, None if kind == "dense" else kind).covariates(columns)
    block, extra = MATRIX.rows.read(range(9)), {}
    if scatter and kind != "dense":
        far, block = block.where(block.columns >= 20), block.where(block.columns < 20)
        hidden = far.row_numbers(), far.columns
        far = far._replace(values=far.values.astype(np.float32))
        extra["scattered"] = Scattered(
            far, padded(columns.vectors, kind), covariates.biases, hidden
        )
    ours = covariates.regress(rows, covariates.load(block), anchor, **extra)
    close = {"rtol": 0.02, "atol": 0.5} if kind == torch.bfloat16 else {"rtol": 1e-4, "atol": 1e-3}
    gradient = torch.autograd.functional.jacobian(total, rows.coefficients)
    direction = -gradient / gradient.norm(dim=1, keepdim=True)
    _, bent = torch.autograd.functional.hvp(total, rows.coefficients, direction)
    torch.testing.assert_close(
        [ours.gradient, ours.curvature_times(direction)], [gradient, bent], **close
    )

    lengths, losses = ours.search(direction)
    after = row_objectives(rows.coefficients + lengths[:, None] * direction)
    torch.testing.assert_close(losses.float(), after[0], **close)
    assert torch.all(sum(after) < sum(row_objectives(rows.coefficients)))


def test_rebalancing_keeps_the_means_and_lowers_the_penalty():
    rows, columns = sides(dtype=torch.float64)
    rows.vectors.mul_(5).add_(1)
    eta, penalty = (
        cells_between(rows, columns, torch.tensor(Y)).eta,
        ridge_penalty(rows, columns, 1),
    )
    rebalance(rows, columns)
    torch.testing.assert_close(cells_between(rows, columns, torch.tensor(Y)).eta, eta)
    nuclear_norm = torch.linalg.svdvals(rows.vectors @ columns.vectors.T).sum()
    assert ridge_penalty(rows, columns, 1) == pytest.approx(float(nuclear_norm))
    assert ridge_penalty(rows, columns, 1) < penalty


@pytest.mark.parametrize("solver", [ConjugateSolver(1, 1), ConjugateSolver(1, 3), ExactSolver(1)])
def test_a_sweep_stays_on_its_device_and_never_reads_a_value_back(solver):
    # A meta tensor has no values, so anything that would make a GPU wait for the host raises.
    rows, columns = sides(device="meta")
    loss = Sweeper(solver, 1, Cluster(join=False)).update(rows, columns, MATRIX.rows)
    assert loss.is_meta


def test_no_step_mixes_devices():
    # Unlike meta tensors, fake ones refuse every operation that mixes two devices.
    rows, columns = sides(device="meta")
    with FakeTensorMode(allow_non_fake_inputs=True) as mode:
        rows, columns = (Side(*map(mode.from_tensor, vars(s).values())) for s in (rows, columns))
        y = mode.from_tensor(torch.empty(Y.shape, device="meta"))
        regressions = DenseRegressions(rows, columns, columns.design(), y, 1.0)
        lengths, _ = regressions.search(regressions.curvature_times(regressions.gradient))
    assert lengths.device.type == "meta"


def test_blocks_follow_device_memory(monkeypatch):
    gpu, heights = torch.device("cuda"), []
    for free in (2**30, 2**33):
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _, free=free: (free, 2**34))
        heights.append(dense.dense_block_height(2**15, gpu, torch.float32))
    assert heights == [256, 2048]


def test_a_tall_block_is_pinned_in_small_pieces_that_add_up(monkeypatch):
    y, pinned = planted_counts(300, 70), []
    data = Matrix.from_sparse(checked_sparse(y), "none").rows
    monkeypatch.setattr(dense, "_NONZEROS_PER_COPY", 500)
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda tensor: pinned.append(tensor) or tensor)
    pieces = list(dense._host_pieces(data.read(range(300)), 0, torch.device("cuda")))
    assert len(pinned) == 3 * len(pieces)
    assert max(map(len, pinned)) == 500
    covariates = dense.DenseCovariates(sides()[1], 0)
    [(_, counts)] = covariates.stream(data, [range(10, 300)])
    assert covariates.densify(counts, 290).tolist() == y[10:].tolist()


@needs_cuda
@pytest.mark.parametrize("solver", ["cg", "exact", "paper"])
def test_a_gpu_fit_equals_the_cpus(solver):
    on_cpu, on_gpu = (
        factorize(Y, dim=3, solver=solver, max_iter=5, device=d) for d in ("cpu", "cuda")
    )
    np.testing.assert_allclose(log_means(on_gpu), log_means(on_cpu), atol=1e-4)
