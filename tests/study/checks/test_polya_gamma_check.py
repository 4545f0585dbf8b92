import numpy as np
import pytest
from support.data import short_fit

import hgnb
from benchmarks.synthetic import synthetic_cells
from hgnb.io.results import write_result
from hgnb.study.checks import polya_gamma as check

pytestmark = short_fit


@pytest.fixture
def fit(tmp_path):
    """With shapes from well under 1 to the hundreds, as on read counts."""
    cells = synthetic_cells(60, 80, 2, level=3.0)
    cells.X = cells.X.multiply(np.random.default_rng(0).random(cells.shape) < 0.5).tocsr()
    hgnb.fit(cells, 2, sampler="paper", n_iterations=100)
    cells.uns["study"] = {"data": "simulated"}
    write_result(cells, path := tmp_path / "toy/hgnb_paper.1.h5ad")
    return path


def test_the_kernel_agrees_and_a_series_with_no_term_does_not(fit):
    table = check.polya_gamma_table([fit], 1, 0)
    assert table["shape"].min() < 0.5 and table["shape"].max() > 100
    assert set(table["verdict"]) == {check.AGREES}
    assert check.DIFFERS in set(check.polya_gamma_table([fit], 0, 0)["verdict"])


def test_without_the_package_it_is_not_checked(fit, monkeypatch):
    monkeypatch.setattr(check, "find_spec", lambda name: None)
    assert check.polya_gamma_table([fit], 1, 0)["verdict"].tolist() == [check.NOT_CHECKED]
