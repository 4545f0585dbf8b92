"""Prepare a data set, and keep a record of what it is and what was dropped."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from anndata import AnnData

from hgnb.io.files.output_folder import sha256
from hgnb.io.samples.files import files_behind
from hgnb.notes import note
from hgnb.study.data import dataset as datasets
from hgnb.study.data.dataset import Settings
from hgnb.study.data.quality import Ledger
from hgnb.study.data.receipts import name_and_checksum


class Prepared(NamedTuple):
    adata: AnnData
    filters: pd.DataFrame
    about: Settings  # its provenance, and its files' checksums
    alerts: str  # a line for each way in which its results must not be misread


def _local_checksums(sources: list[Path]) -> list[tuple[str, str]]:
    """Each file is named from the folder or file that the config gives."""
    pairs = ((file, path) for path in sources for file in files_behind(path))
    return [(os.path.relpath(file, path.parent), sha256(file)) for file, path in pairs]


def prepare_dataset(
    name: str,
    sources: list[Path],
    loading: Settings,
    selecting: Settings,
    published: Settings | None,
    sketched: Callable[[Ledger], tuple[AnnData, AnnData]] | None = None,
) -> Prepared:
    """`published` says what the paper's data were. `sketched` gives all cells, and those to fit."""
    ledger = Ledger()
    if sketched:
        cells, adata = sketched(ledger)
    else:
        adata = datasets.read_dataset(sources, loading, ledger)
        cells = adata = datasets.label_and_filter_cells(adata, loading, ledger)
    provenance, falls_short = datasets.provenance(name, cells, adata.n_vars, loading, published)
    if sketched:
        provenance += f"; fitted on a sample of {adata.n_obs:,} cells"
    adata = datasets.select_genes(datasets.drop_genes(adata, loading, ledger), selecting, ledger)
    adata.uns["study"] = {"dataset": name, "data": provenance, "labels": loading["labels"]}

    alert = f"{name} is a {provenance}. Its results are not the paper's.\n" if falls_short else ""
    if alert:
        note(alert.strip())
    files = _local_checksums(sources) if loading["counts"] else [*map(name_and_checksum, sources)]
    is_papers = published is not None and not falls_short and not sketched
    about = {"dataset": name, "data": provenance, "files": files, "papers_input": is_papers}
    return Prepared(adata, ledger.table().assign(dataset=name), about, alert)
