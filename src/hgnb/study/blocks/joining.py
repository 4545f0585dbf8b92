"""Join the samples that their jobs have stored. Their counts stay on disk."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from anndata import AnnData

from hgnb.errors import check_choice
from hgnb.notes import note
from hgnb.steps.quality.control import Reading
from hgnb.steps.read.inputs import Input, Inputs, listed_samples
from hgnb.steps.read.joining import join_inputs
from hgnb.study.blocks.files import CELLS, read_cells
from hgnb.study.data.dataset import Settings, reading_options


def joined_samples(
    folders: Sequence[str], loading: Settings, sample_column: str | None = None
) -> tuple[AnnData, Reading]:
    """The `folders` are in the samples' order."""
    inputs, unfiltered, has_layers = Inputs([], False, sample_column), [], False
    if loading["counts"]:
        given = reading_options(loading)
        inputs.paths, _, inputs.sheet = listed_samples(given["counts"], given["samples"])
    for folder in folders:
        adata, found = read_cells(Path(folder, CELLS))
        samples = found["samples"]["samples"] if "samples" in found else None
        path = Path(found["source"]) if "source" in found else None
        inputs.parts.append(Input(adata, found["name"], path, samples))
        inputs.summary += list(found["summary"])
        inputs.are_joined, has_layers = found["is_joined"], has_layers or found["has_layers"]
        unfiltered += [found["unfiltered"][key] for key in sorted(found["unfiltered"], key=int)]
        with warnings.catch_warnings(action="ignore"):  # that job's log has them
            for text in found["notes"]:
                note(text)
    if loading["layer"] is not None and not has_layers:
        check_choice("layer", loading["layer"], ())
    reading = Reading.of(inputs, unfiltered)
    return join_inputs(inputs, loading["cell_metadata"], loading["gene_metadata"]), reading
