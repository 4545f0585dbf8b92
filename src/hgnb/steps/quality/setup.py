"""Make an input ready for an analysis: its genes, its samples, and room for the results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, check_choice, first_few
from hgnb.io.files.privacy import without_read_folders
from hgnb.io.metadata.lanes import explaining_left_out
from hgnb.io.other_features import as_tables, set_apart
from hgnb.io.samples.inside import FEWEST_CELLS
from hgnb.notes import note
from hgnb.prepare import gene_names
from hgnb.prepare.covariates import as_labels
from hgnb.steps.fit.storing import fit_slots
from hgnb.steps.read.inputs import mark_samples
from hgnb.steps.slots import RESULTS, record_of, set_aside


def genes_alone(adata: AnnData) -> AnnData:
    """Spike-ins go to `obsm`. Every well gets one dose, so an empty well would pass QC."""
    is_spike = gene_names.spike_ins(adata.var)
    if is_spike.any() and not is_spike.all():
        names = adata.var_names[is_spike]
        adata = set_apart(adata, ~is_spike, {"spike_ins": is_spike})
        note(f"Set aside {len(names):,} spike-ins ({first_few(names, 2)}) in obsm['spike_ins'].")
    as_tables(adata)  # only now, without empty droplets, are they small enough to be dense
    return adata


def make_room(adata: AnnData, sample_column: str | None) -> None:
    """An earlier analysis is set aside too, since it describes other cells."""
    slots = ["uns/hgnb", *(f"{part}/{key}" for part, key in fit_slots().values())]
    for name, others in RESULTS.items():
        if name not in ("rsec", "slingshot") or record_of(adata, name):
            slots += [f"uns/{name}", *others]
    if f"obs/{sample_column}" in slots:
        raise InputError(f"The analysis writes {sample_column!r}, so it cannot name the samples.")
    if earlier := record_of(adata, "analysis"):
        adata.uns["analysis"] = without_read_folders(dict(earlier))
    set_aside(adata, slots)


def name_samples(adata: AnnData, column: str | None, only_sample: str) -> None:
    cells = adata.obs
    if column is None:
        mark_samples(adata)  # the metadata may have brought Seurat's column
    else:
        with explaining_left_out(adata):
            check_choice("column of samples", column, cells.columns)
    labels = as_labels(cells[column or "sample"]) if (column or "sample") in cells else None
    if labels is not None and labels.value_counts().max() < FEWEST_CELLS:
        problem = f"No value of {labels.name!r} has {FEWEST_CELLS} cells"
        if column is not None:
            raise InputError(f"{problem}, so it cannot name the samples. Is it an id?")
        note(f"{problem}, so all cells count as one sample.")
        set_aside(adata, ["obs/sample"])
        labels = None
    if labels is None:
        cells["sample"] = pd.Categorical([only_sample] * len(cells))


def mitochondrial_genes(
    var: pd.DataFrame, prefixes: Sequence[str] | None, genes: Sequence[str] | None
) -> np.ndarray:
    """By the options, or else by the user's own marks, or else by the genes' names."""
    if prefixes is not None or genes is not None:
        return gene_names.named_mitochondrial(var, prefixes, genes)
    marked = gene_names.marked_mitochondrial(var)
    return gene_names.mitochondrial(var) if marked is None else marked


def mark_mitochondrial(adata: AnnData, marks: np.ndarray) -> None:
    if "mt" in adata.var and not (adata.var["mt"].dtype == bool and all(adata.var["mt"] == marks)):
        set_aside(adata, ["var/mt"])
    adata.var["mt"] = marks
