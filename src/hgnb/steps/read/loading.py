"""A user's counts and metadata as one AnnData, with no cell left out."""

from typing import NamedTuple

from anndata import AnnData
from scipy import sparse

from hgnb.errors import concerning
from hgnb.io.counts.reading import Paths, as_paths
from hgnb.io.formats.orientation import stated_rows
from hgnb.io.other_features import follow_x
from hgnb.io.results import PathLike
from hgnb.prepare.layers import (
    add_rounded_layer,
    layer_names,
    note_fuller_counts,
    on_genes_of_raw,
    stored_counts,
)
from hgnb.signatures import checked
from hgnb.steps.read.inputs import Input, Inputs, read_inputs
from hgnb.steps.read.joining import join_inputs
from hgnb.steps.read.lanes import has_lanes, sum_lanes


class Loaded(NamedTuple):
    adata: AnnData
    layer: str | None  # the one that holds its counts
    summary: list[str]  # what was read


def _find_counts(
    part: Input, layer: str | None, round_counts: bool
) -> tuple[sparse.csr_array, str | None]:
    """The checked counts, and the layer that now holds them."""
    with concerning(part.path):
        if layer == "raw":
            part.adata, layer = on_genes_of_raw(part.adata)
        layer = add_rounded_layer(part.adata, layer) if round_counts else layer
        counts = stored_counts(part.adata, layer)
    note_fuller_counts(part.adata, layer)
    return counts, layer


def put_counts_in_x(inputs: Inputs, layer: str | None, round_counts: bool) -> None:
    """`layer` is for the inputs that have layers. What was in their X becomes a layer.

    The lanes of one library are then summed.
    """
    any_has_layers = any(layer_names(part.adata) for part in inputs.parts)
    for part in inputs.parts:
        own = layer if layer_names(part.adata) or not any_has_layers else None
        counts, place = _find_counts(part, own, round_counts)
        adata = part.adata
        name = "X_in_file"
        while name in adata.layers:
            name += "_"
        if place is not None:
            follow_x(adata, own if own in layer_names(adata) else None, name, round_counts)
        if place is not None and adata.X is not None:
            adata.layers[name] = adata.X
            if "log1p" in adata.uns:  # scanpy's mark that X is logged
                adata.uns["log1p_in_file"] = adata.uns.pop("log1p")
        if round_counts:
            del adata.layers[place]
        adata.X = None  # or AnnData may fill the old matrix, which can be the user's, in place
        adata.X = sparse.csr_matrix(counts.astype("float32", copy=False))
    sum_lanes(inputs)


def load_counts(
    counts: Paths | AnnData | None,
    *,
    samples: PathLike | None = None,
    cell_metadata: PathLike | None = None,
    gene_metadata: PathLike | None = None,
    layer: str | None = None,
    cells_in_rows: bool = False,
    genes_in_rows: bool = False,
    round_counts: bool = False,
    sample_column: str | None = None,
) -> Loaded:
    """As `read_counts`, but the counts are checked, and a single input keeps its X."""
    inputs = read_inputs(counts, samples, stated_rows(cells_in_rows, genes_in_rows), sample_column)
    if inputs.are_joined:
        put_counts_in_x(inputs, layer, round_counts)
    layer = None if inputs.are_joined else _find_counts(inputs.parts[0], layer, round_counts)[1]
    return Loaded(join_inputs(inputs, cell_metadata, gene_metadata, layer), layer, inputs.summary)


@checked
def read_counts(
    path: Paths | None = None,
    *,
    samples: PathLike | None = None,
    cell_metadata: PathLike | None = None,
    gene_metadata: PathLike | None = None,
    layer: str | None = None,
    cells_in_rows: bool = False,
    genes_in_rows: bool = False,
    round_counts: bool = False,
) -> AnnData:
    """Read counts from a file or folder, or join several.

    Parameters
    ----------
    path : path, or list of paths
        A text table, a pipeline's folder or archive, or an `.mtx`, `.h5`, `.loom`, `.h5ad`,
        `.h5mu`, `.zarr`, `.rds` or `.rda`. The format is told by the content. A list is joined,
        with every gene of any sample, and `obs["sample"]` names each cell's.
    samples : path, optional
        In place of the counts, a sample sheet: a row for each sample or lane, with its name and
        path.
    cell_metadata : path, optional
        A table with a row for each cell, by id, or for each sample, by name.
    gene_metadata : path, optional
        A table with a row for each gene, by name.
    layer : str, optional
        The layer that holds the counts; "raw" is `.raw`.
    cells_in_rows : bool
        The table has a row for each cell. By default, the names tell.
    genes_in_rows : bool
        The table has a row for each gene.
    round_counts : bool
        Round estimated counts, as from RSEM or salmon.

    Returns
    -------
    AnnData, cells x genes
        With `layer` or `round_counts`, the counts are in `X`, and the file's own `X` is the layer
        "X_in_file". Otherwise its values are checked when they are fitted.

    Examples
    --------
    >>> joined = hgnb.read_counts(["day0", "day7"])
    >>> list(joined.obs["sample"].cat.categories)
    ['day0', 'day7']
    """
    if isinstance(path, AnnData):
        as_paths(path)  # refuses it
    inputs = read_inputs(path, samples, stated_rows(cells_in_rows, genes_in_rows))
    if layer is not None or round_counts or has_lanes(inputs):
        put_counts_in_x(inputs, layer, round_counts)
    return join_inputs(inputs, cell_metadata, gene_metadata)
