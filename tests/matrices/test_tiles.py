import numpy as np
import pytest
import scipy.sparse

from satweedie.matrices.matrix import rows_of, stacked_sparse
from satweedie.matrices.tiles import tiled


@pytest.mark.parametrize("most_bytes", [0, 20_000, 2**30])
@pytest.mark.parametrize("shape", [(300, 256), (129, 700), (1, 1), (3, 70_000)])
def test_any_corner_reads_the_same_by_rows_and_by_columns(tmp_path, shape, most_bytes):
    random = np.random.default_rng(0)
    y = 10 ** random.uniform(-9, 9, shape) * (
        random.random(shape) < random.random((shape[0], 1)) ** 4
    )
    y[0, -1] = 1
    matrix = tiled(rows_of(scipy.sparse.csr_matrix(y)), shape[1], most_bytes, 2, tmp_path, id)
    for side, wanted in ((matrix.rows, y), (matrix.columns, y.T)):
        assert side.totals().lengths.tolist() == np.count_nonzero(wanted, 1).tolist()
        np.testing.assert_allclose(side.totals().sums, wanted.sum(1), rtol=1e-6)
        for _ in range(20):
            start, stop = sorted(random.choice(side.height + 1, 2, replace=False).tolist())
            width = int(random.integers(1, wanted.shape[1] + 1))
            found = stacked_sparse([side.read(range(start, stop), width)], width)
            assert found.has_sorted_indices
            np.testing.assert_allclose(found.toarray(), wanted[start:stop, :width], rtol=1e-5)
    assert not list(tmp_path.iterdir())
