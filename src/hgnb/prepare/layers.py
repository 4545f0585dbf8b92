"""Find the raw counts in an AnnData: in X, a layer or `.raw`."""

import re
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, check_choice, first_few, quote
from hgnb.io.counts.assemble import genes_only
from hgnb.io.on_disk import CountsOnDisk
from hgnb.io.other_features import follow_x, names_set_apart
from hgnb.notes import note
from hgnb.prepare.rescaled import how_rescaled, may_be_logged
from hgnb.prepare.validation import IN_MEMORY, NEEDED, as_sparse, checked_counts, faults, only_genes

_PART = re.compile(r"splic|ambig|nascent|mature|intron|exon|spanning|labell?ed|^(new|old)$", re.I)
_WHOLE = re.compile(r"raw|counts?|umis?|total|matrix|original", re.I)
_ALTERED = re.compile(r"sct|norm|cpm|scale|correct|imput|denois|soup|decont|bender|ambient", re.I)


def layer_names(adata: AnnData) -> list[str]:
    names = [name for name in adata.layers if name is not None]  # None is X, from anndata 0.13
    return names + ["raw"] * (adata.raw is not None and "raw" not in names)


def _raw_counts(adata: AnnData) -> Any:
    names = adata.raw.var_names
    if names.equals(adata.var_names):
        return adata.raw.X
    missing = adata.var_names[~adata.var_names.isin(names)]
    if len(missing) or names.has_duplicates:
        cause = f"It lacks {first_few(missing, 3)}" if len(missing) else "Its names repeat"
        raise InputError(
            f".raw names its genes differently from X. {cause}, and starts with "
            f"{first_few(names[:3])}. To fit it, save adata.raw.to_adata() as a file of its own."
        )
    return as_sparse(adata.raw.X)[:, names.get_indexer(adata.var_names)]


def layer_of(adata: AnnData, layer: str | None) -> Any:
    """`X`, a layer, or for "raw", the same genes of `.raw`."""
    if not isinstance(adata.obs, pd.DataFrame):
        raise InputError(f"This AnnData is lazy. {IN_MEMORY}")
    if layer is None and adata.X is None:
        raise InputError(f"There is no X. {_other_places(adata, None) or 'It holds no counts.'}")
    if layer is None:
        return adata.X
    check_choice("layer", layer, layer_names(adata))
    return adata.layers[layer] if layer in adata.layers else _raw_counts(adata)


def _genes_of_raw(adata: AnnData) -> pd.Index:
    """`.raw` still has the antibodies and the like that have left X."""
    names = adata.raw.var_names
    return names[~names.isin(names_set_apart(adata))]


def _raw_has_more(adata: AnnData) -> bool:
    """As after scanpy's subsetting to the highly variable genes."""
    has_raw = adata.raw is not None and "raw" not in adata.layers
    return has_raw and len(_genes_of_raw(adata)) > adata.n_vars


def _total_counts(adata: AnnData, name: str) -> float:
    """Zero, if the layer holds other values."""
    is_raw = name not in adata.layers
    matrix = adata.raw.X if is_raw else adata.layers[name]
    if isinstance(matrix, CountsOnDisk):  # the job that read it has given any advice
        return 0
    try:
        values = as_sparse(matrix).data
    except InputError:
        return 0
    return 0 if faults(values) else float(values.sum(dtype=float))


def _other_places(adata: AnnData, layer: str | None) -> str:
    """Advice that names the other places that hold counts, and chooses the whole counts."""
    totals = {name: _total_counts(adata, name) for name in layer_names(adata) if name != layer}
    if not (good := [name for name, total in totals.items() if total]):
        return ""
    places = first_few(name if name in adata.layers else ".raw" for name in good)
    if "raw" in good and _raw_has_more(adata):
        return f"Counts are in {places}: use --layer raw, which has all {adata.raw.n_vars:,} genes."

    def merit(name: str) -> tuple[bool, bool, bool, float]:
        is_altered, is_part = _ALTERED.search(name), _PART.search(name)
        return not is_altered, not is_part, bool(_WHOLE.search(name)), totals[name]

    best = max(good, key=merit)
    caveat = ", which has only a part of each cell's" * bool(_PART.search(best))
    return f"Counts are in {places}: use --layer {quote(best)}{caveat}."


