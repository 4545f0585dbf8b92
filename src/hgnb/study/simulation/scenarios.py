"""Draw the simulation's data sets."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.study.simulation.drawing import Template, simulate


def draw_scenarios(
    source: AnnData, cells: int, zeros: list[float], replicates: int, seed: int
) -> AnnData:
    """All data sets of one size, one above the other, from the template in `source`."""
    learned, matrices, labels, scenarios = Template(**source.uns["template"]), [], [], []
    is_papers = source.uns["study"]["papers_input"]
    for target in zeros:
        for replicate in range(1, replicates + 1):
            entropy = [seed, round(target * 1e6), replicate]
            own_seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
            drawn = simulate(learned, cells, target, np.random.default_rng(own_seed), is_papers)
            matrices.append(sparse.csr_matrix(drawn.counts, dtype=np.float32))
            labels.append(drawn.labels)
            share = np.mean(drawn.counts[:, drawn.counts.any(axis=0)] == 0)
            shifts = drawn.mean_shift, drawn.dropout_shift
            scenarios.append((cells, target, share, replicate, *shifts, own_seed))
    obs = pd.DataFrame({"label": np.concatenate(labels)}).rename(index=str)
    obs["scenario"] = np.repeat(np.arange(len(scenarios)), cells)
    columns = ["cells", "target_zeros", "zeros", "replicate", "mean_shift", "dropout_shift", "seed"]
    uns = {"scenarios": pd.DataFrame(scenarios, columns=columns), "study": source.uns["study"]}
    return AnnData(sparse.vstack(matrices, format="csr"), obs=obs, uns=uns)
