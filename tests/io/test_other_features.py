"""Antibodies, guides and spike-ins keep their parts of the layers and of var."""

import h5py
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from anndata.io import write_elem
from scipy import sparse
from support.tissue import tissue, with_faults

import hgnb
from hgnb.io.results import read_result, write_result
from hgnb.notes import collecting_notes

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
KINDS = {
    "antibody_capture": ["CD3_ab", "CD4_ab"],
    "crispr_guide_capture": ["guide"],
    "spike_ins": ["ERCC-00002", "ERCC-00003"],
}


def mixed(seed=0):
    """X is logged. The counts are in the layer "umis", and in .raw."""
    genes = with_faults(tissue(40, seed=seed))
    others = np.random.default_rng(seed).poisson(20, (40, 5))
    names = [*genes.var_names, *(name for own in KINDS.values() for name in own)]
    types = ["Gene Expression"] * 150 + ["Antibody Capture"] * 2 + ["CRISPR Guide Capture"]
    var = pd.DataFrame({"feature_types": types + types[:2], "dose": range(155)}, names)
    counts = sparse.hstack([genes.X, sparse.csr_matrix(others)], "csr").astype(np.float32)
    adata = AnnData(counts, genes.obs, var, layers={"umis": counts, "thrice": 3 * counts})
    adata.raw = adata.copy()
    adata.X = counts.log1p()
    return adata


def umis(adata):
    return pd.DataFrame(adata.layers["umis"].toarray(), adata.obs_names, adata.var_names)


def dense(values):
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


@pytest.mark.parametrize("n_samples", [1, 2])
@pytest.mark.parametrize("layer", ["umis", "raw"])
def test_they_follow_the_layer_through_a_join_qc_and_a_file(tmp_path, n_samples, layer):
    samples = [mixed(seed) for seed in range(n_samples)]
    for number, adata in enumerate(samples):
        adata[:, :: -1 if number else 1].copy().write_h5ad(tmp_path / f"s{number}.h5ad")
    with collecting_notes() as notes:
        cells = hgnb.quality_control(sorted(tmp_path.iterdir()), layer=layer)
    write_result(cells, tmp_path / "cells.h5ad")
    cells = read_result(tmp_path / "cells.h5ad")
    counts = pd.concat([umis(adata) for adata in samples]).loc[cells.obs_names]
    assert cells.n_vars == 150 and cells.n_obs < 40 * n_samples
    assert not any("give --layer raw" in text for text in notes)
    for kind, names in KINDS.items():
        assert cells.obsm[kind].equals(counts[names])
        assert cells.obsm[f"{kind}_layer_thrice"].equals(3 * counts[names])
        assert np.allclose(cells.obsm[f"{kind}_layer_X_in_file"], np.log1p(counts[names]))
        assert list(cells.uns["feature_names"][kind]) == names
        assert cells.uns["feature_var"][kind]["dose"].equals(samples[0].var["dose"][names])


@pytest.mark.parametrize("kept", [slice(100, None), slice(100)], ids=["in X", "only in .raw"])
def test_they_come_from_a_raw_that_has_more_genes(kept):
    cells = hgnb.quality_control(mixed()[:, kept].copy(), layer="raw")
    counts = umis(mixed()).loc[cells.obs_names]
    assert cells.n_vars == 150
    assert all(cells.obsm[kind].equals(counts[names]) for kind, names in KINDS.items())


def test_estimates_are_rounded_and_a_slot_of_the_users_stays():
    adata = mixed()
    adata.X, adata.obsm["antibody_capture"] = adata.layers["umis"] * 1.01, np.ones((40, 7))
    cells = hgnb.quality_control(adata, round_counts=True)
    wanted = np.rint(adata[cells.obs_names, KINDS["antibody_capture"]].X.toarray())
    assert np.array_equal(cells.obsm["antibody_capture"], wanted)
    assert cells.obsm["antibody_capture_in_file"].shape == (cells.n_obs, 7)


def test_what_a_sample_did_not_measure_is_missing_and_not_zero(tmp_path):
    for number, lacks in enumerate([["CD3_ab", "guide"], []]):
        adata = mixed(number)
        adata[:, ~adata.var_names.isin(lacks)].copy().write_h5ad(tmp_path / f"s{number}.h5ad")
    cells = hgnb.read_counts(sorted(tmp_path.iterdir()), layer="umis")
    counts = pd.concat([umis(mixed(0)), umis(mixed(1))])
    counts.loc[counts.index[:40], ["CD3_ab", "guide"]] = np.nan
    for kind in "antibody_capture", "crispr_guide_capture":
        names = cells.uns["feature_names"][kind]
        assert sorted(names) == KINDS[kind]
        assert np.array_equal(dense(cells.obsm[kind]), counts[names], equal_nan=True)


def test_mudatas_antibodies_are_matched_by_cell(tmp_path):
    adata = mixed()
    with h5py.File(tmp_path / "cells.h5mu", "w") as file:
        write_elem(file.create_group("mod"), "rna", adata[:, :150].copy())
        write_elem(file["mod"], "prot", adata[::-1, 150:152].copy())
    cells = hgnb.read_counts(tmp_path / "cells.h5mu", layer="umis")
    assert (cells.obsm["prot"] != adata.layers["umis"][:, 150:152]).nnz == 0


def test_a_modality_that_lacks_cells_is_left_out_with_a_note(tmp_path):
    with h5py.File(tmp_path / "cells.h5mu", "w") as file:
        write_elem(file.create_group("mod"), "rna", tissue(20))
        write_elem(file["mod"], "prot", tissue(10)[:, :2].copy())
    with pytest.warns(hgnb.DataWarning, match="left out the modalities 'prot'"):
        assert not hgnb.read_counts(tmp_path / "cells.h5mu").obsm


def test_cell_rangers_columns_of_features_are_kept(tmp_path):
    counts = sparse.csr_matrix(np.arange(6).reshape(2, 3))
    features = {"name": ["A", "B", "CD3"], "id": ["1", "2", "3"], "sequence": ["", "", "ACGT"]}
    features["feature_type"] = ["Gene Expression"] * 2 + ["Antibody Capture"]
    with h5py.File(tmp_path / "matrix.h5", "w") as file:
        for name in "data", "indices", "indptr":
            file[f"matrix/{name}"] = getattr(counts, name)
        file["matrix/shape"], file["matrix/barcodes"] = (3, 2), ["AAAC-1", "AAAG-1"]
        for name, column in features.items():
            file[f"matrix/features/{name}"] = column
    table = hgnb.read_counts(tmp_path / "matrix.h5").uns["feature_var"]["antibody_capture"]
    assert table["sequence"].to_dict() == {"CD3": "ACGT"}
