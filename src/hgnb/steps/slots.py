"""Store a step's result in an AnnData, and lose nothing of the user's."""

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from pandas.util import hash_pandas_object
from scipy import sparse

from hgnb.notes import note

# Each result's record in `uns`, and its other slots. A result follows those that it comes from.
RESULTS = {
    "analysis": ("obs/total_counts", "obs/n_genes_by_counts", "obs/pct_counts_mt", "obs/shallow"),
    "highly_variable_genes": ("var/highly_variable",),
    "doublets": ("obs/doublet_score", "obs/predicted_doublet"),
    "integration": ("obsm/X_hgnb_integrated",),
    "neighbors": ("obsp/distances", "obsp/connectivities", "obsm/X_hgnb_directions"),
    "leiden": ("obs/leiden", "obs/leiden_fine"),
    "umap": ("obsm/X_umap",),
    "rank_genes_groups": (),
    "subcluster_markers": (),
    "cell_types": ("obs/predicted_type", "obs/predicted_type_id"),
    "cluster_names": ("obs/cluster_name",),
    "comparison": (),
    "rsec": ("obs/rsec", "obs/rsec_unmerged", "obs/rsec_sampled", "obsm/rsec_sequences"),
    "slingshot": ("obsm/pseudotime", "obsm/lineage_weights", "obsm/X_mds"),
}


def record_of(adata: AnnData, name: str) -> dict[str, Any]:
    """`uns[name]` if hgnb wrote it, and otherwise nothing."""
    if not isinstance(record := adata.uns.get(name), dict):
        return {}
    # Before format 3, ours were told by keys that scanpy's records lack.
    is_earlier = isinstance(params := record.get("params"), dict) and (
        {"use", "clusters"} & {*params} or {"recipe", "backend", "unfiltered"} & {*record}
    )
    return record if is_earlier or {"checksums", "shape"} <= {*record} else {}


def _filled(adata: AnnData, slots: Iterable[str]) -> list[tuple[str, str]]:
    """With what scanpy stores about a column, which it would use to draw a new one."""
    places = []
    for part, key in (slot.split("/", 1) for slot in slots):
        places.append((part, key))
        places += [("uns", f"{key}_colors"), ("uns", f"dendrogram_{key}")] * (part == "obs")
    return [(part, key) for part, key in dict.fromkeys(places) if key in getattr(adata, part)]


def set_aside(adata: AnnData, slots: Iterable[str]) -> None:
    """Keep the user's own values of these slots under other keys."""
    mark = adata.uns.get("hgnb")
    if isinstance(mark, dict) and set(mark) <= {"format_version", "version"}:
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


def _are_labels(values: Any) -> bool:
    is_column = isinstance(values, pd.Series) and values.dtype.kind != "f"
    return is_column or isinstance(values, pd.DataFrame)


def _checksum_by_place(labels: pd.Series | pd.DataFrame) -> int:
    return zlib.crc32(hash_pandas_object(labels, index=False).to_numpy().data)


def checksums_of(values: Any) -> np.ndarray:
    """Two numbers. One outlives a new order of the rows, and the other new names for them."""
    if _are_labels(values):
        by_name = hash_pandas_object(values).to_numpy().sum()
        return np.array([by_name, _checksum_by_place(values)], np.uint64)
    numbers = values.data if sparse.issparse(values) else np.asarray(values)
    if numbers.dtype.kind not in "biuf":
        return np.zeros(2, np.uint64)  # we store no such array
    return np.full(2, numbers.astype(float, copy=False).view(np.uint64).sum())


def matches(values: Any, checksums: np.ndarray) -> bool:
    """Whether either checksum holds. The rows' names are slow to hash, so they come last."""
    if _are_labels(values) and _checksum_by_place(values) == checksums[1]:
        return True
    return any(checksums_of(values) == checksums)


def changed_slots(adata: AnnData, name: str) -> tuple[list[str], list[str]]:
    """A result's slots that were edited or removed since, and those that cannot be checked.

    The latter are of a subset, or from before format 3.
    """
    record, changed, unchecked = record_of(adata, name), [], []
    if "checksums" not in record:
        return [], list(RESULTS.get(name, ()))
    for part, checksums in record["checksums"].items():
        held, axis = getattr(adata, part), int(part.startswith("var"))
        for key, then in checksums.items():
            if key in held and record["shape"][axis] != adata.shape[axis]:
                unchecked.append(f"{part}/{key}")
            elif key not in held or not matches(held[key], then):
                changed.append(f"{part}/{key}")
    return changed, unchecked


def is_intact(adata: AnnData, name: str) -> bool:
    return bool(record_of(adata, name)) and not changed_slots(adata, name)[0]


def _clear(adata: AnnData, name: str, others: Iterable[str] = ()) -> None:
    slots = [f"uns/{name}", *RESULTS.get(name, ()), *others]
    changed, unchecked = changed_slots(adata, name)
    # People edit labels and flags by hand, so those are kept when in doubt.
    labels = [f"obs/{key}" for key, kind in adata.obs.dtypes.items() if kind.kind != "f"]
    edited = changed + [slot for slot in unchecked if slot in labels]
    set_aside(adata, edited if record_of(adata, name) else slots)
    for part, key in _filled(adata, slots):
        del getattr(adata, part)[key]


def remove(adata: AnnData, *names: str) -> None:
    for name in names:
        _clear(adata, name)


def drop_derived(adata: AnnData, replaced: str, stale: Iterable[str] = ()) -> None:
    """Remove the `stale` results, and all that came from them or from what is `replaced`.

    A record names what it came from, as `params["use"]` or `params["clusters"]`.
    """
    outdated = {replaced}
    for name, slots in RESULTS.items():
        params = (record := record_of(adata, name)).get("params", {})
        if record and (name in stale or outdated & {params.get("use"), params.get("clusters")}):
            outdated |= {name, *(slot.partition("/")[2] for slot in slots)}
            set_aside(adata, slots if record.get("has_own_names") else ())
            _clear(adata, name)
            note(f"The {name} result came from the earlier {replaced}, and is left out.")


def store(
    adata: AnnData, name: str, record: dict[str, Any] | None, **parts: Mapping[str, Any]
) -> None:
    """Write `uns[name]`, and the values for `obs`, `obsm` and so on. None leaves a slot empty.

    It replaces hgnb's earlier result. Anything else in those slots is set aside.
    """
    _clear(adata, name, [f"{part}/{key}" for part, values in parts.items() for key in values])
    checksums: dict[str, dict[str, np.ndarray]] = {}
    for part, values in parts.items():
        for key in (key for key, value in values.items() if value is not None):
            getattr(adata, part)[key] = values[key]
            checksums.setdefault(part, {})[key] = checksums_of(getattr(adata, part)[key])
    if record is not None:
        adata.uns[name] = record | {"shape": np.array(adata.shape), "checksums": checksums}
