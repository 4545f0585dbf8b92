"""Read each input, and find the samples inside it."""

from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.counts.assemble import assemble, numbered_repeats
from hgnb.io.counts.joining import sample_names
from hgnb.io.counts.reading import Paths, as_paths, is_one_path, read_sample
from hgnb.io.formats.anndata_stores import as_stored
from hgnb.io.names.evidence import Kind
from hgnb.io.names.order import natural
from hgnb.io.results import PathLike
from hgnb.io.samples.inside import Inside, are_samples, samples_inside, samples_of_multi
from hgnb.io.samples.sheets import Sheet, read_sheet
from hgnb.notes import note
from hgnb.prepare.layers import layer_of


@dataclass
class Input:
    adata: AnnData
    name: str
    path: Path | None = None
    samples: pd.Series | None = None  # each cell's, if it holds several


@dataclass
class Inputs:
    parts: list[Input]
    are_joined: bool
    sample_column: str | None  # the user's
    sheet: Sheet | None = None
    is_from_sheet: bool = False  # a job that reads one sample has not the sheet itself
    summary: list[str] = field(default_factory=list)  # what was read
    paths: list[Path] = field(default_factory=list)  # all, even once their parts are summed


def _announce(place: object, names: list[str], evidence: str) -> None:
    note(f"{place} holds {len(names):,} samples, to judge by {evidence}: {first_few(names)}.")


def _adopt(adata: AnnData, inside: Inside, place: object) -> None:
    _announce(place, list(inside.samples.cat.categories), inside.evidence)
    for name, column in () if inside.columns is None else inside.columns.items():
        if name not in adata.obs:
            adata.obs[name] = column


def mark_samples(adata: AnnData, path: Path | None = None) -> None:
    """Give an input with several samples the column "sample", unless it has one."""
    if "sample" not in adata.obs and (inside := samples_inside(adata.obs, path)):
        _adopt(adata, inside, path or "The input")
        adata.obs["sample"] = inside.samples


def samples_in(part: Input, inputs: Inputs) -> pd.Series | None:
    adata, column = part.adata, inputs.sample_column
    if column is None and not inputs.are_joined:
        mark_samples(adata, part.path)
        column = "sample"
    if column is not None:
        return adata.obs[column] if column in adata.obs and are_samples(adata.obs[column]) else None
    inside = samples_inside(adata.obs, part.path)
    if inside and not inputs.is_from_sheet:
        _adopt(adata, inside, part.path)
        return inside.samples
    if inside:
        note(
            f"The sheet makes one sample of {part.path}, which has {inside.samples.nunique():,} "
            f"parts, to judge by {inside.evidence}. If those are samples, name the counts in the "
            "command."
        )
    return None


def _own_copy(adata: AnnData, rows: Kind | None) -> AnnData:
    """As a reader would give it. It shares the user's matrices, which no step changes."""
    if not isinstance(adata.obs, pd.DataFrame):
        layer_of(adata, None)  # refuses what is lazy
    stored = as_stored(adata.to_memory() if adata.isbacked else adata)
    stored = stored.transposed() if rows == "gene" else stored
    if (names := stored.cells.index).has_duplicates:
        note(f"Numbered the repeats of the cells {first_few(names[names.duplicated()])}.")
    stored.cells, stored.genes = stored.cells.set_axis(numbered_repeats(names)), stored.genes.copy()
    for key, table in stored.slots["obsm"].items():
        if isinstance(table, pd.DataFrame):
            stored.slots["obsm"][key] = table.set_axis(stored.cells.index)
    stored.slots["uns"] = deepcopy(stored.slots["uns"])
    return assemble(stored, "The AnnData")


def listed_samples(
    counts: Paths | None, sheet: PathLike | None
) -> tuple[list[Path], list[str], Sheet | None]:
    """The paths and their samples' names, in the natural order of those."""
    if sheet is not None:
        rows = read_sheet(sheet)
        for path in rows.paths:
            if folders := samples_of_multi(path):
                raise InputError(
                    f"{sheet}: {path} holds the samples {first_few(f.name for f in folders)}. "
                    f"Give each a row, with a path such as {folders[0]}."
                )
        return rows.paths, list(rows.columns.index), rows
    paths = []
    for path in as_paths(counts):
        if folders := samples_of_multi(path):
            _announce(path, [folder.name for folder in folders], "its folder per_sample_outs")
        paths += folders or [path]
    by_name = dict(zip(sample_names(paths), paths, strict=True))
    names = sorted(by_name, key=natural)
    return [by_name[name] for name in names], names, None


def add_input(inputs: Inputs, path: Path, name: str, rows: Kind | None) -> None:
    adata, lines = read_sample(path, rows)
    inputs.parts.append(part := Input(adata, name, path))
    inputs.summary += lines
    inputs.paths.append(path)
    part.samples = samples_in(part, inputs)


def check_source(counts: object, sheet: PathLike | None) -> None:
    if counts is None and sheet is None:
        raise InputError("Name the counts, or give a sheet of samples as --samples.")
    if counts is not None and sheet is not None:
        raise InputError(
            "Give the counts or --samples, not both. Beside the counts, a table of samples is "
            "--cell-metadata."
        )


def read_inputs(
    counts: Paths | AnnData | None,
    sheet: PathLike | None,
    rows: Kind | None,
    sample_column: str | None = None,
) -> Inputs:
    """A list of paths is to be joined, even a list of one, and so are those of a sheet."""
    check_source(counts, sheet)
    if isinstance(counts, AnnData):
        inputs = Inputs([Input(_own_copy(counts, rows), "all")], False, sample_column)
        inputs.parts[0].samples = samples_in(inputs.parts[0], inputs)
        return inputs
    paths, names, table = listed_samples(counts, sheet)
    are_joined = len(paths) > 1 or not is_one_path(counts)
    inputs = Inputs([], are_joined, sample_column, table, table is not None)
    for path, name in zip(paths, names, strict=True):
        add_input(inputs, path, name, rows)
    return inputs
