"""Simulated cells whose types, markers and faults are known."""

import numpy as np
import pandas as pd
from anndata import AnnData, concat
from scipy import sparse
from scipy.io import mmwrite

TYPES = "ABC"
N_GENES, N_MARKERS = 150, 10


def tissue(n_cells=240, seed=0, depth=1500, shift=0.0):
    """Type A's markers are A0 to A9, and so on. `shift` raises some genes in all cells."""
    rng, base = np.random.default_rng(seed), np.random.default_rng(99).lognormal(0, 0.7, N_GENES)
    types = np.arange(n_cells) % len(TYPES)
    rates = np.tile(base, (n_cells, 1))
    for number in range(len(TYPES)):
        own = slice(number * N_MARKERS, (number + 1) * N_MARKERS)
        rates[:, own] *= np.where(types == number, 4, 0.1)[:, None]
    rates[:, 60:90] *= np.exp(shift)
    sizes = rng.lognormal(np.log(depth), 0.15, (n_cells, 1))
    counts = rng.poisson(sizes * rates / rates.sum(axis=1, keepdims=True))
    genes = [f"{kind}{number}" for kind in TYPES for number in range(N_MARKERS)]
    genes += [f"G{number}" for number in range(N_GENES - len(genes) - 3)]
    cells = pd.DataFrame({"label": np.array(list(TYPES))[types]})
    return AnnData(
        sparse.csr_matrix(counts),
        obs=cells.set_axis([f"s{seed}c{number}" for number in range(n_cells)]),
        var=pd.DataFrame(index=[*genes, "MT-CO1", "MT-CO2", "MT-ND1"]),
    )


def with_faults(adata):
    """Its first cell is empty, its second shallow, its third has few genes, its fourth is dying."""
    counts = adata.X.toarray()
    counts[0], counts[1], counts[2, 5:], counts[2, :5] = 0, counts[1] // 8, 0, 300
    counts[3, -3:] = 300
    adata.X = sparse.csr_matrix(counts)
    return adata


def doublets_of(first, second, share=0.75):
    """Each pair's counts, of which a droplet yields this share."""
    made = first.copy()
    summed = (first.X + second.X).toarray().astype(int)
    made.X = sparse.csr_matrix(np.random.default_rng(0).binomial(summed, share))
    return made


def write_tenx(adata, folder):
    folder.mkdir(parents=True)
    mmwrite(folder / "matrix.mtx", adata.X.T)
    (folder / "barcodes.tsv").write_text("\n".join(adata.obs_names), encoding="utf-8")
    genes = (f"id{n}\t{name}" for n, name in enumerate(adata.var_names))
    (folder / "genes.tsv").write_text("\n".join(genes), encoding="utf-8")
    return folder


def experiment(n_donors=3, n_cells=90, seed=0):
    """Each donor as a control and treated. Treatment raises G0 to G4 fourfold, in type A alone."""
    rng, parts = np.random.default_rng(seed), []
    for donor in range(n_donors):
        own = rng.lognormal(0, 0.3, N_GENES)
        for number, condition in enumerate(("control", "treated")):
            cells = tissue(n_cells, seed=1000 * seed + 2 * donor + number, depth=30_000)
            shares = np.tile(own * rng.lognormal(0, 0.05, N_GENES) / 20, (n_cells, 1))
            shares[(cells.obs["label"] == "A").to_numpy(), 30:35] *= 4**number
            cells.X = sparse.csr_matrix(rng.binomial(cells.X.toarray(), shares))
            columns = {"donor": 101 + 7 * donor, "condition": condition}
            cells.obs = cells.obs.assign(sample=f"{condition}{donor}", **columns)
            parts.append(cells)
    return concat(parts)


def write_study(cells, folder):
    """A folder for each sample, and the sheet that lists them."""
    sheet = cells.obs.groupby("sample", observed=True)[["donor", "condition"]].first()
    for name in sheet.index:
        write_tenx(cells[cells.obs["sample"] == name], folder / "data" / name)
    sheet.assign(path=[f"data/{name}" for name in sheet.index]).to_csv(folder / "samples.csv")
    return folder / "samples.csv"
