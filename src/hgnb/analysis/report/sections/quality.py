"""The sections on quality control and doublets."""

from collections.abc import Iterator

import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import Colouring, Section
from hgnb.plots.drawing import Plot
from hgnb.prepare.gene_names import symbols_of
from hgnb.steps.quality.filtering import losses_of, qc_table, shallow_cells
from hgnb.steps.quality.metrics import COUNTS, GENES, MITO, REASONS
from hgnb.steps.slots import record_of

# Each metric's title and limit.
_METRICS = {
    COUNTS: ("Counts", "min_counts"),
    GENES: ("Genes detected", "min_genes"),
    MITO: ("Mitochondrial %", "max_mito"),
}


def _flags(key: str, label: str, flags: pd.Series) -> Colouring:
    words = pd.Categorical.from_codes(flags.astype(int), ["no", "yes"])
    return Colouring(key, "Quality", label, pd.Series(words))


def _metrics_plot(adata: AnnData, cells: pd.DataFrame) -> Plot:
    panels = {metric: panel for metric, panel in _METRICS.items() if metric in cells}
    shown = cells[["sample", *panels]].astype({"sample": "category"})
    shown["failed"] = ~cells["reason"].isin(["", "doublet"]).to_numpy()
    limits = adata.uns["analysis"]["samples"]
    return Plot("steps.quality_figure", shown.reset_index(drop=True), limits, panels)


def _doublet_plot(adata: AnnData, cells: pd.DataFrame) -> Plot:
    scores = cells["doublet_score"].dropna().reset_index(drop=True)
    return Plot("steps.doublet_figure", scores, adata.uns["doublets"]["params"]["threshold"])


def begin_plots(adata: AnnData) -> None:
    """These need no markers or names, so an idle core can draw them meanwhile."""
    _metrics_plot(adata, cells := qc_table(adata))
    if record_of(adata, "doublets"):
        _doublet_plot(adata, cells)


def show_quality(adata: AnnData) -> Iterator[Section | Colouring]:
    record, cells = adata.uns["analysis"], qc_table(adata)
    for metric in (metric for metric in _METRICS if metric in cells):
        title, values = _METRICS[metric][0], adata.obs[metric].to_numpy(float)
        yield Colouring(metric, "Quality", title, values, "linear" if metric == MITO else "log")
    if (flags := shallow_cells(adata)) is not None and flags.any():
        yield _flags("shallow", "Flagged as shallow", flags)
    unfiltered = list(record["unfiltered"].values())
    values = {
        "samples": record["samples"].to_dict("records"),
        "reasons": [reason for reason in REASONS if reason in losses_of(adata)],
        "mito": list(symbols_of(adata.var)[adata.var["mt"].to_numpy()]),
        "groups": record["failed_groups"].to_dict("records"),
        "metrics": _metrics_plot(adata, cells),
        "barcodes": Plot("steps.barcode_figure", unfiltered) if unfiltered else None,
    }
    yield Section("quality", "Quality control", values, 60)


def show_doublets(adata: AnnData) -> Iterator[Section | Colouring]:
    cells = adata.obs
    yield Colouring("doublet_score", "Quality", "Doublet score", cells["doublet_score"].to_numpy())
    yield _flags("doublet", "Flagged as a doublet", cells["predicted_doublet"])
    scores = _doublet_plot(adata, qc_table(adata))
    kept = not adata.uns["analysis"]["params"]["drop_doublets"]
    yield Section("doublets", "Doublets", {"scores": scores, "kept": kept}, 70)
