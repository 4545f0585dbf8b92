"""The tutorial's blood cells (Kang et al. 2018): eight donors, with and without interferon."""

from pathlib import Path

import anndata
import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError
from hgnb.io.files.atomic import check_writable, write_text
from hgnb.io.r.matrices import matrix_of, names_in
from hgnb.io.r.parsing import read_r
from hgnb.io.tenx_folder import write_tenx_folder
from hgnb.study.data.download import fetch
from hgnb.study.plan.catalog import DOWNLOADS

SHEET = "samples.csv"
_PARTS = "blood", "blood_control_calls", "blood_stimulated_calls"
FILES = {DOWNLOADS[key].file: DOWNLOADS[key] for key in _PARTS}
_CONDITIONS = {"ctrl": "control", "stim": "interferon"}


def read_blood(counts: Path, control_calls: Path, stimulated_calls: Path) -> AnnData:
    """The cells that the study gave one donor and a type."""
    matrices, parts = read_r(counts), []
    for condition, path in zip(_CONDITIONS, (control_calls, stimulated_calls), strict=True):
        stored = matrices.at(f"$pbmc.{condition}")
        adata = AnnData(matrix_of(stored, counts).astype("i4"))
        adata.obs_names, adata.var_names = names_in(stored)
        calls = pd.read_csv(path, sep="\t", index_col=0, dtype=str).reindex(adata.obs_names)
        adata.obs["label"], adata.obs["donor"] = calls["cell"], calls["ind"]
        adata.obs["sample"], adata.obs["condition"] = f"{condition}_" + calls["ind"], condition
        adata.obs_names = f"{condition}_" + adata.obs_names
        parts.append(adata[((calls["multiplets"] == "singlet") & calls["cell"].notna()).to_numpy()])
    return anndata.concat(parts)


def write_example(folder: Path) -> pd.DataFrame:
    """A folder of counts for each sample, and the sheet that lists them, which is returned."""
    check_writable(folder / SHEET)
    if (folder / SHEET).exists() or (folder / "counts").exists():
        raise InputError(f"{folder} already holds {SHEET} or counts. Write to another folder.")
    files = [fetch(source, folder / "downloads") for source in FILES.values()]
    cells, rows = read_blood(*files), []
    for (donor, code), own in cells.obs.groupby(["donor", "condition"]):
        name = f"donor{donor}_{_CONDITIONS[code]}"
        write_tenx_folder(cells[own.index], folder / "counts" / name)
        rows.append((name, f"counts/{name}", f"donor{donor}", _CONDITIONS[code]))
    sheet = pd.DataFrame(rows, columns=["sample", "path", "donor", "condition"])
    write_text(folder / SHEET, sheet.to_csv(index=False, lineterminator="\n"))
    return sheet
