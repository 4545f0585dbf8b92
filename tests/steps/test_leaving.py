from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.tissue import checked, tissue, with_faults

from hgnb.steps.quality import leaving


@given(st.lists(st.booleans(), min_size=1, max_size=30), st.integers(1, 8), st.floats(0, 1))
def test_closing_up_rows_gives_scipys_slice(stays, block, density):
    counts, stays = sparse.random(len(stays), 7, density, "csr", random_state=0), np.array(stays)
    expected = counts[stays].toarray()
    with patch.object(leaving, "_BLOCK", block):
        np.testing.assert_array_equal(leaving.closed_up(counts, stays).toarray(), expected)


@pytest.mark.parametrize("layer", [None, "counts", "raw"])
def test_cells_that_go_leave_every_copy_of_a_files_counts_whole(tmp_path, layer):
    whole = with_faults(tissue())
    whole.X = sparse.csr_matrix(whole.X, dtype=np.float32)
    whole.layers["counts"], whole.raw = whole.X.copy(), whole.copy()
    whole.write_h5ad(path := tmp_path / "cells.h5ad")
    cells = checked([path], layer=layer).cells
    assert cells.n_obs == whole.n_obs - 4
    for counts in cells.X, cells.layers["counts"], cells.raw.X:
        assert (counts != whole[cells.obs_names].X).nnz == 0
