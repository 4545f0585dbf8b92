import os
import subprocess
import sys

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.data import table

from benchmarks.synthetic import synthetic_cells
from hgnb.cli import app
from hgnb.io.results import read_result

COMMANDS = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(run, command):
    code, out, _ = run(command, "--help")
    assert code == 0
    assert f"  hgnb {command} " in out.partition("Example")[2]


def test_help_loads_no_heavy_library():
    program = "import sys, hgnb.cli; print(*{'numpy', 'numba', 'anndata'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


@pytest.mark.parametrize(
    ("way", "model"),
    [
        (("--sampler", "variational"), "hGNB"),
        (("--noise", "lognormal"), "our log-normal extension"),
    ],
)
def test_every_command_follows_a_variational_fit_with_spare_factors(run, way, model):
    adata, loadings = synthetic_cells(150, 200, 2), np.random.default_rng(1).normal(size=(2, 200))
    adata.X = np.random.default_rng(0).poisson(np.exp(2 + adata.obsm["true_scores"] @ loadings))
    adata.obs["batch"] = ["ab"[n % 2] for n in range(150)]
    adata.var["gc"] = np.linspace(0.3, 0.6, 200)
    adata.write_h5ad("cells.h5ad")
    formulas = "--cell-covariates", "~ batch", "--gene-covariates", "~ gc"
    code, _, log = run("fit", "cells.h5ad", "-k", 8, "-o", "fit.h5ad", *way, *formulas)
    assert code == 0
    assert f"Model: {model}" in log and "Factors in use: 2 of 8." in log and "rounds (" in log
    fitted = read_result("fit.h5ad")
    assert fitted.uns["hgnb"]["params"]["sampler"] == "variational"

    assert run("transform", "fit.h5ad", "cells.h5ad", "-o", "new.h5ad")[0] == 0
    gaps = np.abs(read_result("new.h5ad").obsm["X_hgnb"] - fitted.obsm["X_hgnb"])
    assert (gaps.mean(axis=0) <= 0.5 * fitted.obsm["hgnb_score_sd"].mean(axis=0) + 1e-6).all()
    assert run("cluster", "fit.h5ad", "--k0", "3,4", "-o", "clusters.h5ad")[0] == 0
    assert run("lineage", "clusters.h5ad", "--start", 1, "-o", "lineages.h5ad")[0] == 0
    assert run("export", "lineages.h5ad", "-o", "tables", "--expected", "--residuals")[0] == 0
    assert table("tables/residuals.tsv").to_numpy().std() == pytest.approx(1, abs=0.15)
    assert table("tables/pseudotime.tsv").notna().any(axis=1).mean() > 0.5
    assert len(run("top-genes", "fit.h5ad", "-n", 1)[1].splitlines()) == 1 + 2 * 2
    assert "Chosen: K = 2." in run("select-k", "cells.h5ad", "-k", "1,2,4", *way)[2]


def test_from_counts_to_lineages_and_tables(run, tmp_path):
    adata = synthetic_cells(150, 60, 2, level=2.0)
    adata.to_df().T.to_csv("my counts.csv")
    pd.DataFrame({"batch/day": np.arange(150) % 2}, adata.obs_names)[::-1].to_csv("cells.csv")
    metadata = "--cell-metadata", "cells.csv"
    formula = "--cell-covariates", "~ `batch/day`"
    code, _, log = run("fit", "my counts.csv", "-k", 2, "-o", "out/fit.h5ad", *metadata, *formula)
    assert code == 0
    assert "\x1b" not in log
    assert "Converged after" in log and log.endswith("Result: out/fit.h5ad\n")

    assert run("transform", "out/fit.h5ad", "my counts.csv", *metadata, "-o", "new.h5ad")[0] == 0
    fitted, new = (read_result(path).obsm["X_hgnb"] for path in ("out/fit.h5ad", "new.h5ad"))
    gaps = (new - fitted) / read_result("out/fit.h5ad").obsm["hgnb_score_sd"]
    assert np.sqrt(np.mean(gaps**2)) < 0.3

    assert run("cluster", "out/fit.h5ad", "--k0", "3,4", "-o", "clusters.h5ad")[0] == 0
    assert run("lineage", "clusters.h5ad", "--start", 1, "-o", "lineages.h5ad")[0] == 0
    traced = read_result("lineages.h5ad")
    assert (traced.obsm["pseudotime"].notna().any(axis=1) == (traced.obs["rsec"] != "-1")).all()

    assert run("export", "lineages.h5ad", "-o", "tables", "--expected", "--residuals")[0] == 0
    np.testing.assert_allclose(table("tables/scores.tsv"), fitted, rtol=1e-6)
    assert table("tables/loadings.tsv").shape == (60, 2)
    assert (
        table("tables/expected_counts.tsv").shape
        == table("tables/residuals.tsv").shape
        == (60, 150)
    )
    assert len(run("top-genes", "out/fit.h5ad", "-n", 2)[1].splitlines()) == 9
    assert not list(tmp_path.rglob(".partial*"))


@pytest.mark.parametrize("method", ["pca", "zifa", "zinbwave"])
def test_baselines(run, cells, method):
    cells.X = cells.X.toarray()
    cells.write_h5ad("dense.h5ad")
    assert run("baseline", method, "dense.h5ad", "-k", 2, "-o", "out.h5ad")[0] == 0
    result = read_result("out.h5ad")
    assert result.obsm[f"X_{method}"].shape == (80, 2)
    assert result.uns[method]["backend"] == "python"
    assert result.uns["hgnb"]["format_version"] == 3


