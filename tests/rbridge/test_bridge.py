import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn.metrics import adjusted_rand_score
from support.data import blobs, distance_correlation, need_r

from hgnb import InputError
from hgnb.annotated.baselines import baseline
from hgnb.rbridge import methods, session
from hgnb.trajectory.rsec import RsecSettings, rsec
from hgnb.trajectory.slingshot import slingshot


def test_values_cross_the_bridge_unchanged_and_text_stays_text():
    need_r()
    matrix, text = np.arange(6.0).reshape(2, 3), 'é"); stop("ran"); ("'
    code = "function(m, s) list(corner = m[1, 3], flipped = t(m), both = list(s, NULL))"
    found = session.evaluate(code, m=matrix, s=text)
    assert found["corner"] == [2]
    np.testing.assert_array_equal(found["flipped"], matrix.T)
    assert found["both"] == [[text], None]


def test_an_error_in_r_is_a_message():
    need_r()
    with pytest.raises(InputError, match="R stopped: too few"):
        session.evaluate('function() stop("too few")')


def test_a_missing_package_says_how_to_install_it():
    need_r()
    with pytest.raises(InputError, match=r"BiocManager::install\('absentPackage'\)"):
        session.require_package("absentPackage")


def test_without_r_there_is_no_silent_fallback(cells, tmp_path):
    cells.write_h5ad(tmp_path / "in.h5ad")
    command = [
        "-m",
        "hgnb",
        "baseline",
        "zinbwave",
        "in.h5ad",
        "-k",
        "2",
        "--backend",
        "r",
        "-o",
        "out.h5ad",
    ]
    bare = os.environ | {"PATH": "", "R_HOME": ""}
    result = subprocess.run(
        [sys.executable, *command], cwd=tmp_path, env=bare, capture_output=True, text=True
    )
    assert result.returncode == 1
    assert "Install R" in result.stderr
    assert not (tmp_path / "out.h5ad").exists()


@pytest.mark.slow
def test_zinbwave_in_r(cells):
    need_r("zinbwave")
    ours, cells.var["gc"] = cells.copy(), np.linspace(0, 1, 40)
    ours.var["gc"] = cells.var["gc"]
    for adata, backend in (cells, "r"), (ours, "python"):
        formulas = {"cell_covariates": "~ batch", "gene_covariates": "~ gc"}
        baseline(adata, "zinbwave", 2, backend=backend, **formulas)
        assert adata.uns["zinbwave"]["backend"] == backend
    assert distance_correlation(cells.obsm["X_zinbwave"], ours.obsm["X_zinbwave"]) > 0.98
    likelihoods = [adata.uns["zinbwave"]["log_likelihood"] for adata in (cells, ours)]
    assert likelihoods[0] == pytest.approx(likelihoods[1], rel=0.005)


@pytest.mark.slow
def test_rsec_in_r():
    need_r("clusterExperiment")
    points, settings = blobs(4 * np.eye(4))[0], RsecSettings(k0s=(3, 4, 5), subsamples=20)
    (theirs, sequences), ours = methods.rsec(points, settings), rsec(points, settings)[0]
    both = (theirs > 0) & (ours > 0)
    assert sequences.shape == (160, 3)
    assert both.mean() > 0.5
    assert adjusted_rand_score(theirs[both], ours[both]) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("ends", [[], [2]])
def test_slingshot_in_r(ends):
    need_r("slingshot")
    points, labels = blobs([[0, 0], [2, 0], [4, 0.5], [6, 2], [2, -2.5]], spread=0.4)
    theirs, ours = (method(points, labels, 0, ends) for method in (methods.slingshot, slingshot))
    assert sorted(theirs.paths) == sorted(ours.paths)
    for number, path in enumerate(theirs.paths):
        pair = theirs.pseudotime[:, number], ours.pseudotime[:, ours.paths.index(path)]
        assert spearmanr(*pair, nan_policy="omit")[0] >= 0.98
