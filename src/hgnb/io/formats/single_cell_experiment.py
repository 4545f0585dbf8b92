"""Bioconductor's SingleCellExperiment, and every other kind of SummarizedExperiment."""

import re
from pathlib import Path

import pandas as pd

from hgnb.errors import InputError, first_few
from hgnb.io.formats.r_assays import (
    CORRECTED,
    NOT_RNA,
    RNA_NAMES,
    add_other_assays,
    annotated,
    choose_rna,
    unique_cells,
)
from hgnb.io.formats.stored import Stored
from hgnb.io.r.matrices import is_matrix, matrix_of, names_in
from hgnb.io.r.objects import RObject
from hgnb.io.r.tables import frame_of, names_of, row_names

# Before Bioconductor 3.10, the assays were in an environment.
ASSAYS = tuple(
    f"@assays/{held}/@listData" for held in ("@data", "@.xData/$.->data", "@.xData/$data")
)
GENE_NAMES = "@NAMES", "@rowRanges/@partitioning/@NAMES", "@rowRanges/@ranges/@NAMES"
_NORMALISED = re.compile(r"log|norm|[ct]pm|[fr]pkm|scale|resid|correct|reconstr|weights", re.I)


def is_experiment(found: RObject) -> bool:
    return bool(found.at("@colData"))


def _first(length: int, *choices: pd.Index | None) -> pd.Index:
    return next((names for names in choices if names is not None), pd.RangeIndex(length))


def _counts(experiment: RObject, metadata: RObject, path: Path) -> Stored:
    """The assay "counts". Others that may hold counts are layers, for --layer to choose from."""
    assays = dict(experiment.at(*ASSAYS).items())
    names = [name for name in assays if not _NORMALISED.search(name)]
    if not names:
        raise InputError(
            f"{path} has no raw counts: its assays are {first_few(assays) or 'none'}. Save it "
            "with an assay 'counts', or name the counts that it was made from."
        )
    main = "counts" if "counts" in names else names[0] if len(names) == 1 else None
    layers = {
        name: matrix_of(assays[name], path)
        for name in names
        if name == (main or names[0]) or is_matrix(assays[name])
    }
    n_cells, n_genes = layers[main or names[0]].shape
    if any(layer.shape != (n_cells, n_genes) for layer in layers.values()):
        raise ValueError("its assays differ in size")
    cells, genes = names_in(assays[main or names[0]])
    cells = _first(n_cells, row_names(metadata), cells)
    if isinstance(cells, pd.RangeIndex):  # as read10xCounts leaves them
        cells = _first(n_cells, names_of(metadata.at("@listData/$Barcode")))
    genes = _first(n_genes, names_of(experiment.at(*GENE_NAMES)), genes)
    table = frame_of(experiment.at("@rowRanges/@elementMetadata", "@elementMetadata"), genes).table
    if "Type" in table and table["Type"].isin(["Gene Expression"]).any():
        table = table.rename(columns={"Type": "feature_types", "ID": "gene_ids"})
    matrix = layers.pop(main) if main else None
    return Stored(matrix, pd.DataFrame(index=cells), table, labelled=True, slots={"layers": layers})


def read_experiment(found: RObject, path: Path) -> Stored:
    """The RNA may be an alternative experiment, after swapAltExp or from a Seurat object."""
    main = "".join(found.at("@int_metadata/$mainExpName").texts()) or "main"
    alternatives = found.at("@int_colData/@listData/$altExps/@listData").items()
    experiments = {name: each.at("@se") for name, each in alternatives} | {main: found}
    corrected = [name for name in experiments if CORRECTED.search(name)]
    # The main one often has no name, and still is not in doubt beside "spliced" or "repeats".
    is_other = main in corrected or NOT_RNA.fullmatch(main)
    rivals = [n for n in experiments if is_other or n == main or n.casefold() in RNA_NAMES]
    rna, metadata = choose_rna(rivals, corrected, path), found.at("@colData")
    stored = _counts(experiments[rna], metadata, path)
    cells = frame_of(metadata, unique_cells(stored.cells.index, path))

    def other(name: str) -> Stored | None:
        counts = _counts(experiments[name], metadata, path)
        return None if counts.matrix is None else counts

    others = [name for name in experiments if name not in (rna, *corrected)]
    add_other_assays(annotated(stored, cells), others, other)
    return stored
