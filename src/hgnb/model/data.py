"""The counts, designs and noise model of one fit, laid out for the kernels."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from hgnb.model.noise import NOISES, Noise
from hgnb.model.rows import Rows
from hgnb.threads import blocks

_TABULATED = 4096  # counts below this are tallied, since they repeat
_BLOCK = 1 << 16


class Data:
    """Sparse counts (cells x genes), with designs x and z whose first column is the intercept."""

    def __init__(
        self,
        counts: sparse.csr_array | np.ndarray,
        cell_design: np.ndarray | None = None,
        gene_design: np.ndarray | None = None,
        noise: Noise = NOISES["gamma"],
    ) -> None:
        self.counts = sparse.csr_array(counts, dtype=np.float32)
        self.n_cells, self.n_genes = self.counts.shape
        self.cell_design = np.ones((self.n_cells, 1)) if cell_design is None else cell_design
        self.gene_design = np.ones((self.n_genes, 1)) if gene_design is None else gene_design
        self.noise = noise
        self.by_cell = Rows.of(self.counts)

    def of_cells(self, rows: np.ndarray) -> "Data":
        return Data(self.counts[rows], self.cell_design[rows], self.gene_design, self.noise)

    @cached_property
    def by_gene(self) -> Rows:
        return Rows.of(self.counts.tocsc())

    def free_by_gene(self) -> None:
        """It is as large as the counts, and is made again if it is needed."""
        vars(self).pop("by_gene", None)

    @cached_property
    def kernel_noise(self) -> Any:
        return self.noise.for_kernels(self.by_cell)

    @cached_property
    def log_factorials(self) -> float:
        return self._sum_over_counts(lambda n: gammaln(n + 1))

    @cached_property
    def saturated_poisson(self) -> float:
        """The log-likelihood of each count at its own mean, which the kernels leave out."""
        return self._sum_over_counts(lambda n: n * np.log(n) - n - gammaln(n + 1))

    def _sum_over_counts(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        """Over the positive counts."""
        values, tally, total = self.by_cell.values, np.zeros(_TABULATED + 1), 0.0
        for part in blocks(len(values), _BLOCK):
            block = values[part]
            tally += np.bincount(block.clip(0, _TABULATED).astype(np.intp), minlength=len(tally))
            total += function(block[block >= _TABULATED].astype(float)).sum()
        terms, seen = np.zeros(len(tally)), np.flatnonzero(tally[1:-1]) + 1
        terms[seen] = function(seen.astype(float))
        return float(total + terms[1:-1] @ tally[1:-1])
