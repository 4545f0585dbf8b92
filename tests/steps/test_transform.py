"""New cells whose genes are named otherwise, or whose sample the fit has not seen."""

import numpy as np
import pytest
from anndata import concat
from sklearn.neighbors import NearestNeighbors
from support.data import panel
from support.tissue import tissue, write_tenx

import hgnb
from hgnb import DataWarning, InputError
from hgnb.io.results import read_result, write_result
from hgnb.model import projection


def fitted(noise="lognormal"):
    cells = concat({"a": tissue(150), "b": tissue(150, seed=1, shift=0.7)}, label="sample")
    hgnb.fit(cells, 4, cell_covariates="~ C(sample)", noise=noise, sampler="variational")
    return cells


def test_genes_are_matched_by_id_before_name():
    reference = fitted()
    reference.var["gene_ids"] = [f"ENSG{number:011}" for number in range(reference.n_vars)]
    same = reference[:20].copy()
    hgnb.transform(same, reference)
    swapped, by_id = same[:, ::-1].copy(), same.copy()
    swapped.var_names = swapped.var_names.map(
        lambda n: {"A0": "B0", "B0": "A0", "C0": "new"}.get(n, n)
    )
    by_id.var = by_id.var.set_index(by_id.var["gene_ids"].to_numpy() + ".4")[[]]
    for cells in swapped, by_id:
        names = list(cells.var_names)
        hgnb.transform(cells, reference)
        assert cells.obsm["X_hgnb"] == pytest.approx(same.obsm["X_hgnb"], abs=1e-4)
        assert list(cells.var_names) == names and cells.var["hgnb_fitted"].all()


@pytest.mark.parametrize("noise", ["lognormal", "gamma"])
def test_a_new_sample_gets_its_own_effects_and_keeps_its_one_type(noise, tmp_path):
    reference, new = fitted(noise), tissue(300, seed=2, shift=-1.5)
    new = new[new.obs["label"] == "B"].copy()
    new.obs["sample"], before = "c", reference.uns["hgnb"]["recipe"]
    with pytest.warns(DataWarning, match="estimated from the new cells"):
        hgnb.transform(new, reference)
    effects = new.varm["hgnb_gene_effects"][:, -1]
    assert effects[60:90].mean() - effects[90:].mean() == pytest.approx(-1.5, abs=0.1)
    types = {k: reference.obsm["X_hgnb"][reference.obs["label"] == k].mean(axis=0) for k in "AB"}
    gap = np.linalg.norm(types["A"] - types["B"])
    assert np.linalg.norm(new.obsm["X_hgnb"].mean(axis=0) - types["B"]) < 0.1 * gap
    write_result(new, tmp_path / "new.h5ad")
    assert hgnb.residuals(read_result(tmp_path / "new.h5ad")).std() < 1.15
    assert reference.uns["hgnb"]["recipe"] == before
    with pytest.raises(InputError, match="It takes 20 cells"):
        hgnb.transform(new[:5].copy(), reference)


def test_one_folder_is_named_as_its_sample(run, tmp_path):
    for number, name in enumerate(("s1", "s2", "s3")):
        write_tenx(tissue(60, seed=number, shift=number / 2), tmp_path / name / "outs")
    options = "-k", 2, "--noise", "lognormal", "--cell-covariates", "~ sample"
    assert run("fit", "s1", "s2", *options, "-o", "fit.h5ad")[0] == 0
    for name in "s2", "s3":
        code, _, log = run("transform", "fit.h5ad", name, "-o", "new.h5ad")
        assert (code, "has not seen" in log) == (0, name == "s3"), log
        assert set(read_result("new.h5ad").obs["sample"]) == {name}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baron", "segerstolpe"], ids=["UMIs", "reads"])
def test_a_real_new_donor_lands_on_its_types_and_nearer_than_as_a_known_one(shared, name):
    cells = panel(shared, name)
    is_new = (cells.obs["batch"] == cells.obs["batch"].value_counts().index[0]).to_numpy()
    reference, new, posing = cells[~is_new].copy(), cells[is_new].copy(), cells[is_new].copy()
    posing.obs["batch"] = reference.obs["batch"].iloc[0]
    with pytest.warns(DataWarning):
        hgnb.fit(reference, 20, cell_covariates="~ C(batch)", noise="lognormal", top_genes=1000)
        for each in new, posing:
            hgnb.transform(each, reference)
    search = NearestNeighbors(n_neighbors=10).fit(reference.obsm["X_hgnb"])
    (distances, nearest), (others, _) = (search.kneighbors(c.obsm["X_hgnb"]) for c in (new, posing))
    labels = [each.obs["label"].to_numpy(str) for each in (reference, new)]
    assert (labels[0][nearest] == labels[1][:, None]).mean() > 0.95
    assert distances.mean() < others.mean()


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["lognormal", "gamma"])
@pytest.mark.parametrize("name", ["droplets/types/pbmc3k", "panel/segerstolpe"])
def test_many_cells_at_once_land_where_a_few_at_a_time_do(shared, monkeypatch, name, noise):
    cells = read_result(shared / f"{name}.h5ad")[:800].copy()
    hgnb.highly_variable_genes(cells, top_genes=1000)
    cells = cells[:, cells.var["highly_variable"]].copy()
    model = hgnb.HGNB(10, noise=noise, sampler="variational").fit(cells.X)
    few = model.transform(cells.X)
    monkeypatch.setattr(projection, "_CELLS_FOR_A_REGRESSION", 101)
    monkeypatch.setattr(projection, "_FIRST_CELLS", 100)
    errors = (model.transform(cells.X) - few) / np.median(model.embedding_sd_, axis=0).clip(1e-9)
    usual, worst = np.quantile(np.sqrt((errors**2).mean(axis=1)), [0.5, 1])
    assert 0 < usual < 0.02 and worst < 0.25