def test_select_k_prints_and_draws(run, cells, tmp_path):
    cells.write_h5ad("in.h5ad")
    code, out, log = run("select-k", "in.h5ad", "-k", "1,2", "--iterations", 40)
    assert (code, len(out.splitlines())) == (0, 3)
    assert "Chosen: K =" in log
    assert (tmp_path / "select-k.png").read_bytes().startswith(b"\x89PNG")


def test_empty_genes_and_cells_are_named_and_kept(run, cells):
    counts = cells.X.toarray()
    counts[:, 3], counts[[5, 6]] = 0, 0
    counts[:, 4], counts[6, 4] = 0, 1  # cell7 is empty only once this gene is left out
    cells.X = sparse.csr_matrix(counts)
    cells.write_h5ad("in.h5ad")
    code, _, log = run(
        "fit", "in.h5ad", "-k", 2, "--top-genes", 10, "--iterations", 20, "-o", "out.h5ad"
    )
    result = read_result("out.h5ad")
    assert code == 0
    assert "1 genes have no counts and are left out of the fit: 'gene4'" in log
    assert "2 cells have no counts in the fitted genes: 'cell6', 'cell7'" in log
    assert result.shape == cells.shape
    assert np.isfinite(result.obsm["X_hgnb"]).all()
    assert not result.varm["hgnb_loadings"][3].any()


@pytest.mark.parametrize("sampler", ["auto", "paper"])
@pytest.mark.parametrize("formula", ["~ 1", "~ batch"])
def test_awkward_but_valid_fits(run, cells, sampler, formula):
    """K = 1, a batch of one cell, an unused level and one count of ten million."""
    cells.obs["batch"] = pd.Categorical(["lone"] + ["rest"] * 79, ["unused", "lone", "rest"])
    cells.X = cells.X.toarray()
    cells.X[3, 3] = 1e7
    cells.write_h5ad("in.h5ad", convert_strings_to_categoricals=False)
    options = "--sampler", sampler, "--cell-covariates", formula, "--iterations", 200
    assert run("fit", "in.h5ad", "-k", 1, "-o", "out.h5ad", *options)[0] == 0
    result = read_result("out.h5ad")
    for values in *result.obsm.values(), *result.varm.values(), result.obs["hgnb_dispersion"]:
        assert np.isfinite(values).all()


def test_layers_raw_and_rounding_give_the_fit_of_the_counts(run, cells):
    cells.write_h5ad("clean.h5ad")
    cells.raw, cells.layers["counts"] = cells.copy(), cells.X.copy()
    cells.X.data += 0.3
    cells.write_h5ad("in.h5ad")
    results = []
    for source, *options in (
        ["clean.h5ad"],
        *(["in.h5ad", o] for o in ("--layer=counts", "--layer=raw", "--round")),
    ):
        assert run("fit", source, "-k", 2, "--iterations", 10, "-o", "out.h5ad", *options)[0] == 0
        results.append(read_result("out.h5ad"))
        np.testing.assert_array_equal(results[-1].obsm["X_hgnb"], results[0].obsm["X_hgnb"])
    assert (results[-1].X != cells.X).nnz == 0


def test_a_terminal_gets_a_bar_with_the_time_left(cells, tmp_path):
    cells.write_h5ad(tmp_path / "in.h5ad")
    screen, terminal = pytest.importorskip("pty").openpty()
    command = [sys.executable, "-m", "hgnb", "fit", "in.h5ad", "-k", "2", "-o", "out.h5ad"]
    shown = b""
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        while b"Result:" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert "━" in shown.decode() and "left" in shown.decode()


def test_other_tools_h5ad_files_are_written_back(run, cells):
    cells.obs["batch"], cells.raw = cells.obs["batch"].astype("string"), cells.copy()
    cells.obs_names = cells.obs_names.astype("string")
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad("in.h5ad", convert_strings_to_categoricals=False)
    with h5py.File("in.h5ad", "a") as file:  # SeuratDisk keeps the names of .raw in a column
        genes = file["raw/var"]
        anndata.io.write_elem(genes, "number", np.arange(40).astype(str).astype(object))
        genes.attrs.update({"_index": "number", "column-order": ["_index"]})
    assert (
        run("fit", "in.h5ad", "-k", 2, "--layer", "raw", "--iterations", 10, "-o", "out.h5ad")[0]
        == 0
    )
    assert list(read_result("out.h5ad").raw.var_names) == list(cells.var_names)


def test_a_fit_that_cannot_be_saved_keeps_its_checkpoint(run, cells, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    cells.write_h5ad("in.h5ad")
    command = "fit", "in.h5ad", "-k", 2, "--iterations", 10, "-o", "out.h5ad"
    monkeypatch.setattr("hgnb.io.checkpoint.SECONDS_BETWEEN_CHECKPOINTS", 0)
    with monkeypatch.context() as patch:
        patch.setattr("hgnb.cli.files.write_result", full_disk)
        assert run(*command)[0] == 1
    assert "resumed sweeps: 10 of 10" in run(*command)[2]
    assert not list(tmp_path.glob("*.npz"))


def test_a_refit_drops_what_came_from_the_old_scores(run, cells):
    cells.obs["group"] = np.resize([1, 2, np.nan], 80)
    cells.write_h5ad("in.h5ad")
    run("fit", "in.h5ad", "-k", 2, "--iterations", 10, "-o", "fit.h5ad")
    assert run("lineage", "fit.h5ad", "--clusters", "group", "--start", 1, "-o", "fit.h5ad")[0] == 0
    log = run("fit", "fit.h5ad", "-k", 3, "--iterations", 10, "-o", "again.h5ad")[2]
    assert "slingshot result came from the earlier X_hgnb" in log
    assert "pseudotime" not in read_result("again.h5ad").obsm
