"""One sample's job: read it, call its cells, measure their quality, and store their counts."""

import warnings
from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError
from hgnb.io.formats.orientation import stated_rows
from hgnb.io.gene_lists import DETECTIONS, record_detections
from hgnb.io.on_disk import CountsOnDisk, matrices_of, with_matrices
from hgnb.notes import collecting_notes
from hgnb.prepare.layers import layer_names
from hgnb.steps.quality.measuring import metrics_to_store
from hgnb.steps.quality.setup import mitochondrial_genes
from hgnb.steps.read.cell_calling import call_cells
from hgnb.steps.read.inputs import Inputs, add_input, read_inputs
from hgnb.steps.read.lanes import stack_channels
from hgnb.steps.read.loading import put_counts_in_x
from hgnb.study.blocks import large_files
from hgnb.study.blocks.files import CELLS, texts, write_cells
from hgnb.study.blocks.rarity import RARITY, rarity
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
    first, joined = parts[0], anndata.concat([with_matrices(p, {}) for p in parts], merge="first")
    joined.obs, joined.uns = cells, first.uns
    if DETECTIONS in first.varm:
        joined.varm[DETECTIONS] = sum(part.varm[DETECTIONS] for part in parts)
    found = [matrices_of(part) for part in parts]
    matrices = {place: CountsOnDisk.stacked([own[place] for own in found]) for place in found[0]}
    return with_matrices(joined, matrices, first.raw)


@dataclass
class _Reader:
    inputs: Inputs
    loading: Settings
    options: Settings
    folder: Path
    has_layers: bool = False

    def _find_counts(self) -> None:
        """`layer` is for the samples that have layers, and the join sees that some have."""
        inputs = self.inputs
        self.has_layers = any(layer_names(part.adata) for part in inputs.parts)
        layer = self.loading["layer"] if self.has_layers or not inputs.are_joined else None
        put_counts_in_x(inputs, layer, self.loading["round"])

    def _call_cells(self) -> list[dict[str, Any]]:
        return call_cells(self.inputs, self.options["min_counts"]) if self.options else []

    def _stored(self, number: int) -> AnnData:
        adata = self.inputs.parts[0].adata
        if self.inputs.are_joined:
            record_detections(adata)
        return _on_disk(adata, self.folder / str(number), self.options)

    def whole(self) -> list[dict[str, Any]]:
        """Make one input of the lanes and channels. Returns what `call_cells` found."""
        self._find_counts()
        unfiltered = self._call_cells()
        stack_channels(self.inputs)
        self.inputs.parts[0].adata = self._stored(0)
        return unfiltered

    def in_parts(self, file: large_files.LargeFile) -> list[dict[str, Any]]:
        """The cells are called afterwards, since that needs the totals of all barcodes."""
        stored: list[AnnData] = []
        for part in file.parts():
            self.inputs.parts = [part]
            self._find_counts()
            stored.append(self._stored(len(stored)))
            part.adata = stored[-1]  # which frees its counts
        self.inputs.parts = [replace(file.whole, adata=_stacked(stored, file.whole.adata.obs))]
        return self._call_cells()


def read_sample(sample: Settings, loading: Settings, options: Settings, folder: Path) -> None:
    """`options` are those of `quality_control`. Without them, every barcode is a cell."""
    name, paths = sample["name"], [Path(path) for path in sample["paths"]]
    inputs = Inputs([], sample["is_joined"], options.get("sample_column"))
    inputs.is_from_sheet, file = sample["is_from_sheet"], None
    rows = stated_rows(loading["cells_in_rows"], loading["genes_in_rows"])
    folder.mkdir(parents=True, exist_ok=True)
    with collecting_notes() as notes:
        if loading["reader"]:
            adata = read_dataset(paths, loading | {"counts": None}, Ledger())
            inputs = read_inputs(adata, None, None, inputs.sample_column)
        elif (cut := parts_to_read(paths, loading, bool(options))).number > 1:
            file = large_files.opened(paths[0], name, rows, cut, inputs)
        for path in () if file or inputs.parts else paths:
            add_input(inputs, path, name, rows)
        reader = _Reader(inputs, loading, options, folder)
        unfiltered = reader.in_parts(file) if file else reader.whole()
    (part,) = inputs.parts
    samples = part.samples if inputs.are_joined and inputs.sample_column is None else None
    write_cells(
        part.adata,
        folder / CELLS,
        samples=None if samples is None else samples.to_frame("samples"),
        summary=np.array(inputs.summary, object),
        unfiltered={str(number): found for number, found in enumerate(unfiltered)},
        notes=texts(notes),
        has_layers=reader.has_layers,
        is_joined=inputs.are_joined,
        name=part.name,
        source=part.path and str(part.path),
    )
