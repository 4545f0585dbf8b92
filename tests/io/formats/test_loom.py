"""Text in loom files."""

import h5py
import numpy as np
import pytest

import hgnb


@pytest.mark.parametrize("dtype", ["S", h5py.string_dtype()], ids=["loom 2", "loom 3"])
def test_escaped_characters_are_decoded(tmp_path, dtype):
    columns = {
        "col_attrs/CellID": ["célula 1", "célula 2"],
        "col_attrs/tipo-&#946;": ["β cell", "T & NK"],
        "row_attrs/Gene": ["TGF-β", "INS", "βTub"],
        "row_attrs/about": ["細胞", "", "a<b&notes"],
    }
    with h5py.File(tmp_path / "cells.loom", "w") as file:
        file["matrix"] = np.ones((3, 2))
        for name, texts in columns.items():
            file[name] = np.array([t.encode("ascii", "xmlcharrefreplace") for t in texts], dtype)
    adata = hgnb.read_counts(tmp_path / "cells.loom")
    found = adata.obs_names, adata.obs["tipo-β"], adata.var_names, adata.var["about"]
    assert list(map(list, found)) == list(columns.values())
