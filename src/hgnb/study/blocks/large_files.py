"""Read a large `.h5ad` file some rows at a time."""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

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
from hgnb.io.names.evidence import Kind
from hgnb.io.versions import check_version
from hgnb.notes import note
from hgnb.steps.read.inputs import Input, Inputs, samples_in
from hgnb.study.plan.samples import Parts


def _rows_of(stored: h5py.Group | h5py.Dataset, rows: slice) -> Any:
    if isinstance(stored, h5py.Dataset):
        return stored[rows]
    matrix = sparse_dataset(stored)
    check_indptr(stored["indptr"][:], matrix.shape[0], len(stored["indices"]))
    check_indices(found := matrix[rows])
    return found


class LargeFile(NamedTuple):
    whole: Input  # with no matrix, and with its genes as the file has them
    path: Path
    cut: Parts

    def _part(self, rows: slice) -> Input:
        own = self.whole.adata[rows].copy()
        slots = {"obsm": dict(own.obsm), "varm": dict(own.varm), "uns": deepcopy(own.uns)}
        with open_hdf5(self.path) as file, concerning(self.path):
            found = {place: _rows_of(file[place], rows) for place in self.cut.matrices}
            names = (name for name in file.get("layers", ()) if f"layers/{name}" in found)
            slots["layers"] = {name: found[f"layers/{name}"] for name in names}
            if "raw/X" in found:
                keys = {"var", "varm"} & {*file["raw"]}
                slots["raw"] = {"X": found["raw/X"]} | {k: read_elem(file["raw"][k]) for k in keys}
        stored = Stored(found.get("X"), own.obs, own.var, is_anndata=True, slots=slots)
        return Input(assemble(stored, self.path), self.whole.name, self.path)

    def parts(self) -> Iterator[Input]:
        """Each as the ordinary reader would give it."""
        bounds = np.linspace(0, self.whole.adata.n_obs, self.cut.number + 1).astype(int)
        return map(self._part, map(slice, bounds[:-1], bounds[1:]))


def opened(
    path: Path, name: str, rows: Kind | None, cut: Parts, inputs: Inputs
) -> LargeFile | None:
    """None if its rows are genes, so that it must be read whole."""
    with open_hdf5(path) as file:
        check_contents(file, path, read_whole=False)
        slots = {key: read_elem(file[key]) for key in ("obsm", "varm", "uns") if key in file}
        check_version(int(slots.get("uns", {}).get("hgnb", {}).get("format_version", 0)), path)
        cells, genes = read_elem(file["obs"]), read_elem(file["var"])
        stored = Stored(None, cells, genes, "cell", labelled=True, is_anndata=True)
        if must_transpose(stored, rows, path):
            return None
        if lost := [f"{key}[{own!r}]" for key in ("obsp", "varp") for own in file.get(key, ())]:
            note(f"{path} is read in parts, which leaves out {', '.join(lost)}.")
    named = assemble(stored, path)
    inputs.summary += describe_file(named, path, "AnnData", stored.left_out)
    with concerning(path):
        check_all_indices(adata := AnnData(obs=named.obs, var=genes.rename(index=str), **slots))
    whole = Input(adata, name, path)
    whole.samples = samples_in(whole, inputs)
    return LargeFile(whole, path, cut)
