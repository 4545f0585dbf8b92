import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import spearmanr
from sklearn.metrics import adjusted_rand_score, homogeneity_score
from support.data import blobs, distance_correlation, need_r

from benchmarks.synthetic import synthetic_cells
from hgnb import InputError
from hgnb.clustering.rsec import RsecSettings
from hgnb.rbridge import methods, session
from hgnb.steps.baseline import baseline
from hgnb.trajectory.slingshot import slingshot


def test_values_cross_the_bridge_unchanged_and_text_stays_text():
    need_r()
    matrix, text = np.arange(6.0).reshape(2, 3), 'é"); stop("ran"); ("'
    code = "function(m, s) list(corner = m[1, 3], flipped = t(m), both = list(s, NULL))"
    found = session.evaluate(code, m=matrix, s=text)
    assert found["corner"] == [2]
    np.testing.assert_array_equal(found["flipped"], matrix.T)
    assert found["both"] == [[text], None]


def test_starting_r_leaves_the_library_path_of_later_programs_alone():
    need_r()
    program = (
        "import os; from hgnb.rbridge.session import require_package; require_package('base');"
        "os.system('echo $LD_LIBRARY_PATH')"
    )
    environment = os.environ | {"LD_LIBRARY_PATH": "/mine"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"/mine\n"


def test_an_error_in_r_is_a_message():
    need_r()
    with pytest.raises(InputError, match="R stopped: too few"):
        session.evaluate('function() stop("too few")')


def test_a_missing_package_says_how_to_install_it():
    need_r()
    with pytest.raises(InputError, match=r"BiocManager::install\('absentPackage'\)"):
        session.require_package("absentPackage")


def test_an_rpy2_that_does_not_suit_r_says_which_to_install(tmp_path, monkeypatch):
    (tmp_path / "rpy2.py").write_text("raise Exception('undefined symbol: R_getVar')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "rpy2", raising=False)
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(InputError, match=r"R_getVar.*R 4.5 or later.*'rpy2<3.6'"):
        session._r.__wrapped__()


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
def test_zinbwave_in_r():
    need_r("zinbwave")
    cells = synthetic_cells(80, 40, 2, level=2.5)
    cells.obs["batch"], cells.var["gc"] = np.resize(list("abc"), 80), np.linspace(0, 1, 40)
    ours = cells.copy()
    for adata, backend in (cells, "r"), (ours, "python"):
        formulas = {"cell_covariates": "~ batch", "gene_covariates": "~ gc"}
        baseline(adata, "zinbwave", 2, backend=backend, **formulas)
        assert adata.uns["zinbwave"]["backend"] == backend
    assert distance_correlation(cells.obsm["X_zinbwave"], ours.obsm["X_zinbwave"]) > 0.98
    likelihoods = [adata.uns["zinbwave"]["log_likelihood"] for adata in (cells, ours)]
    assert likelihoods[0] == pytest.approx(likelihoods[1], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("k0s", [(3, 4, 5), (5,), (4, 4)])
def test_rsec_in_r(k0s):
    need_r("clusterExperiment")
    points, truth = blobs(4 * np.eye(4))
    labels, sequences = methods.rsec(points, RsecSettings(k0s=k0s, subsamples=20))
    assigned = labels > 0
    assert sequences.shape == (160, len(k0s))
    assert assigned.mean() > 0.4
    assert homogeneity_score(truth[assigned], labels[assigned]) > 0.95
    if len(set(k0s)) == 1:
        assert adjusted_rand_score(labels[assigned], sequences[assigned, 0]) == 1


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
