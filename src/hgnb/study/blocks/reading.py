"""One sample's job: read it, call its cells, measure their quality, and store their counts."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from contextvars import Context
from dataclasses import replace
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError
from hgnb.io.formats.orientation import stated_rows
from hgnb.io.gene_lists import DETECTIONS, detections
from hgnb.io.on_disk import CountsOnDisk, matrices_of, with_matrices
from hgnb.notes import collecting_notes
from hgnb.prepare.layers import layer_names
from hgnb.steps.quality.measuring import metrics_to_store
from hgnb.steps.quality.setup import mitochondrial_genes
from hgnb.steps.read.cell_calling import call_cells
from hgnb.steps.read.inputs import Input, Inputs, add_input, read_inputs
from hgnb.steps.read.lanes import stack_channels
from hgnb.steps.read.loading import put_counts_in_x
from hgnb.study.blocks import large_files
from hgnb.study.blocks.files import CELLS, texts, write_cells
from hgnb.study.blocks.sketch import RARITY, rarity
from hgnb.study.data.dataset import Settings, read_dataset
from hgnb.study.data.quality import Ledger
from hgnb.study.plan.samples import parts_to_read


def _of_cells(adata: AnnData, options: Settings) -> dict[str, np.ndarray]:
    counts, genes = sparse.csr_array(adata.X), adata.var.assign(mt=False)
    # Only the join can tell whether the mitochondrial genes are named wrongly, and it says so.
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        named = options.get("mito_prefix"), options.get("mito_genes")
        genes["mt"] = Context().run(mitochondrial_genes, adata.var, *named)
    return metrics_to_store(counts, genes) | {RARITY: rarity(counts)}


def _on_disk(adata: AnnData, stem: Path, options: Settings) -> AnnData:
    matrices = {
        place: CountsOnDisk.write(matrix, f"{stem}.X", **_of_cells(adata, options))
        if place == "X"
        else CountsOnDisk.write(matrix, f"{stem}.{number}")
        for number, (place, matrix) in enumerate(matrices_of(adata).items())
    }
    return with_matrices(adata, matrices)


def _stacked(parts: list[AnnData], cells: pd.DataFrame) -> AnnData:
    """The parts of one file, whose `cells` have their columns' own order of levels."""
    first, bare = parts[0], [with_matrices(part, {}) for part in parts]
    joined = anndata.concat(bare, merge="first")
    joined.obs, joined.uns = cells.loc[joined.obs_names], first.uns
    if DETECTIONS in first.varm:
        joined.varm[DETECTIONS] = sum(part.varm[DETECTIONS] for part in parts)
    found = [matrices_of(part) for part in parts]
    matrices = {place: CountsOnDisk.stacked([own[place] for own in found]) for place in found[0]}
    return with_matrices(joined, matrices, first.raw)


def _prepared(inputs: Inputs, loading: Settings, options: Settings) -> Iterator[dict[str, Any]]:
    """Make one input of its lanes and channels. Yields what `call_cells` found."""
    has_layers = any(layer_names(part.adata) for part in inputs.parts)
    layer = loading["layer"] if has_layers or not inputs.are_joined else None
    put_counts_in_x(inputs, layer, loading["round"])
    if "min_counts" in options:
        yield from call_cells(inputs, options["min_counts"])
    stack_channels(inputs)
    if inputs.are_joined and DETECTIONS not in (adata := inputs.parts[0].adata).varm:
        adata.varm[DETECTIONS] = detections(adata.X)[:, None]


def _lanes(
    inputs: Inputs, sample: Settings, loading: Settings
) -> tuple[Input | None, Iterator[list[Input]]]:
    """Those of each part in turn. Also the whole without its counts, if there are several parts."""
    name, paths = sample["name"], [Path(path) for path in sample["paths"]]
    if loading["reader"]:
        adata = read_dataset(paths, loading | {"counts": None}, Ledger())
        return None, iter([read_inputs(adata, None, None, inputs.sample_column).parts])
    rows = stated_rows(loading["cells_in_rows"], loading["genes_in_rows"])
    n_parts = parts_to_read(paths) if rows is None else 1
    if n_parts > 1 and (whole := large_files.annotations_of(paths[0], name, inputs)):
        return whole, ([part] for part in large_files.parts_of(whole, n_parts))
    for path in paths:
        add_input(inputs, path, name, rows)
    return None, iter([inputs.parts])


def read_sample(sample: Settings, loading: Settings, options: Settings, folder: Path) -> None:
    """`options` are those of `quality_control`. Without them, every barcode is a cell."""
    inputs = Inputs([], sample["is_joined"], options.get("sample_column"))
    inputs.is_from_sheet = sample["is_from_sheet"]
    unfiltered: list[dict[str, Any]] = []
    parts: list[Input] = []
    folder.mkdir(parents=True, exist_ok=True)
    with collecting_notes() as notes:
        whole, lanes = _lanes(inputs, sample, loading)
        for inputs.parts in lanes:
            has_layers = any(layer_names(part.adata) for part in inputs.parts)
            unfiltered += _prepared(inputs, loading, options)
            part = inputs.parts.pop()
            part.adata = _on_disk(part.adata, folder / str(len(parts)), options)
            parts.append(part)
    if whole is not None:
        adata = _stacked([part.adata for part in parts], whole.adata.obs)
        part = replace(whole, adata=adata)
    samples = part.samples if inputs.are_joined and inputs.sample_column is None else None
    write_cells(
        part.adata,
        folder / CELLS,
        samples=None if samples is None else samples.loc[part.adata.obs_names].to_frame("samples"),
        summary=np.array(inputs.summary, object),
        unfiltered={str(number): found for number, found in enumerate(unfiltered)},
        notes=texts(notes),
        has_layers=has_layers,
        is_joined=inputs.are_joined,
        name=part.name,
        source=part.path and str(part.path),
    )
