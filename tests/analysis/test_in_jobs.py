"""The workflow's jobs, with the counts on disk, against `analyze` with them in memory."""

from unittest.mock import patch

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score, homogeneity_score
from support.jobs import run_jobs
from support.tissue import doublets_of, experiment, tissue, with_faults, write_study, write_tenx

import hgnb
from hgnb.errors import InputError
from hgnb.io.on_disk import matrices_of
from hgnb.io.results import read_result
from hgnb.steps.markers import ranking
from hgnb.steps.read.inputs import Inputs
from hgnb.study.blocks import large_files, projection, strata, sums
from hgnb.study.plan.samples import Parts

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.errors.DataWarning")

CONTRAST = {"contrast": ["condition", "treated", "control"]}


def tsv(path):
    return pd.read_csv(path, sep="\t")


def assert_as_analyze(folder, analyze, **reading):
    """Returns the jobs' cells."""
    reading = {
        key: value if isinstance(value, list | bool) else str(value)
        for key, value in reading.items()
    }
    ours, theirs = run_jobs(folder, **reading, analyze=analyze | {"k": 4}), folder / "direct"
    hgnb.analyze(output=theirs, **reading, **analyze, n_components=4)
    tables = sorted(file.name for file in theirs.glob("*.tsv"))
    assert tables == sorted(file.name for file in ours.glob("*.tsv"))
    for name in tables:
        assert (ours / name).read_text() == (theirs / name).read_text(), name
    found, expected = (read_result(each / "cells.h5ad") for each in (ours, theirs))
    pd.testing.assert_frame_equal(found.obs, expected.obs)
    pd.testing.assert_frame_equal(found.var, expected.var)
    assert matrices_of(found).keys() == matrices_of(expected).keys()
    for place, matrix in matrices_of(expected).items():
        assert not (sparse.csr_matrix(matrix) != matrices_of(found)[place]).nnz, place
    assert {*found.uns} == {*expected.uns} and {*found.obsm} == {*expected.obsm}
    for key, values in expected.obsm.items():
        np.testing.assert_array_equal(found.obsm[key], values, key)
    messages = (sorted(each.uns["analysis"]["messages"]["text"]) for each in (found, expected))
    assert next(messages) == next(messages)
    return found


def test_a_sheet_with_a_contrast_and_doublets_dropped(tmp_path):
    sheet = write_study(with_faults(experiment()), tmp_path)
    cells = assert_as_analyze(tmp_path, CONTRAST | {"drop_doublets": True}, samples=sheet)
    assert len(cells.uns["analysis"]["left_out"]) >= 4


def with_empty_droplets(cells, seed):
    shares = np.ravel(cells.X.sum(axis=0)) / cells.X.sum()
    counts = np.random.default_rng(seed).multinomial(15, shares, 2000)
    empty = anndata.AnnData(sparse.csr_matrix(counts), var=cells.var)
    return anndata.concat([cells, empty])


def test_unfiltered_samples_whose_genes_differ_and_include_spike_ins(tmp_path):
    paths = []
    for seed, genes in enumerate([slice(None), slice(None, None, -1), slice(-60)]):
        cells = with_empty_droplets(tissue(120, seed), seed)
        cells.var_names = cells.var_names.str.replace(r"^G(1\d)$", r"ERCC-000\1", regex=True)
        paths.append(str(tmp_path / f"a b{seed}.h5ad"))
        cells[:, genes].write_h5ad(paths[-1])
    cells = assert_as_analyze(tmp_path, {"integrate": "sample"}, counts=paths)
    assert cells.obsm["spike_ins"].to_numpy().sum() > 0 and "gene_lists" in cells.varm
    assert len(cells.uns["analysis"]["unfiltered"]) == 3


def pooled_file(folder):
    cells = experiment()
    cells.obs["dose mg/kg"] = cells.obs.pop("condition")
    cells.obs["tissue"] = np.where(np.arange(cells.n_obs) % 9, "lung", "liver")
    cells.layers["counts"], cells.X = cells.X, np.log1p(cells.X.toarray())
    cells.raw, cells.obsm["X_umap"] = cells.copy(), np.ones((cells.n_obs, 2))
    table = cells.obs[["dose mg/kg"]]
    del cells.obs["dose mg/kg"]
    cells.write_h5ad(path := folder / "cells.h5ad")
    table.to_csv(folder / "cells.csv")
    return {"counts": path, "cell_metadata": folder / "cells.csv", "layer": "counts"}


