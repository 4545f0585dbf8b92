import numpy as np
import pytest
from scipy import sparse

import hgnb
from benchmarks.synthetic import synthetic_cells
from hgnb.study.scoring.for_claims import goodness_of_fit, md_departures

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.ConvergenceWarning")


def test_the_md_line_is_flat_for_a_true_model_and_not_for_a_wrong_one():
    adata = synthetic_cells(300, 150, 2, level=1.0)
    hgnb.fit(adata, 2, n_iterations=100)
    assert all(value < 0.03 for value in md_departures(goodness_of_fit(adata)).values())

    adata.X = sparse.csr_matrix(adata.X.toarray() * (np.arange(300) % 2)[:, None])
    departures = md_departures(goodness_of_fit(adata))
    assert departures["md_mean"] > 0.4
    assert departures["md_zeros"] > 0.3
