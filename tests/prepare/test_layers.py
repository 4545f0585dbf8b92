"""The advice on where the counts are."""

import pytest
from anndata import AnnData
from support.tissue import tissue

from hgnb import InputError
from hgnb.prepare.layers import counts_of


@pytest.mark.parametrize(
    ("shares", "advice"),
    [
        ({"spliced": 0.7, "raw": 1}, "raw."),
        ({"ambiguous": 0.1, "spliced": 0.6, "unspliced": 0.3, "matrix": 1}, "matrix."),
        ({"SCT_counts": 1.2, "decontXcounts": 0.9, "RNA": 1}, "RNA."),
        ({"a": 0.5, "b": 1, "c": 0}, "b."),
        ({"ambiguous": 0.1, "spliced": 0.6}, "spliced, which has only a part of each cell's."),
    ],
)
def test_the_advice_names_the_whole_counts(shares, advice):
    adata = tissue(20)
    for name, share in shares.items():
        if name == "raw":
            adata.raw = AnnData(adata.X, var=adata.var)
        else:
            adata.layers[name] = (adata.X * share).astype(int)
    adata.X = adata.X.log1p()
    with pytest.raises(InputError) as refusal:
        counts_of(adata)
    assert str(refusal.value).endswith(f"use --layer {advice}")
