import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.stats import spearmanr

from hgnb.io.on_disk import CountsOnDisk
from hgnb.study.blocks.rarity import RARITY, rarity
from hgnb.study.blocks.sketch import sketch_rows


def on_disk(counts, folder, cells=None):
    counts = sparse.csr_array(counts, dtype=np.float32)
    stored = CountsOnDisk.write(counts, str(folder / "0.X"), **{RARITY: rarity(counts)})
    return anndata.AnnData(stored, cells)


def test_a_sketch_holds_every_batch(tmp_path):
    cells = pd.DataFrame({"batch": ["a"] * 2 + ["b"] * 9995 + ["c"] * 3}).rename(index=str)
    chosen = sketch_rows(on_disk(np.ones((10_000, 3)), tmp_path, cells), 100, "~ batch", seed=0)
    assert cells["batch"][chosen].value_counts().to_dict() == {"b": 95, "c": 3, "a": 2}


@pytest.mark.parametrize("reads_of_a_molecule", [1, 200])
def test_among_cells_of_one_type_neither_large_nor_small_ones_are_favoured(reads_of_a_molecule):
    rng = np.random.default_rng(0)
    sizes, levels = rng.lognormal(0, 0.6, (6000, 1)), rng.lognormal(-2, 1.5, 500)
    counts = rng.poisson(sizes * levels * rng.gamma(2, 0.5, (6000, 500))) * reads_of_a_molecule
    found = rarity(sparse.csr_array(counts, dtype=np.float32))
    assert abs(spearmanr(found, sizes[:, 0]).statistic) < 0.05


@pytest.mark.parametrize("name", ["droplets/types/mca_bladder", "tissues/baron_human1"])
def test_real_types_cut_to_four_cells_are_drawn_more_than_by_chance_or_size(shared, tmp_path, name):
    adata = anndata.read_h5ad(shared / f"{name}.h5ad")
    labels, sizes = adata.obs["label"].to_numpy(str), adata.obs["label"].value_counts()
    is_common = np.isin(labels, sizes.index[sizes > 0.05 * adata.n_obs].astype(str))
    drawn, largest = [], []
    for label in sizes.index[sizes.between(10, 0.05 * adata.n_obs)].astype(str):
        rows = np.append(np.flatnonzero(labels == label)[:4], np.flatnonzero(is_common))
        cells, size = on_disk(adata.X[rows], tmp_path), len(rows) // 20
        drawn += [sketch_rows(cells, size, None, seed)[:4].mean() for seed in range(5)]
        largest.append((np.argsort(-cells.X.sum(axis=1))[:size] < 4).sum() / 4)
    assert np.mean(drawn) > max(5 * 0.05, np.mean(largest))
