"""What follows every reader: make an AnnData, with unique names and only genes."""

import warnings
from typing import Any

import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.io.formats.stored import Stored
from hgnb.io.names.features import feature_kinds, find_genes, note_if_no_genes
from hgnb.io.other_features import set_apart
from hgnb.notes import note


def numbered_repeats(names: pd.Index) -> pd.Index:
    with warnings.catch_warnings(action="ignore"):  # anndata remarks on its choice of suffixes
        return make_index_unique(names.astype(str))


def _tidy_raw(adata: AnnData) -> None:
    genes = adata.raw.var
    if "_index" in genes or genes.index.has_duplicates:
        genes = genes.set_index("_index") if "_index" in genes else genes  # as SeuratDisk writes
        genes = genes.set_axis(numbered_repeats(genes.index).rename(None))
        adata.raw = AnnData(adata.raw.X, var=genes)


def _named(table: pd.DataFrame, kind: str, path: object) -> pd.DataFrame:
    if isinstance(table.index, pd.RangeIndex):
        return table.set_axis([f"{kind}{number + 1}" for number in range(len(table))])
    names = table.index.astype(str)
    if (empty := names == "").any():
        for column in {"gene_ids", "gene_id"} & set(table.columns):
            names = names.where(~empty, table[column].astype(str).to_numpy())
        if kind == "cell" and (names == "").any():
            raise InputError(f"{path}: cell {empty.argmax() + 1:,} has no name.")
        numbers = [f"{kind}{number + 1}" for number in range(len(names))]
        names = names.where(names != "", numbers)
        note(
            f"{path}: {empty.sum():,} genes have no symbol, so are named {first_few(names[empty])}."
        )
    return table.set_axis(names)


def _widened(matrix: Any) -> Any:
    """SciPy's sparse matrices cannot hold float16."""
    return matrix.astype("float32") if getattr(matrix, "dtype", None) == "float16" else matrix


def genes_only(adata: AnnData) -> AnnData:
    """Antibodies and the like move to `obsm`."""
    is_gene = find_genes(adata.var_names, adata.var)[0]
    if is_gene.all():
        return adata
    kinds = feature_kinds(adata.var_names, adata.var)
    others = sorted(set(kinds[~is_gene]) - {"", "gene_expression", "gex"})
    return set_apart(adata, is_gene, {str(kind): ~is_gene & (kinds == kind) for kind in others})


def assemble(stored: Stored, path: object) -> AnnData:
    """Whatever is no gene joins `stored.left_out`, and each entry there gets a note."""
    shape = len(stored.cells), len(stored.genes)
    if stored.matrix is not None and stored.matrix.shape != shape:
        raise InputError(
            f"{path} has {stored.matrix.shape[0]:,} cells and {stored.matrix.shape[1]:,} genes, "
            f"but names for {shape[0]:,} and {shape[1]:,}. Do the files belong together?"
        )
    if 0 in shape:
        raise InputError(f"{path} has {shape[0]} cells and {shape[1]} genes.")
    limits.CELLS.check(shape[0], path)
    limits.GENES.check(shape[1], path)
    axes = ("cells", stored.cells), ("genes", stored.genes)
    if numbered := [axis for axis, table in axes if isinstance(table.index, pd.RangeIndex)]:
        note(f"{path}: {stored.why_unnamed}, so the {' and '.join(numbered)} are numbered.")
    cells, genes = _named(stored.cells, "cell", path), _named(stored.genes, "gene", path)
    repeated = cells.index[cells.index.duplicated()].unique()
    if len(repeated):
        raise InputError(
            f"{path} repeats the cell ids {first_few(repeated)}. Give each cell its own id, and "
            "check that the table has a header and is not transposed (--cells-in-rows)."
        )
    is_gene, others = find_genes(genes.index, genes)
    if not is_gene.any():
        raise InputError(f"{path} has no genes, only {' and '.join(others)}.")
    repeated = genes.index[genes.index.duplicated()].unique()
    if len(repeated):
        genes = genes.set_axis(numbered_repeats(genes.index))
        note(f"{path}: numbered the repeats of the gene names {first_few(repeated)}.")
    is_kept = stored.is_anndata or stored.matrix is None
    matrix, slots = _widened(stored.matrix), dict(stored.slots)
    matrix = matrix if is_kept else sparse.csr_matrix(matrix)
    slots["layers"] = {name: _widened(layer) for name, layer in slots.get("layers", {}).items()}
    if slots.get("raw"):
        slots["raw"] = slots["raw"] | {"X": _widened(slots["raw"]["X"])}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")  # those of .raw
        adata = AnnData(matrix, obs=cells, var=genes, **slots)
        if adata.raw is not None:
            _tidy_raw(adata)
    note_if_no_genes(genes.index, genes)
    stored.left_out += others
    for phrase in stored.left_out:
        note(f"{path}: left out {phrase}.")
    return genes_only(adata)
