"""Leave cells out of an analysis, and keep the account of them."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError
from hgnb.io.on_disk import CountsOnDisk, subset
from hgnb.steps.arguments import samples_of
from hgnb.steps.quality.advice import limits_failed
from hgnb.steps.quality.metrics import COUNTS, GENES, MITO, REASONS, SHALLOW
from hgnb.threads import blocks

_FEWEST_CELLS = 20
_BLOCK = 1024


def subset_in_place(counts: sparse.csr_matrix, stays: np.ndarray) -> sparse.csr_matrix:
    """`counts[stays]` in the memory of `counts`, which is spoiled. A copy would double the peak."""
    end = 0
    for rows in blocks(len(stays), _BLOCK):
        kept = counts[rows.start + np.flatnonzero(stays[rows])]
        start, end = end, end + kept.nnz
        counts.data[start:end], counts.indices[start:end] = kept.data, kept.indices
    starts = np.append(0, np.diff(counts.indptr)[stays].cumsum()).astype(counts.indptr.dtype)
    shape = len(starts) - 1, counts.shape[1]
    return sparse.csr_matrix((counts.data[:end], counts.indices[:end], starts), shape)


def qc_table(adata: AnnData) -> pd.DataFrame:
    """Each cell's sample, metrics and any doublet score. Those left out have a `reason`."""
    cells = adata.obs.filter([COUNTS, GENES, MITO]).assign(reason="")
    cells.insert(0, "sample", samples_of(adata).astype(str))
    cells["doublet_score"] = adata.obs.get("doublet_score", np.nan)
    if not len(gone := adata.uns["analysis"].get("left_out", ())):
        return cells
    gone = gone.astype({"cell": str, "sample": str, "reason": str}).set_index("cell")
    return pd.concat([cells, gone.astype({"doublet_score": cells["doublet_score"].dtype})])


def filter_cells(adata: AnnData, reasons: np.ndarray, owns_counts: bool = True) -> AnnData:
    """The cells whose reason is "". It takes the counts from `adata`, and spoils them if owned."""
    record, cells, stays = adata.uns["analysis"], qc_table(adata), reasons == ""
    cells["reason"] = np.append(reasons, cells["reason"].iloc[adata.n_obs :])
    gone = cells[cells["reason"] != ""]
    if stays.sum() < _FEWEST_CELLS:
        why = "; ".join(f"{n:,} for {why}" for why, n in gone["reason"].value_counts().items())
        failed = limits_failed(gone, record["samples"])
        remedy = f" Left out: {why}." * bool(why) + f" Of these, {failed}." * bool(failed)
        raise InputError(
            f"An analysis needs {_FEWEST_CELLS} cells, and there are {stays.sum()}.{remedy}"
        )
    tally = pd.crosstab(cells["sample"].to_numpy(), cells["reason"].replace("", "kept").to_numpy())
    tally = tally.reindex(record["samples"]["sample"], columns=["kept", *REASONS], fill_value=0)
    record["samples"] = record["samples"].assign(**tally.reset_index(drop=True))
    record["left_out"] = gone.reset_index(names="cell")
    if stays.all() and owns_counts:
        return adata
    if isinstance(adata.X, CountsOnDisk):
        return subset(adata, stays)
    counts, adata.X = adata.X, None
    passed = adata[stays].copy()  # first, since a layer may share X's memory
    passed.X = subset_in_place(counts, stays) if owns_counts else counts[stays]
    return passed


def without_doublets(adata: AnnData) -> AnnData:
    adata.uns["analysis"]["params"]["drop_doublets"] = True
    return filter_cells(adata, np.where(adata.obs["predicted_doublet"], "doublet", ""))


def shallow_cells(adata: AnnData) -> pd.Series | None:
    """The flags, unless QC is from before them: a column of their name is then the user's."""
    is_ours = "n_shallow" in adata.uns["analysis"] and SHALLOW in adata.obs
    return adata.obs[SHALLOW].astype(bool) if is_ours else None


def losses_of(adata: AnnData) -> dict[str, int]:
    """How many barcodes were left out, by reason."""
    record = adata.uns["analysis"]
    empty = sum(found["barcodes"] - found["cells"] for found in record["unfiltered"].values())
    losses = {"empty droplet": empty, **record["samples"][list(REASONS)].sum()}
    return {reason: int(number) for reason, number in losses.items() if number}
