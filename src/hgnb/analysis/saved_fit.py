"""Keep an analysis's fit on disk, so that the same command goes on from it."""

import hashlib
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

from hgnb import __version__
from hgnb.errors import ConvergenceWarning, InputError
from hgnb.io.checkpoint import keeping_checkpoints
from hgnb.io.files.output_folder import OutputFolder
from hgnb.io.results import read_result, write_result
from hgnb.notes import log, note
from hgnb.prepare.design import Recipe
from hgnb.steps.fit.storing import load_model, store_model
from hgnb.threads import blocks

FILE = "saved_fit.h5ad"
_BLOCK = 1 << 16


def _fingerprint(adata: AnnData, settings: dict[str, Any]) -> str:
    recipe, design = Recipe.learn(settings["cell_covariates"], adata.obs, adata.obs_names, "cell")
    names = list(adata.obs_names), list(adata.var_names)
    settings = settings | adata.uns["highly_variable_genes"]["params"]
    digest = hashlib.sha256(repr((__version__, settings, recipe, names)).encode())
    genes = adata.var[settings["genes"]]
    for array in adata.X.data, adata.X.indices, adata.X.indptr, design, genes:
        flat = np.ravel(array)
        for part in blocks(len(flat), _BLOCK):  # a CRC is several times as fast as the hash
            digest.update(zlib.crc32(flat[part].data).to_bytes(4))
    return digest.hexdigest()


def _restore(adata: AnnData, path: Path, fingerprint: str) -> bool:
    try:
        if not path.exists() or (saved := read_result(path)).uns.get("fingerprint") != fingerprint:
            return False
        store_model(load_model(saved), adata, saved.uns["hgnb"]["params"])
    except InputError:
        note(f"{path} cannot be read, so the fit starts from the beginning.")
        return False
    log.info("Going on from the fit in %s", path)
    if not adata.uns["hgnb"]["converged"]:
        warnings.warn(f"The fit in {path} had not converged.", ConvergenceWarning, stacklevel=2)
    return True


@contextmanager
def keeping_fit(
    adata: AnnData, settings: dict[str, Any], folder: OutputFolder | None
) -> Iterator[bool]:
    """Yield whether `folder` held the fit of these very counts and settings. If not, save it."""
    fingerprint = _fingerprint(adata, settings) if folder else ""
    is_restored = folder is not None and _restore(adata, folder.path / FILE, fingerprint)
    with keeping_checkpoints():
        yield is_restored
        if folder and not is_restored:
            # Without the counts, which would make it as large as the result.
            saved = AnnData(obs=adata.obs[[]], var=adata.var[[]], uns={"fingerprint": fingerprint})
            store_model(load_model(adata), saved, adata.uns["hgnb"]["params"])
            with folder.writing("fit") as new:
                write_result(saved, new / FILE)
