"""Match the genes of several samples, by id or else by symbol."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.io.counts.assemble import numbered_repeats
from hgnb.io.names.evidence import heading_kind

_VERSION = r"^(ENS[A-Z]*\d+)\.\d+$"


def _gene_keys(genes: pd.DataFrame) -> list[pd.Index]:
    """Each way that a sample names its genes, ids before symbols."""
    headed = [name for name in genes if heading_kind(str(name)) == "gene" or name == "Accession"]
    ids = [name for name in headed if not re.search("name|symbol", name, re.I)]
    symbols = [name for name in headed if name not in ids]
    columns = [*(genes[name] for name in ids), genes.index, *(genes[name] for name in symbols)]
    keys = [pd.Index(column).astype(str) for column in columns if not pd.isna(column).any()]
    keys = [key.str.replace(_VERSION, r"\1", regex=True) for key in keys]
    # R writes HLA-A as HLA.A, and Seurat makes dashes of underscores.
    return [numbered_repeats(key.str.replace("[._]", "-", regex=True)) for key in keys]


def matching_keys(samples: Sequence[AnnData]) -> list[pd.Index]:
    """For each sample, the ids or names by which the most genes are in all samples."""
    choices = [_gene_keys(adata.var) for adata in samples]
    best: tuple[int, list[pd.Index]] = (-1, [])
    for reference in choices[0]:
        keys = [reference]
        keys += [_closest(options, reference) for options in choices[1:]]
        shared = int(np.logical_and.reduce([reference.isin(key) for key in keys]).sum())
        # Symbols repeat and change, so they must match far better to be preferred to ids.
        best = (shared, keys) if shared > 2 * best[0] else best
    return best[1]


def _closest(options: list[pd.Index], reference: pd.Index) -> pd.Index:
    matches = [reference.isin(option).sum() for option in options]
    return next(
        key for key, found in zip(options, matches, strict=True) if 2 * found >= max(matches)
    )


def known_as(adata: AnnData, reference: AnnData) -> pd.Index:
    """The reference's name for each gene, matched as in a join. The rest keep their own."""
    theirs, ours = matching_keys([reference, adata])
    places = theirs.get_indexer(ours)
    is_matched, names = places >= 0, adata.var_names.to_numpy(object, copy=True)
    names[is_matched] = reference.var_names[places[is_matched]]
    # Where a name has passed to another gene, its match by id comes first.
    order = np.argsort(~is_matched, kind="stable")
    return numbered_repeats(pd.Index(names[order]))[np.argsort(order)]


def _with_columns_of(first: pd.DataFrame, genes: pd.DataFrame) -> pd.DataFrame:
    """A missing id is the gene's name, and a missing flag is off."""
    ids = {name: genes.index for name in first if heading_kind(str(name)) == "gene"}
    fillers = dict.fromkeys(first.select_dtypes(bool), False) | ids
    missing = {name: value for name, value in fillers.items() if name not in genes}
    return genes.assign(**missing).reindex(columns=first.columns).astype(object)


def all_genes(samples: Sequence[AnnData], keys: Sequence[pd.Index]) -> pd.DataFrame:
    """A row for each gene that any sample lists, as the first that lists it describes it."""
    first, known, tables = samples[0].var, keys[0], []
    for adata, key in zip(samples, keys, strict=True):
        if (is_new := ~key.isin(known)).any():
            tables.append(_with_columns_of(first, adata.var[is_new]))
            known = known.append(key[is_new])
    genes = pd.concat([first.astype(object), *tables]).infer_objects() if tables else first
    return genes.set_axis(numbered_repeats(genes.index))
