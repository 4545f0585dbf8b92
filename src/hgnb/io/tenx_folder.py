"""Write counts as Cell Ranger does, which Seurat and most other tools read."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import mmwrite
from xopen import xopen

from hgnb.errors import InputError, first_few
from hgnb.io.files.atomic import atomic_path


def _barcode_lines(names: pd.Index) -> list[str]:
    """With R.utils, Read10X guesses the separator, so tabs must outnumber spaces and commas.

    Without it, Read10X takes quotes and # only in a file with one column.
    """
    most = max(names.str.count("[ ,;|]"), default=0)
    needs_tabs = most and not names.str.contains("['\"#]").any()
    return [name + "\t." * (most + 1) if needs_tabs else name for name in names]


def write_tenx_folder(counts: AnnData, folder: Path) -> None:
    if broken := [
        name for name in (*counts.obs_names, *counts.var_names) if set(name) & set("\t\r\n")
    ]:
        raise InputError(f"Cell Ranger's layout cannot hold the names {first_few(broken)}.")
    ids = counts.var.get("gene_ids", counts.var_names)
    pairs = zip(ids, counts.var_names, strict=True)
    lines = {
        "barcodes": _barcode_lines(counts.obs_names),
        "features": [f"{gene_id}\t{name}\tGene Expression" for gene_id, name in pairs],
    }
    for name, rows in lines.items():
        with atomic_path(folder / f"{name}.tsv.gz") as path, xopen(path, "wb", threads=0) as file:
            file.write("".join(f"{row}\n" for row in rows).encode())
    # The matrix comes last, so that a folder that is half written cannot be read.
    matrix = sparse.coo_array(counts.X).T.astype(np.int64)
    with atomic_path(folder / "matrix.mtx.gz") as path, xopen(path, "wb", threads=0) as file:
        mmwrite(file, matrix, symmetry="general")
