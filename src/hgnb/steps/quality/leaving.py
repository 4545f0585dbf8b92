"""Leave cells out of an analysis, and keep the account of them."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError
from hgnb.steps.context import Analysis
from hgnb.steps.quality.limits import REASONS, with_losses
from hgnb.threads import blocks

_FEWEST_CELLS = 20
_BLOCK = 1024


def closed_up(counts: sparse.csr_matrix, stays: np.ndarray) -> sparse.csr_matrix:
    """`counts[stays]` in the memory of `counts`, which is spoiled. A copy would double the peak."""
    end = 0
    for rows in blocks(len(stays), _BLOCK):
        kept = counts[rows.start + np.flatnonzero(stays[rows])]
        start, end = end, end + kept.nnz
        counts.data[start:end], counts.indices[start:end] = kept.data, kept.indices
    starts = np.append(0, np.diff(counts.indptr)[stays].cumsum()).astype(counts.indptr.dtype)
    shape = len(starts) - 1, counts.shape[1]
    return sparse.csr_matrix((counts.data[:end], counts.indices[:end], starts), shape)


def _keep(analysis: Analysis, stays: np.ndarray) -> None:
    counts, analysis.cells.X = analysis.cells.X, None
    analysis.cells = analysis.cells[stays].copy()  # first, since a layer may share X's memory
    is_the_users = isinstance(analysis.source, AnnData)
    analysis.cells.X = counts[stays] if is_the_users else closed_up(counts, stays)


def leave_out(analysis: Analysis, reasons: pd.Series) -> None:
    """`reasons` has one for each cell that is still there, or "" if it stays."""
    judged, stays = analysis.judged, (reasons == "").to_numpy()
    judged.loc[reasons.index, "reason"] = reasons
    gone = judged[judged["reason"] != ""]
    if stays.sum() < _FEWEST_CELLS:
        why = "; ".join(
            f"{n:,} for {reason}" for reason, n in gone["reason"].value_counts().items()
        )
        remedy = f" Left out: {why}. See --min-counts, --min-genes and --max-mito." if why else ""
        raise InputError(
            f"An analysis needs {_FEWEST_CELLS} cells, and there are {stays.sum()}.{remedy}"
        )
    analysis.record["samples"] = with_losses(analysis.record["samples"], judged)
    analysis.tables["left_out.tsv"] = gone.reset_index(names="cell")
    if not stays.all():
        _keep(analysis, stays)


def losses_of(analysis: Analysis) -> dict[str, int]:
    """How many barcodes were left out, by reason."""
    record = analysis.record
    empty = sum(found["barcodes"] - found["cells"] for found in record["unfiltered"].values())
    losses = {"empty droplet": empty, **record["samples"][list(REASONS)].sum()}
    return {reason: int(number) for reason, number in losses.items() if number}
