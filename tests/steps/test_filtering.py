from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.tissue import tissue, with_faults

import hgnb
from hgnb.steps.quality import filtering


@given(st.lists(st.booleans(), min_size=1, max_size=30), st.integers(1, 8), st.floats(0, 1))
def test_subsetting_in_place_gives_scipys_slice(stays, block, density):
    counts, stays = sparse.random(len(stays), 7, density, "csr", random_state=0), np.array(stays)
    expected = counts[stays].toarray()
    with patch.object(filtering, "_BLOCK", block):
        np.testing.assert_array_equal(filtering.subset_in_place(counts, stays).toarray(), expected)


@pytest.mark.parametrize("layer", [None, "counts", "raw"])
def test_cells_that_go_leave_every_copy_of_a_files_counts_whole(tmp_path, layer):
    whole = with_faults(tissue())
    whole.X = sparse.csr_matrix(whole.X, dtype=np.float32)
    whole.layers["counts"], whole.raw = whole.X.copy(), whole.copy()
    whole.write_h5ad(path := tmp_path / "cells.h5ad")
    cells = hgnb.quality_control([path], layer=layer)
    assert cells.n_obs == whole.n_obs - 4
    for counts in cells.X, cells.layers["counts"], cells.raw.X:
        assert (counts != whole[cells.obs_names].X).nnz == 0
