"""From a data set's files to the counts that every method is given."""

import re
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from hgnb.errors import check_choice, first_few
from hgnb.io.gene_lists import COUNTED, counted_in_all
from hgnb.notes import note
from hgnb.prepare.covariates import as_labels, spelt_as
from hgnb.prepare.genes import expressed, library_sizes, most_variable
from hgnb.prepare.layers import counts_of
from hgnb.steps.read.loading import load_counts
from hgnb.study.data.quality import Ledger
from hgnb.study.data.receipts import downloaded_file
from hgnb.study.data.upstream import cortical_layers

Settings = dict[str, Any]


def only_counts(adata: AnnData, layer: str | None) -> AnnData:
    lists = {key: adata.varm[key] for key in {COUNTED} & {*adata.varm}}
    return AnnData(sparse.csr_matrix(counts_of(adata, layer)), adata.obs, adata.var, varm=lists)


def read_usual_format(
    counts: Path, cell_metadata: Path | None = None, *, ledger: Ledger
) -> AnnData:
    """The reader of downloads that `hgnb fit` could read."""
    loaded = load_counts(counts, cell_metadata=cell_metadata)
    return only_counts(loaded.adata, loaded.layer)


def reading_options(loading: Settings) -> Settings:
    """A config with a sample sheet also lists its counts, so that Snakemake follows them."""
    keys = "samples", "cell_metadata", "layer", "cells_in_rows", "genes_in_rows"
    counts = None if loading["samples"] else loading["counts"]
    return {key: loading[key] for key in keys} | {
        "counts": counts,
        "round_counts": loading["round"],
    }


def read_dataset(sources: list[Path], loading: Settings, ledger: Ledger) -> AnnData:
    """`sources` are the receipts of the downloads, unless the counts are local."""
    if not loading["counts"]:
        reader = resolve_name(f"hgnb.study.data.{loading['reader']}")
        return only_counts(reader(*map(downloaded_file, sources), ledger=ledger), None)
    loaded = load_counts(**reading_options(loading), gene_metadata=loading["gene_metadata"])
    print(*loaded.summary, sep="\n", file=sys.stderr)
    return only_counts(loaded.adata, loaded.layer)


def label_and_filter_cells(adata: AnnData, loading: Settings, ledger: Ledger) -> AnnData:
    for name, values in loading["keep_cells"].items():
        check_choice("column of cell metadata named", name, adata.obs.columns)
        column = spelt_as(as_labels(adata.obs[name]), values)
        if absent := set(values) - set(column):
            known = first_few(column.dropna().unique(), 20)
            note(f"No cell has {name} {first_few(sorted(absent))}. Its values are {known}.")
        kept = column.isin(values).to_numpy()
        adata = ledger.keep_cells(adata, f"{name} is {' or '.join(values)}", kept)
    if loading["source"] == "v1" and "Primary.Type" in adata.obs:
        adata.obs["layer"] = cortical_layers(adata.obs["Primary.Type"])
    for name in loading["labels"]:
        check_choice("column of labels named", name, adata.obs.columns)
        named = [*loading["merge_labels"], *loading["unlabelled"]]
        labels = spelt_as(as_labels(adata.obs[name]), named).map(
            lambda text: loading["merge_labels"].get(text, text)
        )
        adata.obs[name] = labels.mask(labels.isin(loading["unlabelled"])).astype("category")
    return adata


def drop_genes(adata: AnnData, loading: Settings, ledger: Ledger) -> AnnData:
    if not (pattern := loading["drop_genes"]):
        return adata
    dropped = np.array([re.search(pattern, name) is not None for name in adata.var_names])
    return ledger.keep_genes(adata, f"name does not match {pattern}", ~dropped)


def select_genes(adata: AnnData, selecting: Settings, ledger: Ledger) -> AnnData:
    count, cells, top = selecting["min_count"], selecting["min_cells"], selecting["top_genes"]
    if not (is_counted := counted_in_all(adata)).all():
        adata = ledger.keep_genes(adata, "counted in all samples", is_counted)
    rule = f"count of {count} or more in {cells} or more cells"
    adata = ledger.keep_genes(adata, rule, expressed(sparse.csr_array(adata.X), count, cells))
    counts = sparse.csr_array(adata.X)
    adata.obs["library_size"] = library_sizes(counts)
    if top is None:
        return adata
    chosen = most_variable(counts, top, scaled=selecting["variance_of"] == "tc")
    return ledger.keep_genes(adata, f"among the {top:,} most variable", chosen)


def provenance(
    name: str, adata: AnnData, genes_read: int, loading: Settings, published: Settings | None
) -> tuple[str, bool]:
    """What the data are, in a phrase for figures and tables, and whether they fall short."""
    size = f"{adata.n_obs:,} cells, {genes_read:,} genes"
    remark = f"; {loading['note']}" if loading["note"] else ""
    if published is None:
        return f"{loading['note'] or 'own data'} ({size})", False
    sizes = adata.obs[loading["labels"][0]].value_counts().tolist() if loading["labels"] else []
    usual_labels, gaps = loading["labels"] == published["labels"], []
    if adata.n_obs != published["cells"]:
        gaps.append(f"{adata.n_obs:,} cells where the paper has {published['cells']:,}")
    elif usual_labels and published["class_sizes"] and sizes != list(published["class_sizes"]):
        gaps.append(f"classes of {sizes} where the paper has {list(published['class_sizes'])}")
    if genes_read < published["least_genes"]:
        gaps.append(f"only {genes_read:,} of the genes")
    is_copy = bool(loading["counts"]) or loading["source"] != name
    if gaps:
        kind = "partial copy" if is_copy else "download that differs from the paper's data"
        return f"{kind} ({'; '.join(gaps)}){remark}", True
    kind = "local copy" if loading["counts"] else "public copy" if is_copy else "download"
    return f"{kind} of the paper's size ({size}){remark}", False
