"""Join several samples' counts by gene id."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.counts.assemble import numbered_repeats
from hgnb.io.counts.gene_matching import all_genes, matching_keys
from hgnb.io.gene_lists import JOINED, record_gene_lists
from hgnb.io.on_disk import CountsOnDisk
from hgnb.io.other_features import RECORDS, feature_keys, join_features
from hgnb.notes import note

_ENDINGS = re.compile(
    r"(\.(gz|bz2|xz|zip|tar|tgz|mtx|h5|hdf5|h5ad|h5mu|loom|zarr|rds|rda|rdata|tsv|csv|txt|tab|st))+$",
    re.I,
)
# What pipelines call their outputs, which says nothing of the sample.
_TOOL_WORDS = re.compile(
    r"(^|[ _.-])((sample_)?(filtered|raw)_(feature|gene)_bc_matri(x|ces)(_h5)?|(count_)?matrix)$"
    r"|^(outs|count|filtered|raw|Gene(Full)?|Solo\.out|alevin|quants_mat|af_quant|cells_x_genes"
    r"|(counts|DGE)_(un)?filtered)$"
)
_NUMBERS = "integer", "floating", "mixed-integer-float"


def sample_names(paths: Sequence[Path]) -> list[str]:
    """The last part of each path that tells the samples apart."""
    places = [path.absolute() for path in paths]
    resolved = pd.Index([path.resolve() for path in paths])
    if resolved.has_duplicates:
        twice = first_few(np.array(paths)[resolved.duplicated()])
        raise InputError(f"The counts {twice} are given twice. Give each sample once.")
    parts = []
    for place in places:
        names = (_TOOL_WORDS.sub("", _ENDINGS.sub("", part)) for part in place.parts[:0:-1])
        parts.append([name for name in names if name not in ("", "..")] or [place.name])
    depths = range(max(map(len, parts)))
    choices = [[own[min(depth, len(own) - 1)] for own in parts] for depth in depths]
    choices += [["_".join(own[depth::-1]) for own in parts] for depth in depths]
    choices += [[place.name for place in places], [str(path) for path in paths]]
    return next(names for names in choices if len(set(names)) == len(names))


def _typed_as(joined: pd.Series, parts: list[pd.Series]) -> pd.Series:
    """Keep the order of levels, and flags and whole numbers of which some are missing."""
    kinds = {part.dtype.kind for part in parts}
    if kinds == {"b"} and joined.hasnans:
        return joined.map({"True": True, "False": False}).astype(object).astype("boolean")
    if kinds <= {"i", "u"} and any(part.hasnans for part in parts):
        return joined.astype("Int64")
    if joined.dtype == "category" and all(part.dtype == "category" for part in parts):
        levels = dict.fromkeys(str(level) for part in parts for level in part.cat.categories)
        ordered = all(part.cat.ordered and part.dtype == parts[0].dtype for part in parts)
        return joined.cat.set_categories(list(levels), ordered=ordered)
    return joined


def _joined_cells(samples: Sequence[AnnData], names: list[str]) -> pd.DataFrame:
    tables = [adata.obs for adata in samples]
    if any("sample" in table for table in tables):
        note("The inputs' own column 'sample' is kept as 'sample_in_file'.")
        tables = [table.rename(columns={"sample": "sample_in_file"}) for table in tables]
    ids = pd.Index(np.concatenate([table.index for table in tables]))
    sample = np.repeat(np.array(names, object), [len(table) for table in tables])
    if ids.has_duplicates:
        repeats, ids = ids.duplicated().sum(), numbered_repeats(sample + "_" + ids)
        note(f"{repeats:,} cell ids recur, so every id starts with its sample, as in {ids[0]!r}.")
    columns = {"sample": pd.Series(pd.Categorical(sample, names))}
    for name in dict.fromkeys(name for table in tables for name in table):
        pieces = [
            t[name].astype(object) if name in t else pd.Series([None] * len(t)) for t in tables
        ]
        column = pd.Series(np.concatenate(pieces)).infer_objects()
        if column.dtype == object and pd.api.types.infer_dtype(column) in _NUMBERS:
            column = pd.to_numeric(column).astype(float)
        elif column.dtype.kind == "O":  # pandas 3 has its own type for text
            column = column.map(str, na_action="ignore").astype("category")
        columns[name] = _typed_as(column, [table[name] for table in tables if name in table])
    return pd.DataFrame(columns).set_axis(ids)


def _stacked(matrices: list, places: list[np.ndarray], n_genes: int) -> Any:
    """`places` are those of each matrix's columns among all the genes."""
    if isinstance(matrices[0], CountsOnDisk):
        pairs = zip(matrices, places, strict=True)
        return CountsOnDisk.stacked([matrix.moved(genes, n_genes) for matrix, genes in pairs])
    pieces = []
    for matrix, genes in zip(matrices, places, strict=True):
        piece = sparse.csr_matrix(matrix)
        is_in_order = np.array_equal(genes, np.arange(len(genes)))
        columns = piece.indices if is_in_order else genes.astype(piece.indices.dtype)[piece.indices]
        pieces.append(
            sparse.csr_matrix((piece.data, columns, piece.indptr), (len(piece.indptr) - 1, n_genes))
        )
    joined = sparse.vstack(pieces, format="csr")
    joined.sort_indices()
    return joined


