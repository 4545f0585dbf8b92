"""The public functions: their keys, their refusals, and their docstrings' examples."""

import doctest
import inspect
import re

import numpy as np
import pytest
from support.data import short_fit
from support.tissue import experiment, tissue, write_tenx

import hgnb
from hgnb.io.results import read_result, write_result
from hgnb.steps.export import export_tables

WHOLE_ANALYSES = "analyze", "report"
DOCUMENTED = [name for name in hgnb.__all__ if not name.endswith(("Error", "Warning"))]


def test_two_fits_live_in_one_anndata_and_its_file(cells, tmp_path):
    alone = cells.copy()
    options = {"noise": "lognormal", "cell_covariates": "~ batch"}
    hgnb.fit(alone, 3, top_genes=30, **options)
    hgnb.fit(cells, 2, sampler="variational")
    first = hgnb.expected_counts(cells)
    hgnb.fit(cells, 3, top_genes=30, key_added="X_other", **options)
    write_result(cells, tmp_path / "both.h5ad")
    both = read_result(tmp_path / "both.h5ad")

    np.testing.assert_array_equal(hgnb.expected_counts(both), first)
    np.testing.assert_array_equal(both.obsm["X_other"], alone.obsm["X_hgnb"])
    for function in hgnb.expected_counts, hgnb.residuals, hgnb.top_genes:
        np.testing.assert_array_equal(function(both, use="X_other"), function(alone))
    for name, table in export_tables(both, "X_other", True, True).items():
        if name != "cells":
            np.testing.assert_array_equal(table, export_tables(alone, "X_hgnb", True, True)[name])
    new, same = alone[:5].copy(), alone[:5].copy()
    hgnb.transform(new, both, use="X_other")
    hgnb.transform(same, alone)
    np.testing.assert_array_equal(new.obsm["X_other"], same.obsm["X_hgnb"])


@pytest.mark.parametrize("key", ["a/b", "", 3, "true_scores", "notes"])
def test_a_key_that_cannot_be_saved_or_is_taken_is_refused(cells, key):
    cells.uns["notes"] = "mine"
    with pytest.raises(hgnb.InputError, match="key_added"):
        hgnb.fit(cells, 2, key_added=key)
    assert (cells.uns["notes"], list(cells.obsm)) == ("mine", ["true_scores"])


def test_a_new_fit_leaves_what_scanpy_made(cells):
    cells.obs["leiden"], cells.uns["leiden"] = "0", {"params": {"resolution": 1}}
    hgnb.fit(cells, 2, noise="lognormal")
    assert "leiden" in cells.obs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "louvain"}, "no method of clustering 'louvain'"),
        ({"resolution": 1}, "rsec takes no resolution"),
        ({"method": "leiden", "k0s": [4]}, "leiden takes no k0s"),
        ({"method": "leiden", "backend": "r"}, "leiden takes no backend"),
        ({"method": "leiden", "resolution": np.nan}, "resolution must be above 0"),
        ({"method": "leiden", "n_neighbors": 1}, "neighbours must be at least 2"),
        ({"method": "leiden", "random_state": -1}, "seed must be"),
    ],
)
def test_options_of_clustering_are_checked(cells, options, message):
    with pytest.raises(hgnb.InputError, match=message):
        hgnb.cluster(cells, use="true_scores", **options)


def test_a_matrix_is_refused_where_an_anndata_is_needed():
    calls = {hgnb.cluster: (), hgnb.doublets: (), hgnb.lineage: ("1",), hgnb.baseline: ("pca", 2)}
    for function, arguments in calls.items():
        with pytest.raises(hgnb.InputError, match="works on an AnnData, not a ndarray"):
            function(np.ones((9, 9)), *arguments)


def test_clusters_of_a_lineage_may_be_numbers_or_one_name(cells):
    cells.obs["group"] = 10 + np.argsort(np.argsort(cells.obsm["true_scores"][:, 0])) // 20
    hgnb.lineage(cells, 10, use="true_scores", clusters="group", exclude="13", ends=[12])
    assert list(cells.uns["slingshot"]["paths"].values()) == [["10", "11", "12"]]


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docstring_names_every_argument(name):
    function = getattr(hgnb, name)
    text = function.__doc__
    described = set(re.findall(r"\w+", text[text.index("Parameters") : text.index("Examples")]))
    assert set(inspect.signature(function).parameters) <= described


@short_fit
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in WHOLE_ANALYSES)) for n in DOCUMENTED]
)
def test_the_docstring_example_runs(name, cells, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, day in enumerate(["day0", "day7"]):
        write_tenx(tissue(60, seed), tmp_path / day)
    experiment(2, 30).write_h5ad("cells.h5ad")
    hgnb.fit(cells, 2, noise="lognormal")
    names = {"hgnb": hgnb, "adata": cells}
    example = doctest.DocTestParser().get_doctest(getattr(hgnb, name).__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, attempted > 0) == (0, True)