@pytest.mark.parametrize("entries", [10**9, 50_000], ids=["whole", "in parts"])
def test_one_file_with_layers_and_samples_inside(tmp_path, entries):
    pytest.importorskip("jsonschema", reason="the workflow extra is not installed")
    options = {"contrast": ["dose mg/kg", "treated", "control"], "keep": {"tissue": ["lung"]}}
    limits = {"_ENTRIES_IN_A_PART": entries, "_MOST_CELLS_READ_WHOLE": 100}
    with patch.multiple("hgnb.study.plan.samples", **limits):
        cells = assert_as_analyze(tmp_path, options, **pooled_file(tmp_path))
    assert cells.raw is not None and "X_in_file" in cells.layers
    assert len([*tmp_path.glob("work/cells/*.X.data.npy")]) == (1 if entries == 10**9 else 5)


def test_an_unfiltered_file_sorted_by_size_is_called_as_a_whole(tmp_path):
    pytest.importorskip("jsonschema", reason="the workflow extra is not installed")
    cells = with_empty_droplets(tissue(), 0)
    cells.layers["half"] = cells.X.toarray().astype(np.float16)
    cells.var["feature_types"] = ["Antibody Capture"] * 3 + ["Gene Expression"] * 147
    cells.write_h5ad(tmp_path / "cells.h5ad")
    limits = {"_ENTRIES_IN_A_PART": 100_000, "_MOST_CELLS_READ_WHOLE": 100}
    with patch.multiple("hgnb.study.plan.samples", **limits):
        found = assert_as_analyze(tmp_path, {}, counts=tmp_path / "cells.h5ad")
    assert found.n_obs == 240 and len([*tmp_path.glob("work/cells/*.X.data.npy")]) > 2


def test_names_from_a_run_with_no_comparison_bring_its_clusters_back(tmp_path):
    sheet = write_study(experiment(), tmp_path)
    plain = hgnb.analyze(samples=sheet, output=tmp_path / "plain", n_components=4)
    form = tsv(tmp_path / "plain/names.tsv")
    form.assign(name=form["markers"].str[0]).to_csv(names := tmp_path / "names.csv")
    cells = assert_as_analyze(tmp_path, CONTRAST | {"names": str(names)}, samples=sheet)
    assert cells.obs["leiden"].tolist() == plain.obs["leiden"].tolist()
    assert "integration" not in cells.uns and {*cells.obs["cluster_name"]} == {*"ABC"}


def test_real_samples_that_list_only_their_detected_genes(shared, tmp_path):
    sheet = shared / "experiment-inputs/detected-only-gene-lists/samples.csv"
    assert_as_analyze(tmp_path, {}, samples=sheet)


def test_lanes_are_summed_and_channels_stacked(tmp_path):
    whole = tissue(120)
    first, second = whole.copy(), whole.copy()
    first.X.data = np.random.default_rng(0).binomial(whole.X.data, 0.5)
    second.X = whole.X - first.X
    for name, cells in zip("abcd", (first, second, tissue(90, 1), tissue(90, 2)), strict=True):
        write_tenx(cells, tmp_path / f"home_of_{name}" / name)
    rows = zip(("1,1", "1,2", "A/b,1", "A/b,2"), "abcd", strict=True)
    lines = [f"{row},home_of_{name}/{name}" for row, name in rows]
    (tmp_path / "s.csv").write_text("\n".join(["sample,lane,path", *lines]))
    cells = assert_as_analyze(tmp_path, {}, samples=tmp_path / "s.csv")
    assert cells.obs["sample"].value_counts().to_dict() == {"1": 120, "A/b": 180}
    assert "home_of" not in (tmp_path / "analysis/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"analyze": {"contrast": ["conditon", "treated", "control"]}}, "'condition'"),
        ({"analyze": {"mito_prefix": "chrM"}}, "No gene starts with"),
        ({"analyze": {"design": "~ donor"}}, "needs --contrast"),
        ({"layer": "counts"}, "layer"),
    ],
)
def test_a_wrong_option_is_refused_before_the_fit(tmp_path, settings, says):
    sheet = write_study(experiment(1), tmp_path)
    with pytest.raises(InputError, match=says):
        run_jobs(tmp_path, samples=str(sheet), **settings)
    assert not (tmp_path / "work/passed.h5ad").exists()


