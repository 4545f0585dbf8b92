"""Converters of the droplet sets with labelled types. Each takes its files in their pins' order."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData

from benchmarks.sets.r_objects import (
    cells_of_experiment,
    cells_of_matrix,
    column,
    follow,
    read_rda,
    read_rds,
    values,
)
from benchmarks.sets.tables import as_names, from_counts
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.study.data.example import read_blood


def pbmc3k(counts: Path, metadata: Path) -> AnnData:
    adata = cells_of_matrix(read_rda(counts)["pbmc_raw"])
    table = read_rda(metadata)["pbmc_meta"]
    labels = pd.Series(column(table, "classified"), values(follow(table, "@row.names")))
    adata.obs["label"] = labels.reindex(adata.obs_names, fill_value="unassigned")
    return adata


def unnamed_hdf5(path: Path) -> AnnData:
    """The layout of scDCC, in which cells, genes and classes have only numbers."""
    with h5py.File(path) as file:
        adata = from_counts(file["X"][:])
        adata.obs["label"] = as_names(file["Y"][:])
        if "ADT_X" in file:
            adata.obsm["protein_normalised"] = file["ADT_X"][:]
    return adata


def haber_intestine(path: Path) -> AnnData:
    """Its columns are named for their types."""
    matrix = read_rds(path)
    adata = cells_of_matrix(matrix)
    adata.obs_names = as_names(np.arange(adata.n_obs))
    adata.obs["label"] = values(follow(matrix, "@dimnames/#2"))
    return adata


def mca_gut(path: Path) -> AnnData:
    seurat = read_rda(path)["mmu_subset"]
    adata = cells_of_matrix(follow(seurat, "@assays/$RNA/@counts"))
    table = follow(seurat, "@meta.data")
    adata.obs["cell_type_annotation"] = column(table, "cell_type_annotation")
    adata.obs["label"] = column(table, "cell_type_annotation_broad")
    adata.obs["batch"] = adata.obs["sample"] = [name.split(".")[0] for name in adata.obs_names]
    return adata


def malaria_pb(counts: Path, metadata: Path) -> AnnData:
    table = pd.read_csv(counts, index_col=0)
    adata = from_counts(table.to_numpy().T, cells=table.columns, genes=table.index)
    cells = pd.read_csv(metadata, index_col=0, dtype={"absclust3": str})
    adata.obs["label"], adata.obs["bulk_hour"] = cells["absclust3"], cells["Prediction.Spearman."]
    return adata


def worm_embryo(counts: Path, cells: Path, genes: Path) -> AnnData:
    adata, table = cells_of_matrix(read_rds(counts)), read_rds(cells)
    adata.var_names = numbered_repeats(pd.Index(column(read_rds(genes), "gene_short_name")))
    for name in "batch", "time.point", "embryo.time", "lineage":
        adata.obs[name] = column(table, name)
    adata.obs["label"] = column(table, "cell.type")
    return adata


def tal1_chimera(path: Path) -> AnnData:
    experiment = read_rda(path)["sce_mouseEmbryo"]
    adata = cells_of_experiment(experiment, sample="sample", label="celltype.mapped")
    symbols = column(follow(experiment, "@rowRanges/@elementMetadata"), "SYMBOL")
    adata.var_names = numbered_repeats(pd.Index(symbols))
    adata.obs["batch"] = adata.obs["sample"] = as_names(adata.obs["sample"])
    injected = column(follow(experiment, "@colData"), "tomato")
    adata.obs["condition"] = np.where(injected, "Tal1_KO", "WT")
    return adata


CONVERTERS = {
    "cbmc_citeseq": unnamed_hdf5,
    "haber_intestine": haber_intestine,
    "kang_8donors": read_blood,
    "malaria_pb": malaria_pb,
    "mca_bladder": unnamed_hdf5,
    "mca_gut": mca_gut,
    "pbmc3k": pbmc3k,
    "tal1_chimera": tal1_chimera,
    "worm_embryo": worm_embryo,
}
