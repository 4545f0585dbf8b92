"""`hgnb.quality_control`: from a user's counts to the cells of an analysis."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.counts.reading import Paths, as_paths
from hgnb.io.files.privacy import without_folders, without_paths
from hgnb.io.formats.orientation import stated_rows
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.io.on_disk import by_cell, subset
from hgnb.io.results import PathLike
from hgnb.notes import log
from hgnb.options import Selection
from hgnb.signatures import checked
from hgnb.steps.arguments import samples_of
from hgnb.steps.quality import metrics, setup
from hgnb.steps.quality.filtering import filter_cells
from hgnb.steps.quality.measuring import metrics_of
from hgnb.steps.quality.rescue import rescue_types
from hgnb.steps.read.cell_calling import call_cells, cut_between_modes
from hgnb.steps.read.inputs import Inputs, read_inputs
from hgnb.steps.read.joining import join_inputs
from hgnb.steps.read.loading import put_counts_in_x
from hgnb.steps.selection import chosen_cells


def _reasons_to_leave_out(adata: AnnData, given: dict[str, float]) -> np.ndarray:
    """It writes the metrics and the thresholds too. Those that are `given` hold for every type."""
    record, samples = adata.uns["analysis"], samples_of(adata)
    fingerprints = (cells := metrics_of(adata)).pop(metrics.FINGERPRINT)
    adata.obs[list(cells)] = cells
    record["samples"] = limits = metrics.sample_limits(cells, samples, given)
    reasons = metrics.reasons_to_leave_out(cells, samples, limits)
    lax = limits.assign(**{"min_counts": 0, "min_genes": 0, "max_mito": 100} | given)
    may_stay = metrics.reasons_to_leave_out(cells, samples, lax) == ""
    room = metrics.headroom(cells, samples, metrics.sample_limits(cells, samples, {}))
    cells = cells.assign(sample=samples, reason=reasons, fingerprint=fingerprints, **room)
    rescued, record["failed_groups"] = rescue_types(adata, cells, may_stay)
    adata.obs[metrics.SHALLOW] = rescued & np.isin(reasons, metrics.TOO_FEW)
    record["n_shallow"] = int(adata.obs[metrics.SHALLOW].sum())
    return np.where(rescued, "", reasons)


def bimodal_samples(adata: AnnData) -> pd.DataFrame:
    """Those in which most barcodes may still be empty droplets, with the cut that removes them."""
    counts, samples = by_cell(adata.X), samples_of(adata)
    sizes, found = adata.obs[metrics.COUNTS].to_numpy(), []
    for name, rows in samples.groupby(samples, observed=True).indices.items():
        if cut := cut_between_modes(counts, rows, sizes[rows]):
            found.append((name, cut, (sizes[rows] < cut).sum(), len(rows)))
    return pd.DataFrame(found, columns=["sample", "cut", "below", "barcodes"])


class Reading(NamedTuple):
    """What is known of the inputs, once they are joined."""

    first_name: str
    paths: list[Path]
    summary: list[str]
    unfiltered: list[dict[str, Any]]

    @classmethod
    def of(cls, inputs: Inputs, unfiltered: list[dict[str, Any]]) -> "Reading":
        return cls(inputs.parts[0].name, inputs.paths, inputs.summary, unfiltered)


def passing_cells(
    adata: AnnData,
    reading: Reading,
    *,
    sample_column: str | None,
    mito_prefix: Sequence[str] | None,
    mito_genes: Sequence[str] | None,
    keep: Selection | None,
    drop: Selection | None,
    owns_counts: bool = True,
    **limits: float | None,
) -> AnnData:
    """`quality_control`, of cells that are called and joined."""
    with explaining_left_out(adata):
        is_chosen = chosen_cells(adata.obs, keep, drop)
    adata = setup.genes_alone(adata if is_chosen.all() else subset(adata, is_chosen))

    log.info("\n".join([*reading.summary, "Checking the cells' quality"]))
    adata.obs = without_paths(adata.obs)
    setup.make_room(adata, sample_column)
    setup.name_samples(adata, sample_column, reading.first_name)
    setup.mark_mitochondrial(adata, setup.mitochondrial_genes(adata.var, mito_prefix, mito_genes))
    given = {name: value for name, value in limits.items() if value is not None}
    if "max_mito" in given and not adata.var["mt"].any():
        raise InputError(
            "No mitochondrial genes were found, so --max-mito cannot apply. The genes are "
            f"{first_few(adata.var_names, 3)}. Name them with --mito-genes or --mito-prefix."
        )
    params = {
        "sample_column": sample_column or "sample",
        "sample_column_given": bool(sample_column),
    }
    adata.uns["analysis"] = {
        "params": params | {"drop_doublets": False} | given,
        "read": np.array(without_folders(reading.summary, reading.paths), str),
        # By number, since a sample's name may not suit a file.
        "unfiltered": {str(number): found for number, found in enumerate(reading.unfiltered)},
    }
    adata = filter_cells(adata, _reasons_to_leave_out(adata, given), owns_counts)
    adata.uns["analysis"]["bimodal"] = bimodal_samples(adata)
    return adata


@checked
def quality_control(
    counts: AnnData | Paths | None = None,
    *,
    sample_column: str | None = None,
    min_counts: float | None = None,
    min_genes: float | None = None,
    max_mito: float | None = None,
    mito_prefix: Sequence[str] | None = None,
    mito_genes: Sequence[str] | None = None,
    keep: Selection | None = None,
    drop: Selection | None = None,
    samples: PathLike | None = None,
    cell_metadata: PathLike | None = None,
    layer: str | None = None,
    cells_in_rows: bool = False,
    genes_in_rows: bool = False,
    round_counts: bool = False,
) -> AnnData:
    """Start an analysis: drop empty droplets and poor cells, and return those that pass.

    A cell fails if its log counts or log genes lie 3 MADs below its sample's median, and under a
    third of it, or if its mitochondrial percentage lies 3 MADs above, and over 10 (McCarthy et al.
    2017). Failing cells stay if they are a type with marker genes of its own, or a population that
    is shallow throughout and otherwise sound.

    Parameters
    ----------
    counts : AnnData (cells x genes), path, or list of paths
        Raw counts. An AnnData is not changed. From paths, empty droplets go before the join.
    sample_column : str, optional
        The column that names each cell's sample; by default "sample". Later steps use it too.
    min_counts : float, optional
        A cell's fewest counts; by default it adapts to each sample.
    min_genes : float, optional
        A cell's fewest genes; by default it adapts to each sample.
    max_mito : float, optional
        A cell's highest mitochondrial percentage; by default it adapts to each sample.
    mito_prefix : list of str, optional
        What mitochondrial genes start with, if not MT- or mt-.
    mito_genes : list of str, optional
        The mitochondrial genes, by name or id.
    keep : dict, optional
        Use only the cells that have one of these values in this column. There may be several.
    drop : dict, optional
        Leave out the cells that have one of these values in this column. There may be several.
    samples, cell_metadata, layer, cells_in_rows, genes_in_rows, round_counts
        As for `read_counts`.

    Returns
    -------
    AnnData, cells that passed x genes
        All that the input held, with raw counts in `X`. A slot that an analysis needs is renamed,
        as "X_umap" is to "X_umap_in_file".

    Writes
    ------
    obs["total_counts"], obs["n_genes_by_counts"], obs["pct_counts_mt"], var["mt"]
    obs["shallow"]
        The cells that stay although they have too few counts or genes.
    obs["sample"], obsm["spike_ins"]
        If there is no column of samples, and if there are spike-ins.
    uns["analysis"]
        The thresholds of the `samples`, the cells `left_out`, and the `failed_groups`.

    Examples
    --------
    >>> cells = hgnb.quality_control(hgnb.read_counts(["day0", "day7"]), max_mito=15)
    >>> reasons = cells.uns["analysis"]["left_out"]["reason"].value_counts()
    """
    log.info("Reading the counts")
    if not isinstance(counts, AnnData | None):
        counts = paths[0] if len(paths := as_paths(counts)) == 1 else paths
    inputs = read_inputs(counts, samples, stated_rows(cells_in_rows, genes_in_rows), sample_column)
    put_counts_in_x(inputs, layer, round_counts)
    reading = Reading.of(inputs, call_cells(inputs, min_counts))
    return passing_cells(
        join_inputs(inputs, cell_metadata),
        reading,
        sample_column=sample_column,
        mito_prefix=mito_prefix,
        mito_genes=mito_genes,
        keep=keep,
        drop=drop,
        owns_counts=not isinstance(counts, AnnData),
        min_counts=min_counts,
        min_genes=min_genes,
        max_mito=max_mito,
    )
