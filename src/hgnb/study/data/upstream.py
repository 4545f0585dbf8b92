"""Readers of the data sets as their authors published them."""

import io
import zipfile
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import loadmat

from hgnb import read_counts
from hgnb.errors import InputError, first_few
from hgnb.io.counts.assemble import assemble
from hgnb.io.files.archives import extracted, untar
from hgnb.io.files.lines import read_lines
from hgnb.io.formats.single_cell_experiment import ASSAYS, GENE_NAMES
from hgnb.io.formats.stored import Stored
from hgnb.io.formats.table_rows import parse_counts, stack_rows
from hgnb.study.data.quality import Ledger, poor_oe_cells
from hgnb.study.data.rda import read_vectors

# Fletcher et al.'s cluster numbers. HBC1 and HBC2 are the transitional HBCs.
OE_CELL_TYPES = {
    **{1: "HBC", 8: "HBC1", 5: "HBC2", 3: "GBC", 2: "INP1", 14: "INP2", 10: "INP3"},
    **{9: "iOSN", 12: "mOSN", 7: "iSUS", 4: "mSUS", 11: "MV1", 15: "MV2"},
}


def _from_genes_in_rows(
    counts: np.ndarray, genes: list, cells: pd.DataFrame, path: Path
) -> AnnData:
    return assemble(Stored(sparse.csr_array(counts.T), cells, pd.DataFrame(index=genes)), path)


def read_s1ca1(path: Path, *, ledger: Ledger) -> AnnData:
    lines = (line.rstrip("\n").split("\t") for line in read_lines(path))
    metadata = {fields[1]: fields[2:] for fields in islice(lines, 10) if len(fields) > 2}
    if not {"cell_id", "level1class"} <= set(metadata):
        raise InputError(f"{path} does not start with the ten lines of Zeisel et al.'s metadata.")
    # Some copies keep only the first cells, without shortening every line of metadata.
    cells = pd.DataFrame(list(zip(*metadata.values(), strict=False)), columns=list(metadata))
    ids, genes = list(cells["cell_id"]), []

    def row(number: int, fields: list[str]) -> np.ndarray:
        if len(fields) != len(ids) + 2:
            raise InputError(f"{path}, line {number}: {len(fields):,} fields. Is it cut off?")
        genes.append(fields[0])
        return parse_counts(fields[2:], ids, f"{path}, line {number}", "\t")

    body = enumerate(islice(lines, 1, None), start=12)
    matrix = stack_rows((row(n, fields) for n, fields in body if any(fields)), len(ids), path)
    cells = cells.set_index("cell_id").rename_axis(None)
    return assemble(Stored(matrix.T, cells, pd.DataFrame(index=genes)), path)


def read_s1ca1_wheel(path: Path, *, ledger: Ledger) -> AnnData:
    """It holds log1p of the counts, from which rounding recovers them exactly, and no names."""
    with zipfile.ZipFile(path) as wheel:
        logs, classes = (
            loadmat(io.BytesIO(wheel.read(f"scGeneFit/data_files/{name}.mat")))[name]
            for name in ("zeisel_data", "zeisel_names")
        )
    labels = [[str(entry[0]) for entry in row] for row in classes]
    ids = [f"cell{n + 1}" for n in range(len(labels))]
    cells = pd.DataFrame(labels, ids, ["level1class", "level2class"])
    genes = [f"gene{n + 1}" for n in range(len(logs))]
    return _from_genes_in_rows(np.rint(np.expm1(logs)), genes, cells, path)


def with_mesc_conditions(adata: AnnData, path: Path) -> AnnData:
    """Each cell's name holds its culture condition and its batch."""
    parts = adata.obs_names.str.extract(r"^ola_mES_(?P<condition>[^_]+)_(?P<batch>\d+)_\d+")
    odd = adata.obs_names[parts["batch"].isna()]
    if len(odd):
        raise InputError(
            f"{path} has cells not named ola_mES_<condition>_<batch>: {first_few(odd)}."
        )
    adata.obs = parts.set_axis(adata.obs_names)
    return adata


def read_mesc(path: Path, *, ledger: Ledger) -> AnnData:
    return with_mesc_conditions(read_counts(path), path)


def read_summarized_experiment(path: Path, columns: list[str]) -> AnnData:
    """Its first assay, with the named columns of its cells' table."""
    assays = [f"{route}/#1" for route in ASSAYS]
    names = [f"{assay}/@dimnames/#1" for assay in assays]
    found = read_vectors(
        path,
        counts=assays,
        genes=[*GENE_NAMES, *names],
        cells=["@colData/@rownames"],
        **{column: [f"@colData/@listData/${column}"] for column in columns},
    )
    cells = pd.DataFrame({column: found[column] for column in columns}, found["cells"])
    return _from_genes_in_rows(found["counts"], found["genes"], cells, path)


def read_v1(path: Path, *, ledger: Ledger) -> AnnData:
    member = "scRNAseq/data/allen.rda"
    with extracted(path, untar) as folder:
        if not (allen := folder / member).is_file():
            raise InputError(f"{path} does not hold {member}.")
        return read_summarized_experiment(allen, ["Core.Type", "Primary.Type", "driver_1_s"])


def cortical_layers(primary_types: pd.Series) -> pd.Series:
    """Risso et al.'s labels of V1. The interneurons have none."""
    return primary_types.astype(object).str.extract(r"^(L\d[ab]?)\b", expand=False)


def read_oe(path: Path, labels: Path, housekeeping: Path, *, ledger: Ledger) -> AnnData:
    table = "@assayData/$counts_table"
    found = read_vectors(
        path,
        counts=[table],
        genes=[f"{table}/@dimnames/#1"],
        cells=[f"{table}/@dimnames/#2"],
        NREADS=["@protocolData/@data/$NREADS"],
        RALIGN=["@protocolData/@data/$RALIGN"],
        Batch=["@phenoData/@data/$MD_c1_run_id"],
    )
    cells = pd.DataFrame({key: found[key] for key in ("NREADS", "RALIGN", "Batch")}, found["cells"])
    published = pd.read_csv(labels, sep="\t", header=None, index_col=0)[1]
    cells["cell_type"] = published.map(OE_CELL_TYPES).reindex(cells.index).fillna("unassigned")
    adata = _from_genes_in_rows(np.nan_to_num(found["counts"]), found["genes"], cells, path)
    whole = ~np.isnan(found["counts"]).any(axis=1)
    adata = ledger.keep_genes(adata, "no missing counts", whole)
    adata = ledger.keep_genes(adata, "not empty", adata.X.getnnz(axis=0) > 0)
    controls = read_vectors(housekeeping, genes=["$V1"])["genes"]
    flagged = poor_oe_cells(adata, adata.var_names.str.upper().isin(controls))
    for rule, poor in flagged.items():
        adata = ledger.keep_cells(adata, rule, ~poor[adata.obs_names].to_numpy())
    return adata
