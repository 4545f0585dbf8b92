"""Learn the simulation's model, and draw its data sets."""

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.annotated.baselines import baseline
from hgnb.io.results import read_result, write_result
from hgnb.prepare.genes import expressed
from hgnb.study.data import dataset as datasets
from hgnb.study.data.quality import Ledger
from hgnb.study.simulation import FACTORS, Template, simulate

_TEMPLATE_CELLS = 2000  # as Risso et al. 2018


def learn(
    sources: list[Path],
    template: Path,
    name: str,
    loading: datasets.Settings,
    genes: int,
    backend: str,
    seed: int,
    threads: int,
) -> None:
    ledger, rng = Ledger(), np.random.default_rng(seed)
    adata = datasets.read_dataset(sources, loading, ledger)
    adata = datasets.label_and_filter_cells(adata, loading, ledger)
    provenance = datasets.provenance(name, adata, adata.n_vars, loading)[0]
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
    write_result(adata, template)


def draw(
    template: Path, data: Path, cells: int, zeros: list[float], replicates: int, seed: int
) -> None:
    """All data sets of one size, one above the other."""
    source = read_result(template)
    learned, matrices, labels, scenarios = Template(**source.uns["template"]), [], [], []
    for target in zeros:
        for replicate in range(1, replicates + 1):
            entropy = [seed, round(target * 1e6), replicate]
            own_seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
            drawn = simulate(learned, cells, target, np.random.default_rng(own_seed))
            matrices.append(sparse.csr_matrix(drawn.counts, dtype=np.float32))
            labels.append(drawn.labels)
            share = np.mean(drawn.counts[:, drawn.counts.any(axis=0)] == 0)
            shifts = drawn.mean_shift, drawn.dropout_shift
            scenarios.append((cells, target, share, replicate, *shifts, own_seed))
    obs = pd.DataFrame({"label": np.concatenate(labels)}).rename(index=str)
    obs["scenario"] = np.repeat(np.arange(len(scenarios)), cells)
    columns = ["cells", "target_zeros", "zeros", "replicate", "mean_shift", "dropout_shift", "seed"]
    uns = {"scenarios": pd.DataFrame(scenarios, columns=columns), "study": source.uns["study"]}
    write_result(AnnData(sparse.vstack(matrices, format="csr"), obs=obs, uns=uns), data)
