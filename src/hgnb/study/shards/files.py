"""Past one machine: split the cells into shards, and merge the shards' results."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import read_elem, write_elem

from hgnb.errors import InputError
from hgnb.io.files.hdf5_output import hdf5_output
from hgnb.io.storable import storable
from hgnb.io.versions import FORMAT_VERSION
from hgnb.study.data.dataset import Settings
from hgnb.study.data.quality import Ledger
from hgnb.study.data.rows import read_cells


def write_shards(loading: Settings, shards: int, path: Path) -> None:
    """Write each shard's table of cells as a group of its own."""
    table = storable(read_cells(loading, Ledger()).obs)
    if shards > len(table):
        raise InputError(f"{len(table):,} cells cannot make {shards:,} shards.")
    with hdf5_output(path) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for number, rows in enumerate(np.array_split(np.arange(len(table)), shards)):
            write_elem(file, str(number), table.iloc[rows].copy())


def read_shard(path: Path, shard: int) -> pd.DataFrame:
    with h5py.File(path) as file:
        return read_elem(file[str(shard)])


def merge_shards(fitted: AnnData, parts: list[AnnData]) -> AnnData:
    """Every cell's scores and the genes' parameters, but no counts."""
    merged = AnnData(
        obs=pd.concat([part.obs for part in parts]),
        var=fitted.var,
        obsm={key: np.vstack([part.obsm[key] for part in parts]) for key in parts[0].obsm},
        varm=dict(fitted.varm),
        uns=fitted.uns,
    )
    merged.uns["hgnb"]["params"]["projected"] = True
    return merged
