"""What every format's reader returns."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from hgnb.io.names.evidence import Kind

_OPPOSITE_SLOTS = {"obsm": "varm", "varm": "obsm", "obsp": "varp", "varp": "obsp"}


def unnamed(length: int) -> pd.DataFrame:
    return pd.DataFrame(index=pd.RangeIndex(length))


@dataclass
class Stored:
    """A file's counts, as cells x genes if it has its format's usual orientation."""

    matrix: Any  # None, for an AnnData with only layers
    cells: pd.DataFrame  # with a RangeIndex if the file has no names
    genes: pd.DataFrame
    rows: Kind = "gene"  # what the file's own rows are taken for
    labelled: bool = False  # the file itself says which axis is the cells'
    is_anndata: bool = False
    heading: str = ""  # of the column that names a table's rows
    why_unnamed: str = "it lacks names"
    slots: dict[str, Any] = field(default_factory=dict)  # AnnData's other arguments
    left_out: list[str] = field(default_factory=list)

    def transposed(self) -> Self:
        slots = {_OPPOSITE_SLOTS.get(name, name): slot for name, slot in self.slots.items()}
        slots["layers"] = {name: layer.T for name, layer in slots.get("layers", {}).items()}
        lost = [] if slots.pop("raw", None) is None else [".raw, which cannot be transposed"]
        return replace(
            self,
            matrix=None if self.matrix is None else self.matrix.T,
            cells=self.genes,
            genes=self.cells,
            rows="cell" if self.rows == "gene" else "gene",
            slots=slots,
            left_out=self.left_out + lost,
        )