def note_fuller_counts(adata: AnnData, layer: str | None) -> None:
    if _raw_has_more(adata) and _total_counts(adata, "raw"):
        note(
            f"{'X' if layer is None else f'The layer {layer!r}'} has {adata.n_vars:,} genes, and "
            f".raw has the counts of {adata.raw.n_vars:,}. To use them all, give --layer raw."
        )


def note_genes_only_in_raw(adata: AnnData) -> None:
    """A function that works in place cannot add genes to the AnnData."""
    if _raw_has_more(adata):
        lost = _genes_of_raw(adata).difference(adata.var_names, sort=False)
        note(
            f"{len(lost):,} genes of .raw are not in X, and so are left out: {first_few(lost)}. "
            "To use them all, pass adata.raw.to_adata()."
        )


def on_genes_of_raw(adata: AnnData) -> tuple[AnnData, str | None]:
    """An AnnData with all the genes of `.raw`, and the layer that then holds their counts.

    Matrices of X's own genes cannot stay layers, so they go to `obsm` and `uns`.
    """
    raw = adata.raw
    if (
        raw is None
        or "raw" in adata.layers
        or sorted(_genes_of_raw(adata)) == sorted(adata.var_names)
    ):
        return adata, "raw"
    genes = raw.var.join(adata.var[adata.var.columns.difference(raw.var.columns, sort=False)])
    layers = {"X": adata.X} | {name: adata.layers[name] for name in layer_names(adata)[:-1]}
    moved = {f"{name}_in_file": matrix for name, matrix in layers.items() if matrix is not None}
    before = {"var": adata.var, "varm": dict(adata.varm), "varp": dict(adata.varp)}
    uns = {key: value for key, value in adata.uns.items() if key != "log1p"}
    slots = {"obsm": {**adata.obsm, **moved}, "obsp": dict(adata.obsp), "varm": dict(raw.varm)}
    whole = AnnData(raw.X, adata.obs, genes, uns | {"genes_in_file": before}, **slots)
    if not (is_new := ~raw.var_names.isin(names_set_apart(adata))).all():
        whole = whole[:, is_new].copy()
    follow_x(whole, "raw", "X_in_file", rounded=False)
    note(
        f"All {raw.n_vars:,} genes of .raw are used. The input's matrices of {adata.n_vars:,} "
        f"genes are kept in obsm as {first_few(moved)}, and described in uns['genes_in_file']."
    )
    return genes_only(whole), None


def _how_rescaled(adata: AnnData, layer: str | None, values: sparse.csr_array) -> str | None:
    return how_rescaled(values, is_marked_as_log=layer is None and "log1p" in adata.uns)


def counts_of(
    adata: AnnData, layer: str | None = None, genes: np.ndarray | None = None
) -> sparse.csr_array:
    """Validated counts, as float32."""
    counts = stored_counts(adata, layer, genes)
    return counts if counts.dtype == np.float32 else counts.astype(np.float32)


def stored_counts(
    adata: AnnData, layer: str | None = None, genes: np.ndarray | None = None
) -> sparse.csr_array:
    """Validated, in their own type. A refusal names the layers that do hold counts."""

    def advice(values: sparse.csr_array) -> str:
        how = _how_rescaled(adata, layer, values)
        return (f"These are {how}. " * bool(how) + _other_places(adata, layer)).strip()

    if layer is None and isinstance(adata.X, CountsOnDisk):  # checked on their way there
        return adata.X if genes is None else only_genes(adata.X, genes)
    return checked_counts(layer_of(adata, layer), adata.obs_names, adata.var_names, genes, advice)


def add_rounded_layer(adata: AnnData, layer: str | None) -> str:
    """Round estimated counts into a new layer, and return its name. The originals stay."""
    estimates = as_sparse(layer_of(adata, layer)).astype(float)
    if how := _how_rescaled(adata, layer, estimates):
        raise InputError(
            f"The values are {how}, and rounding cannot make counts of them. "
            f"{_other_places(adata, layer) or NEEDED}"
        )
    if may_be_logged(estimates):
        note("The values are all small and fractional, as logs are. Check that they are estimates.")
    # Negative values stay as they are, to be refused.
    np.rint(estimates.data, out=estimates.data, where=estimates.data > 0)
    estimates.eliminate_zeros()
    adata.layers["rounded_counts"] = sparse.csr_matrix(estimates)
    return "rounded_counts"
