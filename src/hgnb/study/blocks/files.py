"""The working files that carry cells from job to job. Their counts stay where they were read to."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import read_elem

from hgnb.io.files.hdf5_output import hdf5_output
from hgnb.io.gene_lists import COUNTED
from hgnb.io.on_disk import CountsOnDisk, matrices_of, with_matrices
from hgnb.io.results import PathLike, write_slots
from hgnb.io.storable import make_storable

CELLS = "cells.h5ad"  # in the folder of a sample
_CARRIED, _SHARED = "carried_between_jobs", "shared"
PLACE = "place_among_all_cells"


def _write(group: h5py.Group, adata: AnnData, carried: Mapping[str, Any]) -> None:
    on_disk = {
        str(number): matrix.record() | {"place": place}
        for number, (place, matrix) in enumerate(matrices_of(adata).items())
        if isinstance(matrix, CountsOnDisk)
    }
    own = {"on_disk": on_disk, "columns": np.array(adata.obs.columns, object), **carried}
    if adata.raw is not None:
        own["raw"] = {"var": adata.raw.var, "varm": dict(adata.raw.varm)}
    stored = with_matrices(adata, {})
    # HDF5 cannot have every heading, such as "mg/kg", and a later job may be asked for one.
    stored.obs = adata.obs.set_axis([str(n) for n in range(adata.obs.shape[1])], axis=1)
    stored.uns = {**adata.uns, _CARRIED: own}
    make_storable(stored)
    write_slots(group, stored)


def _read(group: h5py.Group) -> tuple[AnnData, dict[str, Any]]:
    slots = "obs", "var", "obsm", "varm", "obsp", "varp", "uns"
    adata = AnnData(**{slot: read_elem(group[slot]) for slot in slots})
    if not (carried := adata.uns.pop(_CARRIED, {})):  # an ordinary result
        return adata, carried
    adata.obs.columns = list(carried.pop("columns"))
    records, raw = carried.pop("on_disk").values(), SimpleNamespace(**carried.pop("raw", {}))
    matrices = {record["place"]: CountsOnDisk.from_record(record) for record in records}
    return with_matrices(adata, matrices, raw), carried


def write_cells(adata: AnnData, path: PathLike, **carried: Any) -> None:
    """Without any counts that are in memory. What is `carried` must suit `uns`."""
    with hdf5_output(path) as file:
        _write(file, adata, carried)


def read_cells(path: PathLike) -> tuple[AnnData, dict[str, Any]]:
    with h5py.File(path) as file:
        return _read(file)


def texts(values: Iterable[str]) -> np.ndarray:
    """As a file can carry them."""
    return np.array(list(dict.fromkeys(values)), object)


def _places_by_sample(counts: CountsOnDisk) -> dict[str, np.ndarray]:
    found: dict[str, list[np.ndarray]] = {}
    for piece, here, _ in counts.by_piece():
        found.setdefault(Path(piece.stem).parent.name, []).append(here)
    return {sample: np.concatenate(parts) for sample, parts in found.items()}


def _without_unused(column: pd.Series) -> pd.Series:
    return column.cat.remove_unused_categories() if column.dtype == "category" else column


def write_blocks(
    cells: AnnData,
    table: pd.DataFrame,
    order: np.ndarray,
    cuts: Mapping[str, Any],
    path: PathLike,
    **shared: Any,
) -> None:
    """Each block's rows of the `table`, so that its job need not read those of all cells.

    `cuts` has each sample's number of `blocks`, and the `fewest` cells that are worth one. Cells
    that are equal in `order` stay together, as far as they can. `shared` is each one's `uns`.
    """
    places, table = _places_by_sample(cells.X), table.assign(**{PLACE: np.arange(cells.n_obs)})
    with hdf5_output(path) as file:
        lists = {key: cells.varm[key] for key in {COUNTED} & {*cells.varm}}
        genes = AnnData(var=cells.var, varm=lists, uns=shared)
        _write(file.create_group(_SHARED), genes, {})
        for sample, own in places.items():
            own = np.random.default_rng(0).permutation(own)  # a file may be sorted by type
            own = own[np.argsort(order[own], kind="stable")]
            number = min(cuts["blocks"][sample], max(1, len(own) // cuts["fewest"]))
            for block, rows in enumerate(map(np.sort, np.array_split(own, number))):
                # The categories of a column of barcodes would be nearly all cells'.
                own_rows = {
                    name: _without_unused(column) for name, column in table.iloc[rows].items()
                }
                part, counts = (
                    AnnData(obs=pd.DataFrame(own_rows)),
                    cells.X.only_cells(rows).record(),
                )
                _write(file.create_group(f"{sample}.{block}"), part, {"counts": counts})


def read_block(path: PathLike, name: str) -> AnnData | None:
    """None if no cell has fallen to it."""
    with h5py.File(path) as file:
        if name not in file:
            return None
        (cells, carried), genes = _read(file[name]), _read(file[_SHARED])[0]
    counts = CountsOnDisk.from_record(carried["counts"])
    return AnnData(counts, cells.obs, genes.var, genes.uns, varm=dict(genes.varm))
