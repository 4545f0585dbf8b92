"""AnnData and MuData, in HDF5 or Zarr, through anndata's own readers."""

import json
from pathlib import Path
from typing import Any

import anndata
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.files.hierarchies import check_contents, open_hdf5, refusing_damage
from hgnb.io.formats.stored import Stored
from hgnb.io.indices import check_all_indices
from hgnb.io.other_features import MOST_IN_A_PANEL, add_features
from hgnb.io.results import read_result
from hgnb.notes import note

_RNA_NAMES = "rna", "gex", "gene expression", "gene_expression", "scrna", "mrna"


def as_stored(adata: AnnData) -> Stored:
    check_all_indices(adata)
    slots: dict[str, Any] = {
        # From anndata 0.13, X is the layer None.
        name: {key: value for key, value in getattr(adata, name).items() if key is not None}
        for name in ("layers", "obsm", "varm", "obsp", "varp", "uns")
    }
    if (raw := adata.raw) is not None:
        slots["raw"] = {"X": raw.X, "var": raw.var, "varm": dict(raw.varm)}
    return Stored(
        adata.X, adata.obs, adata.var, "cell", labelled=True, is_anndata=True, slots=slots
    )


def read_h5ad(path: Path) -> Stored:
    return as_stored(read_result(path))


def _modality(group: Any, path: Path) -> AnnData:
    check_contents(group, path)
    found = anndata.io.read_elem(group)
    return found if isinstance(found, AnnData) else AnnData(**found)


def _add_panel(rna: AnnData, name: str, group: Any, path: Path) -> bool:
    """Keep a modality of few features, such as antibodies, if it has all the cells."""
    if "var" not in group:
        return False
    check_contents(group["var"], path)
    if len(anndata.io.read_elem(group["var"])) > MOST_IN_A_PANEL:
        return False
    check_all_indices(panel := _modality(group, path))
    is_whole = panel.obs_names.is_unique and rna.obs_names.isin(panel.obs_names).all()
    if is_kept := bool(is_whole and panel.var_names.is_unique):
        add_features(rna, name, panel[panel.obs_names.get_indexer(rna.obs_names)])
        note(f"{path}: the modality {name!r} is kept in obsm.")
    return is_kept


def _rna_of(root: Any, path: Path) -> Stored:
    names = sorted(root["mod"].keys())
    rna = [name for name in names if name.casefold() in _RNA_NAMES]
    if len(rna) != 1 and len(names) != 1:
        raise InputError(
            f"{path} has the modalities {first_few(names, 20)}, and not just one that is named "
            "'rna'. Rename it, or save it as an .h5ad file."
        )
    name = (rna or names)[0]
    adata = _modality(root["mod"][name], path)
    lost = [n for n in names if n != name and not _add_panel(adata, n, root["mod"][n], path)]
    stored = as_stored(adata)
    if "obs" in root:  # what holds for a cell in all modalities is kept at the top
        check_contents(root["obs"], path)
        shared = anndata.io.read_elem(root["obs"])
        columns = [each for each in shared if each not in stored.cells and ":" not in each]
        if shared.index.is_unique:
            stored.cells = stored.cells.join(shared[columns])
    if lost:
        stored.left_out.append(f"the modalities {first_few(lost)}")
    return stored


def read_h5mu(path: Path) -> Stored:
    with open_hdf5(path) as file:
        return _rna_of(file, path)


def _codecs(description: Path) -> str:
    fields = json.loads(description.read_text(encoding="utf-8"))
    return str([fields.get(key) for key in ("compressor", "filters", "codecs")]).lower()


def read_zarr(path: Path) -> Stored:
    import zarr

    with refusing_damage(path):
        # A copy of the metadata could differ from the metadata that is checked here.
        options = {} if zarr.__version__.startswith("2.") else {"use_consolidated": False}
        descriptions = [file for name in (".zarray", "zarr.json") for file in path.rglob(name)]
        if any("pickle" in _codecs(file) for file in descriptions):
            raise InputError(f"{path} holds pickled objects, which can run code. Save it as .h5ad.")
        root = zarr.open_group(path, mode="r", **options)  # type: ignore[arg-type]
        # One at a time: zarr opens a group's members at once, and prints all errors but the first.
        for inner in (file.parent for file in descriptions if file.parent != path):
            root[inner.relative_to(path).as_posix()]
        if "mod" in root:
            return _rna_of(root, path)
        if "obs" not in root:
            raise InputError(f"{path} is a Zarr store, but no AnnData: it holds {first_few(root)}.")
        check_contents(root, path)
        return as_stored(anndata.read_zarr(root))
