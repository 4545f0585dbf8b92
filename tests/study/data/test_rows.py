import numpy as np
import pandas as pd
import pytest
from hgnb.study.data.rows import ROW, read_rows, sample_cells

from benchmarks.synthetic import synthetic_cells


@pytest.mark.parametrize("dense", [False, True])
def test_only_the_chosen_rows_are_read(tmp_path, dense):
    adata = synthetic_cells(11_000, 8, 2, level=0.0)
    counts = adata.X.toarray()
    adata.X = counts.copy() if dense else adata.X
    adata.X[:3] = adata.X[:3] * -1  # refused, if they were looked at
    adata.write_h5ad(tmp_path / "cells.h5ad")
    rows = [3, 4999, 5000, 10_999]
    reading = {"counts": tmp_path / "cells.h5ad", "layer": None, "round": False}
    found = read_rows(adata.obs.iloc[rows].assign(**{ROW: rows}), reading)
    np.testing.assert_array_equal(found.X.toarray(), counts[rows])


def test_a_sample_holds_every_batch():
    cells = pd.DataFrame({"batch": ["a"] * 2 + ["b"] * 9995 + ["c"] * 3}).rename(index=str)
    chosen = sample_cells(cells, 100, "~ batch", seed=0)
    assert cells["batch"][chosen].value_counts().to_dict() == {"b": 95, "c": 3, "a": 2}