@pytest.fixture(scope="module")
def beyond_the_sketch(tmp_path_factory):
    """The jobs' folder, and the direct analysis."""
    folder, cells = tmp_path_factory.mktemp("large"), experiment(3, 900)
    pairs = doublets_of(cells[0:5400:54], cells[1:5400:54])
    pairs.obs_names, pairs.obs["label"] = "pair" + pairs.obs_names, "doublet"
    cells = anndata.concat([cells, pairs])
    cells = cells[
        np.argsort(cells.obs["label"].to_numpy(str), kind="stable")
    ].copy()  # as atlases are
    cells.obs.to_csv(folder / "cells.csv", columns=["label"])
    given = {"samples": str(write_study(cells, folder)), "cell_metadata": str(folder / "cells.csv")}
    with (
        patch.object(ranking, "MOST_CELLS_RANKED", 1000),
        patch.object(strata, "MOST_CELLS_RANKED", 1000),
        patch.object(sums, "MOST_CELLS_RANKED", 1000),
        patch.object(projection, "FEWEST_FOR_DOUBLETS", 500),
    ):
        settings = {"sample_cells": 1000, "shards": 12, "analyze": CONTRAST | {"k": 4}}
        found = run_jobs(folder, **given, **settings)
    return found, hgnb.analyze(**given, **CONTRAST, n_components=4)


def test_beyond_the_sketch_the_types_and_doublets_are_found(beyond_the_sketch):
    folder, direct = beyond_the_sketch
    cells = read_result(folder / "cells.h5ad")
    assert cells.obs_names.equals(direct.obs_names) and not (cells.X != direct.X).nnz
    is_pair = cells.obs["label"] == "doublet"
    assert homogeneity_score(cells.obs["label"][~is_pair], cells.obs["leiden"][~is_pair]) > 0.99
    assert adjusted_rand_score(cells.obs["leiden"], direct.obs["leiden"]) > 0.9
    flagged = cells.obs["predicted_doublet"]
    assert flagged[is_pair].mean() > 0.9 and flagged[~is_pair].mean() < 0.01
    assert f"sketch of 1,000 of the {cells.n_obs:,} cells" in (folder / "report.html").read_text()


def test_the_blocks_sums_give_the_tables_that_all_the_counts_give(beyond_the_sketch):
    folder = beyond_the_sketch[0]
    cells = read_result(folder / "cells.h5ad")
    again = hgnb.compare(cells, **CONTRAST)
    pd.testing.assert_frame_equal(tsv(folder / "sums.tsv"), again.sums, check_dtype=False)
    summed = cells.uns["rank_genes_groups"]
    hgnb.markers(cells)
    exact = cells.uns["rank_genes_groups"]
    pd.testing.assert_frame_equal(summed["pts"], exact["pts"])
    for cluster in exact["names"].dtype.names:
        ours, theirs = (
            pd.DataFrame(
                {key: each[key][cluster] for key in ("scores", "logfoldchanges")},
                each["names"][cluster],
            ).sort_index()
            for each in (summed, exact)
        )
        np.testing.assert_allclose(ours["logfoldchanges"], theirs["logfoldchanges"], atol=1e-3)
        np.testing.assert_allclose(ours["scores"], theirs["scores"], rtol=0.02, atol=0.5)


def test_a_comparison_that_cuts_through_the_blocks_sums_reads_the_counts(tmp_path):
    cells = experiment(3, 60)
    cells.obs["who"], cells.obs["sample"] = cells.obs.pop("donor"), "pool"
    cells.write_h5ad(tmp_path / "cells.h5ad")
    with patch.object(strata, "_CELLS_IN_A_STRATUM", 10**6):
        assert_as_analyze(
            tmp_path, CONTRAST | {"sample_column": "who"}, counts=tmp_path / "cells.h5ad"
        )


@pytest.mark.parametrize(
    ("part", "place", "value"),
    [("indices", 0, -5), ("indices", -1, 10**6), ("indptr", 3, 0), ("indptr", 3, 10**6)],
)
def test_bad_indices_in_a_file_that_is_read_in_parts(tmp_path, part, place, value):
    tissue(30).write_h5ad(path := tmp_path / "cells.h5ad")
    with h5py.File(path, "a") as file:
        file[f"X/{part}"][place] = value
    large = large_files.opened(path, "a", None, Parts(3, ["X"]), Inputs([], False, None))
    with pytest.raises(InputError, match="matrix is damaged"):
        list(large.parts())
