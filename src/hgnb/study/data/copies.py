"""Readers of the copies of the paper's data sets that other projects keep."""

from pathlib import Path

import anndata
from anndata import AnnData

from hgnb.errors import InputError
from hgnb.study.data.quality import Ledger
from hgnb.study.data.upstream import (
    OE_CELL_TYPES,
    read_s1ca1_wheel,
    read_summarized_experiment,
    with_mesc_conditions,
)


def _fingerprints(adata: AnnData) -> list[bytes]:
    return [gene.tobytes() for gene in adata.X.T.toarray().astype(float)]


def read_s1ca1(named_genes: Path, wheel: Path, *, ledger: Ledger) -> AnnData:
    """1,000 named genes, then the wheel's others. Those in both are known by their counts."""
    named = read_summarized_experiment(named_genes, ["level1class", "level2class"])
    unnamed = read_s1ca1_wheel(wheel, ledger=ledger)
    if list(named.obs["level2class"]) != list(unnamed.obs["level2class"]):
        raise InputError(f"{named_genes} and {wheel} do not list the same cells in the same order.")
    unnamed.obs_names = named.obs_names
    unnamed.var_names = [f"unnamed_row{row}" for row in range(unnamed.n_vars)]
    known = set(_fingerprints(named))
    is_new = [gene not in known for gene in _fingerprints(unnamed)]
    return anndata.concat([named, unnamed[:, is_new]], axis=1, merge="first")


def read_mesc(path: Path, *, ledger: Ledger) -> AnnData:
    return with_mesc_conditions(read_summarized_experiment(path, []), path)


def read_v1(path: Path, *, ledger: Ledger) -> AnnData:
    """It has the Cre lines, but not the types from which the layers come."""
    return read_summarized_experiment(path, ["Core.Type", "driver_1_s"])


def read_oe(path: Path, *, ledger: Ledger) -> AnnData:
    """Its cells and genes have been filtered already, as the paper's were."""
    adata = read_summarized_experiment(path, ["Batch", "publishedClusters"])
    adata.obs["cell_type"] = adata.obs["publishedClusters"].map(OE_CELL_TYPES).fillna("unassigned")
    return adata
