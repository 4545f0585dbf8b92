"""Learn the simulation's model from real cells."""

from pathlib import Path
from typing import Literal

import numpy as np
from anndata import AnnData
from scipy import sparse

from hgnb.prepare.genes import expressed
from hgnb.steps.baseline import baseline
from hgnb.study.data import dataset as datasets
from hgnb.study.data.dataset import Settings
from hgnb.study.data.quality import Ledger
from hgnb.study.simulation.drawing import FACTORS, Template

_TEMPLATE_CELLS = 2000  # as Risso et al. 2018


def learn_template(
    name: str,
    sources: list[Path],
    loading: Settings,
    published: Settings | None,
    genes: int,
    backend: Literal["python", "r"],
    seed: int,
    threads: int,
) -> AnnData:
    """A ZINB-WaVE fit of random cells and genes, with the model in `uns["template"]`."""
    ledger, rng = Ledger(), np.random.default_rng(seed)
    adata = datasets.read_dataset(sources, loading, ledger)
    adata = datasets.label_and_filter_cells(adata, loading, ledger)
    provenance, falls_short = datasets.provenance(name, adata, adata.n_vars, loading, published)
    adata = datasets.drop_genes(adata, loading, ledger)
    eligible = np.flatnonzero(expressed(sparse.csr_array(adata.X), 5, 5))
    cells = np.sort(rng.permutation(adata.n_obs)[:_TEMPLATE_CELLS])
    adata = adata[cells][:, np.sort(rng.permutation(eligible)[:genes])]
    adata = adata[adata.X.getnnz(axis=1) > 0][:, adata.X.getnnz(axis=0) > 0].copy()
    baseline(adata, "zinbwave", FACTORS, dispersion="gene", backend=backend, n_threads=threads)
    learned = Template.from_fit(
        adata.obsm["X_zinbwave"],
        np.array([adata.obsm[f"zinbwave_gamma_{part}"][:, 0] for part in ("mu", "pi")]),
        np.array([adata.varm[f"zinbwave_beta_{part}"][:, 0] for part in ("mu", "pi")]),
        np.array([adata.varm["zinbwave_loadings"], adata.varm["zinbwave_loadings_pi"]]),
        adata.var["zinbwave_zeta"].to_numpy(),
        seed,
    )
    adata.uns["template"] = vars(learned)
    adata.uns["study"] = {"data": f"simulated, from a model of {name}: {provenance}"}
    adata.uns["study"]["papers_input"] = name == "s1ca1" and not falls_short
    return adata
