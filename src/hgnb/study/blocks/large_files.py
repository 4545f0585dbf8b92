"""Read a large `.h5ad` file some rows at a time."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from anndata import AnnData
from anndata.io import read_elem, sparse_dataset

from hgnb.errors import concerning
from hgnb.io.counts.assemble import assemble
from hgnb.io.counts.summary import describe_file
from hgnb.io.files.hierarchies import check_contents, open_hdf5
from hgnb.io.formats.orientation import must_transpose
from hgnb.io.formats.stored import Stored
from hgnb.io.indices import check_all_indices, check_indices, check_indptr
from hgnb.io.versions import check_version
from hgnb.notes import note
from hgnb.steps.read.inputs import Input, Inputs, samples_in
from hgnb.study.plan.samples import matrices_in


def _opened(stored: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(stored, h5py.Dataset):
        return stored
    matrix = sparse_dataset(stored)
    check_indptr(stored["indptr"][:], matrix.shape[0], len(stored["indices"]))
    return matrix


def annotations_of(path: Path, name: str, inputs: Inputs) -> Input | None:
    """All of the file but its matrices. None if its rows are genes, so that it is read whole."""
    with open_hdf5(path) as file:
        check_contents(file, path, read_whole=False)
        slots = {key: read_elem(file[key]) for key in ("obsm", "varm", "uns") if key in file}
        check_version(int(slots.get("uns", {}).get("hgnb", {}).get("format_version", 0)), path)
        cells, genes = read_elem(file["obs"]), read_elem(file["var"])
        stored = Stored(None, cells, genes, "cell", labelled=True, is_anndata=True)
        if must_transpose(stored, None, path):
            return None
        if lost := [f"{key}[{own!r}]" for key in ("obsp", "varp") for own in file.get(key, ())]:
            note(f"{path} is read in parts, which leaves out {', '.join(lost)}.")
    cells = assemble(Stored(None, cells, genes), path).obs  # checks their ids
    with concerning(path):
        check_all_indices(adata := AnnData(obs=cells, var=genes.rename(index=str), **slots))
    whole = Input(adata, name, path)
    whole.samples = samples_in(whole, inputs)
    inputs.summary += describe_file(adata, path, "AnnData", [])
    return whole


def parts_of(whole: Input, n_parts: int) -> Iterator[Input]:
    """Each as the ordinary reader would give it."""
    path, bounds = Path(str(whole.path)), np.linspace(0, whole.adata.n_obs, n_parts + 1).astype(int)
    for rows in map(slice, bounds[:-1], bounds[1:]):
        own = whole.adata[rows].copy()
        slots = {"obsm": dict(own.obsm), "varm": dict(own.varm), "uns": deepcopy(own.uns)}
        with open_hdf5(path) as file, concerning(path):
            found = {place: _opened(stored)[rows] for place, stored in matrices_in(file).items()}
            slots["layers"] = {name: found[f"layers/{name}"] for name in file.get("layers", ())}
            if "raw/X" in found:
                genes = {
                    key: read_elem(file["raw"][key]) for key in {"var", "varm"} & {*file["raw"]}
                }
                slots["raw"] = {"X": found["raw/X"], **genes}
            stored = Stored(found.get("X"), own.obs, own.var, is_anndata=True, slots=slots)
            for matrix in found.values():
                check_indices(matrix)
            del found, slots
        samples = None if whole.samples is None else whole.samples.iloc[rows]
        part = Input(assemble(stored, path), whole.name, path, samples)
        del stored
        yield part
