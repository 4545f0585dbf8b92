"""SCTransform's corrected counts are told by the totals in Seurat's metadata."""

import numpy as np
import pandas as pd
import pytest
from support import layouts

from hgnb import InputError, read_counts
from hgnb.steps.read.loading import load_counts
from hgnb.steps.read.sct_counts import refuse_sct_counts

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")

SCT = layouts.example(40, 30) * 4
RAW = SCT.mul(np.resize([0.25, 0.5, 2], 40), axis=0).astype(int)
TOTALS = pd.DataFrame({"nCount_RNA": RAW.sum(axis=1), "nCount_SCT": SCT.sum(axis=1)})


def with_totals(frame, totals=TOTALS):
    adata = layouts.annotated(frame)
    adata.obs = totals.copy()
    return adata


@pytest.mark.parametrize(
    "adata",
    [
        with_totals(SCT),
        with_totals(SCT.iloc[:, :28]),
        with_totals(SCT, TOTALS[["nCount_SCT"]]),
        with_totals(SCT, TOTALS.astype(str).astype("category")),
    ],
)
def test_corrected_counts_are_refused(adata):
    with pytest.raises(InputError, match=r"SCTransform's.*nCount_SCT.*saveRDS"):
        refuse_sct_counts(adata)


@pytest.mark.parametrize(
    "adata",
    [
        with_totals(RAW),
        with_totals(RAW.iloc[:, :5]),
        with_totals(RAW + 1),  # with genes that Seurat dropped
        with_totals(RAW[::3] + 1, TOTALS[::3]),  # and from a shallow sample
        with_totals(SCT, TOTALS.assign(nCount_RNA=TOTALS["nCount_SCT"])),
        with_totals(RAW, TOTALS.assign(nCount_SCT=np.nan)),
    ],
)
def test_raw_counts_pass(adata):
    assert refuse_sct_counts(adata) is None


def test_the_layer_with_the_raw_counts_is_named_and_passes():
    adata = with_totals(SCT)
    adata.layers["a"], adata.layers["rna"] = adata.X, RAW.to_numpy()
    with pytest.raises(InputError, match="in the layer 'rna'"):
        refuse_sct_counts(adata)
    assert refuse_sct_counts(adata, "rna") is None


def test_one_corrected_sample_among_raw_ones_is_named():
    adata = with_totals(pd.concat([RAW[:30], SCT[30:]]))
    adata.obs["sample"] = np.repeat(["a", "b"], [30, 10])
    with pytest.raises(InputError, match="The counts of 'b' are"):
        refuse_sct_counts(adata)


def test_the_totals_may_come_with_the_cells_metadata(tmp_path):
    TOTALS.to_csv(metadata := tmp_path / "cells.csv")
    layouts.assert_holds(read_counts(layouts.table(RAW, tmp_path), cell_metadata=metadata), RAW)
    with pytest.raises(InputError, match="SCTransform's"):
        read_counts(layouts.table(SCT, tmp_path), cell_metadata=metadata)


def test_a_fit_checks_the_layer_that_it_is_given():
    adata = with_totals(SCT)
    adata.layers["rna"] = RAW.to_numpy()
    assert load_counts(adata, layer="rna").layer == "rna"
    adata.X, adata.layers["sct"] = adata.layers["rna"], SCT.to_numpy()
    with pytest.raises(InputError, match="SCTransform's"):
        load_counts(adata, layer="sct")
