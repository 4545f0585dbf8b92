"""The counts and designs of one fit, laid out for the kernels."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from hgnb.model.kernels.tiles import Rows, run_lengths
from hgnb.threads import blocks

NO_HISTOGRAM = Rows(np.zeros(1, np.int64), np.zeros(0, np.float32), np.zeros(0, np.float32))


def _rows(matrix: sparse.csr_array | sparse.csc_array) -> Rows:
    keys = np.require(matrix.indices, np.int32, ["C", "W"])
    return Rows(
        matrix.indptr.astype(np.int64), keys, np.require(matrix.data, np.float32, ["C", "W"])
    )


class Data:
    """Sparse counts (cells x genes), with designs x and z whose first column is the intercept."""

    def __init__(
        self,
        counts: sparse.csr_array | np.ndarray,
        cell_design: np.ndarray | None = None,
        gene_design: np.ndarray | None = None,
    ) -> None:
        self.counts = sparse.csr_array(counts, dtype=np.float32)
        self.n_cells, self.n_genes = self.counts.shape
        self.cell_design = np.ones((self.n_cells, 1)) if cell_design is None else cell_design
        self.gene_design = np.ones((self.n_genes, 1)) if gene_design is None else gene_design
        self.by_cell = _rows(self.counts)

    @cached_property
    def by_gene(self) -> Rows:
        return _rows(self.counts.tocsc())

    @cached_property
    def histogram(self) -> Rows:
        starts, _, values = self.by_cell
        pieces = []
        for cells in blocks(self.n_cells, 4096):
            bounds = starts[cells.start : cells.stop + 1] - starts[cells.start]
            ordered = values[starts[cells.start] : starts[cells.stop]].copy()
            for row in np.split(ordered, bounds[1:-1]):
                row.sort()
            pieces.append(run_lengths(bounds, ordered))
        ends, distinct, genes = zip(*pieces, strict=True)
        lengths = np.concatenate([[0], *map(np.diff, ends)])
        return Rows(np.cumsum(lengths), np.concatenate(distinct), np.concatenate(genes))

    @cached_property
    def log_factorials(self) -> float:
        """The constant of the log-likelihood."""
        _, values, genes = self.histogram
        return float(gammaln(values.astype(float) + 1) @ genes.astype(float))
