"""Past one machine: split the cells, project each shard on the fit of a sample, and merge."""

from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import read_elem, write_elem

from hgnb.annotated import factors
from hgnb.errors import InputError
from hgnb.io.atomic import atomic_path
from hgnb.io.results import read_result, storable, write_result
from hgnb.io.versions import FORMAT_VERSION
from hgnb.study.data.dataset import Settings
from hgnb.study.data.quality import Ledger
from hgnb.study.data.rows import read_cells, read_rows
from hgnb.threads import blocks

_CELLS_AT_A_TIME = 20_000


def split(sources: list[Path], cells: Path, loading: Settings, shards: int) -> None:
    """Write each shard's table of cells as a group of its own."""
    table = storable(read_cells(loading, Ledger()).obs)
    if shards > len(table):
        raise InputError(f"{len(table):,} cells cannot make {shards:,} shards.")
    with atomic_path(cells) as scratch, h5py.File(scratch, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for number, rows in enumerate(np.array_split(np.arange(len(table)), shards)):
            write_elem(file, str(number), table.iloc[rows].copy())


def project(
    fit: Path, cells: Path, result: Path, reading: Settings, shard: int, threads: int
) -> None:
    with h5py.File(cells) as file:
        table = read_elem(file[str(shard)])
    fitted, parts = read_result(fit, with_counts=False), []
    for rows in blocks(len(table), _CELLS_AT_A_TIME):
        adata = read_rows(table.iloc[rows].copy(), reading)
        factors.transform(adata, fitted, n_threads=threads)
        parts.append(AnnData(obs=adata.obs, obsm=dict(adata.obsm)))
    write_result(anndata.concat(parts), result)


def merge(fit: Path, shards: list[Path], result: Path) -> None:
    """The merged file has every cell's scores and the genes' parameters, but no counts."""
    fitted, parts = read_result(fit, with_counts=False), [read_result(path) for path in shards]
    merged = AnnData(
        obs=pd.concat([part.obs for part in parts]),
        var=fitted.var,
        obsm={key: np.vstack([part.obsm[key] for part in parts]) for key in parts[0].obsm},
        varm=dict(fitted.varm),
        uns=fitted.uns,
    )
    merged.uns["hgnb"]["params"]["projected"] = True
    write_result(merged, result)
