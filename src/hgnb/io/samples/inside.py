"""Notice several samples in one input, as Cell Ranger and Seurat leave them."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hgnb.io.metadata.tables import as_text, headed, with_types
from hgnb.io.text.splitting import read_table
from hgnb.notes import note

FEWEST_CELLS = 10  # in the typical sample; smaller groups are wells, or parts of ids
_SUFFIXED = r"^[ACGT]{8,}-([1-9]\d{0,3})$"
_FILES_OF_AGGR = "molecule_h5", "sample_outs"


class Inside(NamedTuple):
    samples: pd.Series  # each cell's, as categories
    evidence: str
    columns: pd.DataFrame | None = None  # what else is known of the samples, for each cell


def samples_of_multi(path: Path) -> list[Path]:
    """The samples' folders, if this is a run of `cellranger multi` with several."""
    for folder in path / "outs/per_sample_outs", path / "per_sample_outs", path:
        if folder.name == "per_sample_outs" and folder.is_dir():
            matrices = (f"{above}*feature_bc_matrix*" for above in ("*/", "*/count/"))
            names = {p.relative_to(folder).parts[0] for each in matrices for p in folder.glob(each)}
            names = {name for name in names if not name.startswith(".")}
            return [folder / name for name in sorted(names)] if len(names) > 1 else []
    return []


def aggregation_file(path: Path) -> Path | None:
    """`cellranger aggr` leaves it in outs/, and the matrix there or in outs/count/."""
    places = [path / "outs", path]
    for place in (here := path.absolute(), *here.parents[:2]):
        if place.name == "count" or "_bc_matri" in place.name:
            places.append(place.parent)
    return next(filter(Path.is_file, (place / "aggregation.csv" for place in places)), None)


def _named_by_aggr(numbers: pd.Series, file: Path) -> Inside | None:
    """A barcode's suffix is its sample's row in the file."""
    text = as_text(table := read_table(file), file)
    column = headed(text, "sampleid", "libraryid")
    if column is None or numbers.max() > len(text) or not all(text[column]):
        note(f"{file} does not name all {numbers.max()} samples, so it is not used.")
        return None
    others = text.drop(columns=[column, *_FILES_OF_AGGR], errors="ignore")
    rows = numbers.to_numpy() - 1
    names = pd.Categorical(text[column].iloc[rows], text[column].unique())
    columns = with_types(others, table.separator, file).iloc[rows].set_axis(numbers.index)
    return Inside(pd.Series(names, numbers.index), f"the barcodes' suffixes and {file}", columns)


def are_samples(labels: pd.Series) -> bool:
    sizes = labels.value_counts().loc[lambda sizes: sizes > 0]
    return bool(labels.notna().all() and len(sizes) > 1 and sizes.median() >= FEWEST_CELLS)


def samples_inside(cells: pd.DataFrame, path: Path | None = None) -> Inside | None:
    """By a column, or else by the barcodes. None if they seem to be of one sample."""
    for column in "sample", "orig.ident":
        if column in cells and are_samples(cells[column]):
            labels = cells[column].astype("category").cat.rename_categories(str)
            return Inside(labels, f"the column {column!r}")
    if not cells.index[:1].astype(str).str.match(_SUFFIXED).any():
        return None
    suffixes = cells.index.to_series().str.extract(_SUFFIXED, expand=False)
    if not are_samples(suffixes):
        return None
    numbers, file = suffixes.astype(int), path and aggregation_file(path)
    labels = numbers.astype("category").cat.rename_categories(str)
    return (file and _named_by_aggr(numbers, file)) or Inside(labels, "the barcodes' suffixes")
