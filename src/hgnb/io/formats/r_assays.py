"""What Seurat and SingleCellExperiment share: several assays, of which one is the raw RNA."""

import re
from collections.abc import Callable, Collection

import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from hgnb.errors import InputError, first_few
from hgnb.io.formats.stored import Stored
from hgnb.io.other_features import add_features
from hgnb.io.r.tables import R_TYPES, Frame
from hgnb.notes import note

RNA_NAMES = "rna", "gene expression", "gex", "gene", "genes", "originalexp", "spatial"
FEATURE_TYPES = r"Gene Expression|[\w ]+ Capture|Custom|Peaks"  # as Read10X names them
CORRECTED = re.compile(r"(?<![a-z])(sct|integrated|(mnn.)?reconstructed|magic|alra)(?![a-z])", re.I)
_ANTIBODIES = re.compile(r"adt|cite(.?seq)?|ab|antibod.*|prot(eins?)?", re.I)
NOT_RNA = re.compile(
    rf"{_ANTIBODIES.pattern}|hto|cmo|hash.*|crispr.*|atac|peaks|ercc|sirv|spike.*"
    r"|(antigen|multiplexing).capture",
    re.I,
)


def choose_rna(names: Collection[str], corrected: Collection[str], path: object) -> str:
    """By its name, and never because it is the default: after SCTransform, that is SCT."""
    raw = [name for name in names if name not in corrected]
    usual = [name for wanted in RNA_NAMES for name in raw if name.casefold() == wanted]
    candidates = usual[:1] or [name for name in raw if not NOT_RNA.fullmatch(name)]
    if not candidates and corrected:
        raise InputError(
            f"{path} has no RNA assay, and {first_few(corrected)} holds corrected values, not raw "
            "counts. Save the object with its RNA assay, or name the counts that it was made from."
        )
    if len(candidates or raw) != 1:
        raise InputError(
            f"{path} has the assays {first_few(names, 20) or 'none'}, and not just one of RNA. "
            "In R, name the one with the raw counts 'RNA', and save the object again."
        )
    return (candidates or raw)[0]


def unique_cells(cells: pd.Index, path: object) -> pd.Index:
    """R allows repeats, as `cbind` leaves them."""
    if cells.has_duplicates:
        note(f"{path}: numbered the repeats of the cells {first_few(cells[cells.duplicated()])}.")
    return make_index_unique(cells)


def annotated(stored: Stored, cells: Frame) -> Stored:
    stored.cells = cells.table
    stored.slots["uns"] = {R_TYPES: cells.types} if cells.types else {}
    if cells.left_out:
        stored.left_out.append(f"the columns {first_few(cells.left_out)}, which are not vectors")
    return stored


def add_other_assays(
    stored: Stored, names: Collection[str], read: Callable[[str], Stored | None]
) -> None:
    """Antibodies, hashtags and the like go to `obsm`, as in other formats."""
    holder, lost = AnnData(shape=(len(stored.cells), 0)), []
    for name in names:
        key = "antibody_capture" if _ANTIBODIES.fullmatch(name) else name.casefold()
        key = re.sub(r"\W", "_", name if key in holder.obsm else key)
        try:
            other = read(name)
        except InputError:  # it has no counts, which matters only for the RNA
            other = None
        if other is None or key in holder.obsm or other.matrix.shape[0] != len(stored.cells):
            lost.append(name)
            continue
        features = other.genes.set_axis(make_index_unique(other.genes.index.astype(str)))
        add_features(holder, key, AnnData(other.matrix, var=features, **other.slots))
    stored.slots["obsm"] = dict(holder.obsm)
    stored.slots.setdefault("uns", {}).update(holder.uns)
    if lost:
        stored.left_out.append(f"the assays {first_few(lost)}")
