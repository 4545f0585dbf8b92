import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from hgnb.prepare.submatrix import submatrix


@given(st.integers(1, 30), st.integers(1, 30), st.sampled_from([0, 0.1, 1]), st.integers(0, 99))
def test_it_takes_what_numpy_does(n_rows, n_columns, density, seed):
    rng = np.random.default_rng(seed)
    dense = rng.poisson(3 * density, (n_rows, n_columns)).astype(np.float32)
    in_any_order = rng.permutation(n_columns)[: rng.integers(n_columns + 1)]
    for rows in slice(1, None), rng.random(n_rows) < 0.5, rng.integers(n_rows, size=7):
        for columns in rng.random(n_columns) < 0.5, in_any_order:
            taken = submatrix(sparse.csr_array(dense), rows, columns)
            taken.check_format()
            np.testing.assert_array_equal(taken.toarray(), dense[rows][:, columns], strict=True)