def _join_other_slots(joined: AnnData, samples: Sequence[AnnData], names: list[str]) -> list[str]:
    """Keep what all samples have in one form, and each one's `uns`. Returns what is left out."""

    def form(adata: AnnData, key: str) -> object:
        values = None if key in feature_keys(adata) else adata.obsm.get(key)
        columns = list(getattr(values, "columns", ()))
        return values is not None and (sparse.issparse(values), values.shape[1:], columns)

    first = samples[0]
    for key, example in first.obsm.items():
        if form(first, key) and all(form(adata, key) == form(first, key) for adata in samples):
            parts = [adata.obsm[key] for adata in samples]
            if isinstance(example, pd.DataFrame):
                joined.obsm[key] = pd.concat(map(pd.DataFrame, parts)).set_axis(joined.obs_names)
            else:
                stack = sparse.vstack if sparse.issparse(example) else np.concatenate
                joined.obsm[key] = stack(parts)
    join_features(joined, samples)
    for name, adata in zip(names, samples, strict=True):
        if own := {k: v for k, v in adata.uns.items() if k not in (*RECORDS, JOINED, "hgnb")}:
            joined.uns.setdefault("uns_in_file", {})[name] = own
    lost = [".raw"] * any(adata.raw is not None for adata in samples)
    for part in "layers", "obsm", "obsp", "varm", "varp":
        keys = {key for adata in samples for key in getattr(adata, part)} - {None}
        lost += [f"{part}[{key!r}]" for key in sorted(keys - set(getattr(joined, part)))]
    return lost


def _check_overlap(samples: Sequence[AnnData], keys: list[pd.Index], paths: Sequence[Path]) -> None:
    for key, adata, path in zip(keys, samples, paths, strict=True):
        if adata.X is None:
            raise InputError(f"{path} has no X to join. Choose one of its layers with --layer.")
        if not key.isin(keys[0]).any():
            raise InputError(
                f"{path} has no gene in common with {paths[0]}. Its genes are "
                f"{first_few(adata.var_names[:2])}, against {first_few(samples[0].var_names[:2])}. "
                "Count them against one annotation."
            )


def join_samples(samples: Sequence[AnnData], paths: Sequence[Path], names: list[str]) -> AnnData:
    """With every gene that any of them lists. Those that some never counted are recorded."""
    _check_overlap(samples, keys := matching_keys(samples), paths)
    genes, union = all_genes(samples, keys), keys[0].append(keys[1:]).unique()
    places = [union.get_indexer(key) for key in keys]
    loaded = (adata for adata in samples if not isinstance(adata.X, CountsOnDisk))
    entries = sum(getattr(adata.X, "nnz", adata.n_obs * adata.n_vars) for adata in loaded)
    shape = sum(adata.n_obs for adata in samples), len(genes)
    limits.check_size(shape, entries, f"the join of {len(samples)} samples", 24)
    layers = {
        name: _stacked([adata.layers[name] for adata in samples], places, len(genes))
        for name in samples[0].layers
        if name is not None and all(name in adata.layers for adata in samples)
    }
    counts = _stacked([adata.X for adata in samples], places, len(genes))
    joined = AnnData(counts, obs=_joined_cells(samples, names), var=genes, layers=layers)
    record_gene_lists(joined, samples, places)
    if unjoined := _join_other_slots(joined, samples, names):
        note(f"Left out what cannot be joined across the samples: {', '.join(unjoined)}.")
    return joined
