"""The first steps of `hgnb.analyze`, to measure them alone."""

from anndata import AnnData

import hgnb
from hgnb.analysis.stages import most_factors
from hgnb.options import TOP_GENES


def fitted(adata: AnnData, seed: int = 0, formula: str | None = None) -> AnnData:
    """The cells that pass QC, with their fit."""
    cells = hgnb.quality_control(adata)
    hgnb.highly_variable_genes(cells, cell_covariates=formula)
    hgnb.fit(
        cells,
        most_factors(cells, TOP_GENES),
        noise="lognormal",
        genes="highly_variable",
        cell_covariates=formula,
        random_state=seed,
    )
    return cells
