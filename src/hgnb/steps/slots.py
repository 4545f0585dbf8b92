"""Store a step's result in an AnnData, and lose nothing of the user's."""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from anndata import AnnData

from hgnb.notes import note

# Each result's record in `uns`, and its other slots. A result follows those that it comes from.
RESULTS = {
    "analysis": ("obs/total_counts", "obs/n_genes_by_counts", "obs/pct_counts_mt"),
    "highly_variable_genes": ("var/highly_variable",),
    "doublets": ("obs/doublet_score", "obs/predicted_doublet"),
    "integration": ("obsm/X_hgnb_integrated",),
    "neighbors": ("obsp/distances", "obsp/connectivities", "obsm/X_hgnb_directions"),
    "leiden": ("obs/leiden", "obs/leiden_fine"),
    "umap": ("obsm/X_umap",),
    "rank_genes_groups": (),
    "cluster_names": ("obs/cluster_name",),
    "comparison": (),
    "rsec": ("obs/rsec", "obs/rsec_unmerged", "obs/rsec_sampled", "obsm/rsec_sequences"),
    "slingshot": ("obsm/pseudotime", "obsm/lineage_weights", "obsm/X_mds"),
}
# A record of ours has one of these keys, in itself or in its `params`. scanpy's have none.
_MARKS = {"use", "clusters", "recipe", "backend", "unfiltered"}


def record_of(adata: AnnData, name: str) -> dict[str, Any]:
    """`uns[name]` if hgnb wrote it, and otherwise nothing."""
    record = adata.uns.get(name)
    params = record.get("params") if isinstance(record, dict) else None
    return record if isinstance(params, Mapping) and _MARKS & {*record, *params} else {}


def _filled(adata: AnnData, slots: Iterable[str]) -> list[tuple[str, str]]:
    """With what scanpy stores about a column, which it would use to draw a new one."""
    places = []
    for part, key in (slot.split("/", 1) for slot in slots):
        places.append((part, key))
        places += [("uns", f"{key}_colors"), ("uns", f"dendrogram_{key}")] * (part == "obs")
    return [(part, key) for part, key in dict.fromkeys(places) if key in getattr(adata, part)]


def set_aside(adata: AnnData, slots: Iterable[str]) -> None:
    """Keep the user's own values of these slots under other keys."""
    if isinstance(mark := adata.uns.get("hgnb"), dict) and set(mark) <= {
        "format_version",
        "version",
    }:
        del adata.uns["hgnb"]  # only the mark of a file that hgnb wrote
    moves = []
    for part, key in _filled(adata, slots):
        held, new_key = getattr(adata, part), f"{key}_in_file"
        while new_key in held:
            new_key += "_"
        held[new_key] = held.pop(key)
        moves.append(f"{part}[{key!r}] as {new_key!r}")
    if moves:
        note(f"The analysis needs these names, so the input's own are kept: {', '.join(moves)}.")


def _checksum(column: pd.Series) -> int:
    return zlib.crc32(pd.util.hash_pandas_object(column, index=False).to_numpy().data)


def _edited(adata: AnnData, record: Mapping[str, Any]) -> list[str]:
    """Our columns that have changed since. Of a subset, only labels may be the user's work."""
    is_subset = record.get("n_cells") != adata.n_obs
    return [
        f"obs/{key}"
        for key, checksum in record.get("checksums", {}).items()
        if key in adata.obs
        and not (is_subset and adata.obs[key].dtype.kind in "fb")
        and _checksum(adata.obs[key]) != checksum
    ]


def _clear(adata: AnnData, name: str, others: Iterable[str] = ()) -> None:
    record, slots = record_of(adata, name), [f"uns/{name}", *RESULTS.get(name, ()), *others]
    set_aside(adata, _edited(adata, record) if record else slots)
    for part, key in _filled(adata, slots):
        del getattr(adata, part)[key]


def drop_derived(adata: AnnData, replaced: str, stale: Iterable[str] = ()) -> None:
    """Remove the `stale` results, and all that came from them or from what is `replaced`.

    A record names what it came from, as `params["use"]` or `params["clusters"]`.
    """
    outdated = {replaced}
    for name, slots in RESULTS.items():
        params = record_of(adata, name).get("params")
        if params and (name in stale or outdated & {params.get("use"), params.get("clusters")}):
            outdated |= {name, *(slot.partition("/")[2] for slot in slots)}
            _clear(adata, name)
            note(f"The {name} result came from the earlier {replaced}, and is left out.")


def store(
    adata: AnnData, name: str, record: dict[str, Any] | None, **parts: Mapping[str, Any]
) -> None:
    """Write `uns[name]`, and the values for `obs`, `obsm` and so on. None leaves a slot empty.

    It replaces hgnb's earlier result. Anything else in those slots is set aside.
    """
    _clear(adata, name, [f"{part}/{key}" for part, values in parts.items() for key in values])
    for part, values in parts.items():
        for key, value in values.items():
            if value is not None:
                getattr(adata, part)[key] = value
    if record is not None:
        columns = [key for key in parts.get("obs", ()) if key in adata.obs]
        checksums = {"checksums": {key: _checksum(adata.obs[key]) for key in columns}}
        adata.uns[name] = record | {"n_cells": adata.n_obs} | (checksums if columns else {})
