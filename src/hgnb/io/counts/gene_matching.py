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


def _heading_of_names(genes: pd.DataFrame) -> str:
    are_ids = genes.index.str.match(r"ENS[A-Z]*G\d|FBgn\d|WBGene\d").mean() > 0.5
    return "gene_ids" if are_ids else "gene_symbols"


def _first_values(parts: list[pd.Series], names: pd.Series) -> pd.Series:
    """Where no sample has the column, an id is the gene's name, and a flag is off."""
    if len(parts[0]) == len(names) and not parts[0].hasnans:
        return parts[0]
    stacked = pd.concat([part.astype(object) for part in parts])
    known = stacked.dropna()
    column = known[~known.index.duplicated()].reindex(names.index)
    if all(part.dtype == bool for part in parts):
        return column.eq(True)
    if heading_kind(str(parts[0].name)) == "gene":
        column = column.where(names.index.isin(stacked.index), names)
    if (column := column.infer_objects()).dtype != object:
        return column
    text = column.map(str, na_action="ignore")
    return text.astype("category") if text.hasnans else text


def all_genes(samples: Sequence[AnnData], keys: Sequence[pd.Index]) -> pd.DataFrame:
    """A row for each gene that any sample lists. Each value is from the first that has one."""
    tables, usual = [], _heading_of_names(samples[0].var)
    for adata, key in zip(samples, keys, strict=True):
        tables.append(table := adata.var.set_axis(key))
        if (heading := _heading_of_names(adata.var)) not in (usual, *table):
            tables[-1] = table.assign(**{heading: adata.var_names})
    names = pd.concat(pd.Series(a.var_names, key) for a, key in zip(samples, keys, strict=True))
    names = names[~names.index.duplicated()]
    columns = {
        name: _first_values([table[name] for table in tables if name in table], names)
        for name in dict.fromkeys(name for table in tables for name in table)
    }
    return pd.DataFrame(columns, names.index).set_axis(numbered_repeats(pd.Index(names)))
