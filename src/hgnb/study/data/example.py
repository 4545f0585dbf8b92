"""The tutorial's blood cells (Kang et al. 2018): eight donors, with and without interferon."""

import warnings
from dataclasses import replace
from pathlib import Path

import anndata
import pandas as pd
import rdata
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError
from hgnb.io.files.atomic import check_writable, write_text
from hgnb.io.tenx_folder import write_tenx_folder
from hgnb.study.data.download import fetch
from hgnb.study.plan.catalog import on_github

SHEET = "samples.csv"
_CALLS = "huangyh09/doubletQC", "b6d2da9670f74b68300a3df5238723cd3b8bd177"
# By their names in the download folder, since two have one name at their source.
FILES = {
    "pbmc_stim.RData": on_github(
        "immunogenomics/harmony",
        "df19af23ae0639bd6ea2da63898f973f08c85862",
        "data/pbmc_stim.RData",
        "d85a18ce8ec9dcb4ac86c8e195ed53ff893c5952a7d6bf70035a17856c9dc0ef",
    ),
    "ctrl_demux_table.tsv.gz": on_github(
        *_CALLS,
        "data/demux_ctrl/demux_table.tsv.gz",
        "37d9e7bf860da77adcfa5097826be273b708d4ea8a71ca1dff8b6befbe8180c9",
    ),
    "stim_demux_table.tsv.gz": on_github(
        *_CALLS,
        "data/demux_stim/demux_table.tsv.gz",
        "1d7c0311ba4a7b749332f7d43f3df09c7f42d6b594f27853758fb1aa1fa3e591",
    ),
}
_CONDITIONS = {"ctrl": "control", "stim": "interferon"}


def read_blood(counts: Path, control_calls: Path, stimulated_calls: Path) -> AnnData:
    """The cells that the study gave one donor and a type."""
    with warnings.catch_warnings(action="ignore"):  # of classes that it has no constructor for
        matrices, parts = rdata.read_rda(counts), []
    for condition, path in zip(_CONDITIONS, (control_calls, stimulated_calls), strict=True):
        stored = matrices[f"pbmc.{condition}"]  # by columns, which are our rows
        adata = AnnData(
            sparse.csr_matrix((stored.x, stored.i, stored.p), tuple(stored.Dim[::-1]), "i4")
        )
        adata.var_names, adata.obs_names = (names.tolist() for names in stored.Dimnames)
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
    files = [
        fetch(replace(source, file=name), folder / "downloads") for name, source in FILES.items()
    ]
    cells, rows = read_blood(*files), []
    for (donor, code), own in cells.obs.groupby(["donor", "condition"]):
        name = f"donor{donor}_{_CONDITIONS[code]}"
        write_tenx_folder(cells[own.index], folder / "counts" / name)
        rows.append((name, f"counts/{name}", f"donor{donor}", _CONDITIONS[code]))
    sheet = pd.DataFrame(rows, columns=["sample", "path", "donor", "condition"])
    write_text(folder / SHEET, sheet.to_csv(index=False, lineterminator="\n"))
    return sheet
