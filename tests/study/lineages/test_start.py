import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from support.data import blobs

import hgnb
from hgnb.io.lineages import paths_of
from hgnb.study.lineages.tracing import trace_cell_types


def in_a_row(clusters):
    points, groups = blobs([[0, 0], [2, 0], [4, 0], [6, 0]], spread=0.3)
    names = {"rsec": clusters, "type": ["stem", "young", "older", "mature"]}
    obs = pd.DataFrame({key: pd.Categorical(np.array(each)[groups]) for key, each in names.items()})
    uns = {"rsec": {"params": {"use": "X_hgnb"}}, "study": {"labels": ["type"]}}
    return AnnData(obs=obs.rename(index=str), obsm={"X_hgnb": points}, uns=uns)


def test_unassigned_stem_cells_start_the_tree_at_the_nearest_cluster():
    cells = in_a_row(["-1", "3", "1", "2"])
    with pytest.warns(hgnb.DataWarning, match="Cluster 3 lies nearest"):
        trace_cell_types(cells, "stem", [], 2, None, False, 0, "python", 0)
    assert list(paths_of(cells).values()) == [["3", "1", "2"]]


def test_with_no_cluster_there_is_a_reason_and_no_tree():
    cells = in_a_row(["-1"] * 4)
    with pytest.warns(hgnb.DataWarning, match="no lineages"):
        trace_cell_types(cells, "stem", [], 2, None, False, 0, "python", 0)
    assert "slingshot" not in cells.uns and "no lineages" in cells.uns["study"]["no_lineages"]
