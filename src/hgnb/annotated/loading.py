"""A user's counts and metadata, from files to one checked AnnData."""

from anndata import AnnData

from hgnb.errors import concerning
from hgnb.io.counts import read_counts
from hgnb.io.metadata import attach_metadata
from hgnb.io.results import PathLike
from hgnb.prepare.validation import add_rounded_layer, counts_of


def load_cells(
    counts: PathLike,
    cell_metadata: PathLike | None = None,
    gene_metadata: PathLike | None = None,
    layer: str | None = None,
    cells_in_rows: bool = False,
    round_counts: bool = False,
) -> tuple[AnnData, str | None]:
    """The data, and the layer that holds its counts."""
    adata = read_counts(counts, cells_in_rows=cells_in_rows)
    with concerning(counts):
        layer = add_rounded_layer(adata, layer) if round_counts else layer
        counts_of(adata, layer)
    attach_metadata(adata, cell_metadata, gene_metadata)
    return adata, layer
