"""Files as each format version wrote them, from simulated counts. Never write these again."""

import gzip
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from support.data import WAYS, log_means_of, short_fit

import hgnb
from hgnb.io.results import read_result

FORMAT_1 = Path(__file__).parent / "format1"
FORMAT_2 = Path(__file__).parent / "format2"
pytestmark = short_fit


def warning_of_the_order(sampler):
    """Until format 3, the paper's sampler drew the cells first."""
    told = pytest.warns(hgnb.DataWarning, match="cells before the genes")
    return told if sampler == "paper" else nullcontext()


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2])
def test_a_result_opens_whole(folder):
    saved = read_result(folder / "fit.h5ad")
    means, then = hgnb.expected_counts(saved), saved.layers["expected_then"]
    if "hgnb_variance" in saved.var:  # its means have been calibrated since
        np.testing.assert_allclose(means.sum(axis=0), np.ravel(saved.X.sum(axis=0)), rtol=2e-3)
        np.testing.assert_allclose(means, then, rtol=0.1)
        means = np.exp(log_means_of(saved) + saved.var["hgnb_variance"].to_numpy() / 2)
    np.testing.assert_allclose(means, then)
    new = saved.copy()
    hgnb.transform(new, saved)
    np.testing.assert_allclose(new.obsm["X_hgnb"], saved.obsm["projected_then"], atol=0.01)


@pytest.mark.slow
def test_a_format_2_analysis_is_drawn_again_and_taken_further(tmp_path):
    """It was integrated, named and compared."""
    file = tmp_path / "cells.h5ad"
    file.write_bytes(gzip.decompress((FORMAT_2 / "analysis.h5ad.gz").read_bytes()))
    cells = read_result(file)
    page, then = hgnb.report(cells), cells.obs.copy()
    for text in "from 25% to 93%", "0: mine", "Left out: 21 ", "in the 2 groups that", "Group mine":
        assert text in page
    with pytest.warns(hgnb.DataWarning, match="as 'cluster_name_in_file'"):  # it has no checksums
        hgnb.markers(cells)
    assert list(cells.obs["cluster_name"]) == list(then["cluster_name"])
    with pytest.warns(hgnb.DataWarning, match="came from the earlier leiden|are kept"):
        hgnb.cluster(cells, method="leiden", resolution=0.3)
    assert list(cells.obs["leiden"]) == list(then["leiden"])


@pytest.mark.parametrize("sampler", ["auto", "paper"])
def test_a_format_1_checkpoint_resumes(tmp_path, capsys, sampler):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    model = hgnb.HGNB(2, sampler=sampler, n_iterations=10, checkpoint_dir=tmp_path, verbose=True)
    with warning_of_the_order(sampler):
        model.fit(read_result(FORMAT_1 / "fit.h5ad"))
    assert "resumed sweeps: 10 of 10" in capsys.readouterr().err
    then = read_result(FORMAT_1 / "fit.h5ad").obsm[f"{sampler}_then"]
    np.testing.assert_allclose(model.embedding_, then, atol=1e-6)


def test_a_format_1_chain_whose_dispersions_ran_away_goes_on_to_converge(tmp_path, capsys):
    """It was killed in sweep 150 of its burn-in, on under-dispersed counts."""
    shutil.copytree(FORMAT_1 / "runaway", tmp_path, dirs_exist_ok=True)
    (checkpoint,) = tmp_path.glob("*.npz")
    with np.load(checkpoint) as stored:
        assert np.median(stored["chain0.log_dispersion"]) > np.log(1e4)
    counts = np.load(tmp_path / "counts.npy")
    model = hgnb.HGNB(1, burn_in=200, checkpoint_dir=tmp_path, verbose=True).fit(counts)
    assert "resumed sweeps: 150 of" in capsys.readouterr().err
    assert model.converged_
    fresh = hgnb.HGNB(1).fit(counts)
    np.testing.assert_allclose(model.expected_counts(), fresh.expected_counts(), rtol=0.05)


@pytest.mark.parametrize("way", WAYS)
def test_a_format_2_checkpoint_resumes(tmp_path, capsys, way):
    shutil.copytree(FORMAT_2, tmp_path, dirs_exist_ok=True)
    saved = read_result(FORMAT_2 / "fit.h5ad")
    model = hgnb.HGNB(2, n_iterations=10, checkpoint_dir=tmp_path, verbose=True, **WAYS[way])
    with warning_of_the_order(way):
        model.fit(saved)
    assert ": 9 of 10" in capsys.readouterr().err
    model._calibration = None  # as the means were then
    np.testing.assert_allclose(model.expected_counts(), saved.layers[f"{way}_then"], rtol=0.01)
