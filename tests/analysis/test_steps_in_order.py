"""The public steps give what `analyze` gives, and the report needs only their AnnData."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from anndata import concat
from scipy import sparse
from support.quiet_scanpy import using_scanpy
from support.tissue import experiment, tissue, with_faults

import hgnb
from hgnb.io.results import read_result

pytestmark = pytest.mark.slow
PARTS = "obs", "var", "obsm", "varm", "obsp", "uns", "layers"
LINKS = re.compile(r"results\.xlsx|\.tsv|first that it fails|^(</p>)?$")
CONTRAST = "condition", "treated", "control"


def steps(batch=None, resolution=None):
    return [
        (hgnb.highly_variable_genes, {}),
        (hgnb.fit, {"n_components": 30, "noise": "lognormal", "genes": "highly_variable"}),
        (hgnb.doublets, {}),
        *[(hgnb.integrate, {"column": batch})] * bool(batch),
        (hgnb.neighbors, {}),
        (hgnb.cluster, {"method": "leiden" if resolution else "auto", "resolution": resolution}),
        (hgnb.umap, {}),
        (hgnb.markers, {}),
        (hgnb.annotate, {}),
    ]


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for key in ours:
            assert_same(ours[key], theirs[key])
    elif isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    elif sparse.issparse(ours):
        assert (ours != theirs).nnz == 0
    else:
        np.testing.assert_array_equal(ours, theirs)


def contents(adata):
    slots = {part: getattr(adata, part) for part in ("X", "obs", "var")}
    return slots | {part: dict(getattr(adata, part)) for part in PARTS[2:]}


@pytest.fixture(scope="module")
def mice():
    """Samples of unlike depth under the user's own heading, bad cells, and empty droplets."""
    deep = concat([with_faults(tissue(150)), tissue(900, seed=2, depth=20)])
    return concat({"a": deep, "b": tissue(150, 1, depth=5000, shift=0.5)}, label="mouse")


@pytest.mark.parametrize(
    ("column", "batch", "resolution"),
    [(None, None, None), ("mouse", "mouse", None), ("mouse", "mouse", 0.7)],
)
def test_the_steps_give_what_analyze_gives(mice, column, batch, resolution):
    whole = hgnb.analyze(mice, sample_column=column, integrate=batch, resolution=resolution)
    cells = hgnb.quality_control(mice, sample_column=column)
    for step, options in steps(batch, resolution):
        step(cells, **options)
    assert cells.uns["doublets"]["params"]["sample_column"] == (column or "sample")
    assert batch or hgnb.report(cells) == hgnb.report(whole)
    for key in "messages", "notes", "warnings":
        del whole.uns["analysis"][key]
    assert_same(contents(cells), contents(whole))


def test_each_docstring_lists_the_slots_that_its_step_writes(mice):
    def slots_of(adata):
        return {f'{part}["{key}"]' for part in PARTS for key in getattr(adata, part)}

    def listed(step):
        return set(re.findall(r'\w+\["\w+"\]', inspect.getdoc(step).partition("Writes")[2]))

    cells = hgnb.quality_control(mice)
    assert set() < slots_of(cells) - slots_of(mice) <= listed(hgnb.quality_control)
    for step, options in steps("mouse"):
        before = slots_of(cells)
        step(cells, **options)
        assert before < slots_of(cells) <= before | listed(step), step.__name__


def test_a_stored_analysis_is_drawn_again_and_compared_by_its_own_samples(run, tmp_path):
    given = concat([experiment(3, 45), with_faults(tissue(30, 9, depth=1500))[:4]], join="outer")
    given.obs = given.obs.fillna(given.obs.iloc[0]).rename(columns={"sample": "well"})
    given.obs["sample"] = "not the replicates"
    options = {"contrast": CONTRAST, "design": "~ donor"}
    hgnb.analyze(
        given, "out", sample_column="well", integrate="donor", drop_doublets=True, **options
    )
    assert run("report", "out/cells.h5ad", "-o", "again")[0] == 0
    pages = [(tmp_path / name / "report.html").read_text("utf-8") for name in ("out", "again")]
    # Only the first has the tables beside it, to link to.
    unlinked = [[line for line in page.split("\n") if not LINKS.search(line)] for page in pages]
    assert unlinked[0] == unlinked[1] and "Differential abundance</h2>" in pages[0]
    stored = read_result("out/cells.h5ad")
    found = hgnb.compare(stored, **options).genes
    assert list(found["p_value"]) == list(stored.uns["comparison"]["genes"]["p_value"])


@pytest.mark.filterwarnings("ignore::hgnb.ConvergenceWarning")
def test_the_report_describes_the_steps_that_were_taken():
    cells = hgnb.quality_control(tissue(90))
    with pytest.raises(hgnb.InputError, match=r"needs the result of `hgnb\.fit`"):
        hgnb.report(cells)
    cells = cells[10:].copy()
    hgnb.fit(cells, 3, n_iterations=20)
    for step, options in steps()[-4:]:
        step(cells, **options)
    page = hgnb.report(cells)
    assert "150 genes were fitted by Markov chain Monte Carlo with the hierarchical" in page
    assert "QC kept 90 cells, and 80 are here" in page and "Doublets</h2>" not in page
    with pytest.raises(hgnb.InputError, match="clusters have changed"):
        hgnb.report(cells[5:].copy())


@pytest.mark.filterwarnings("ignore::hgnb.DataWarning")
def test_scanpys_results_are_never_reported_as_ours():
    cells = hgnb.analyze(tissue(90))
    cells.layers["counts"] = cells.X.copy()
    with using_scanpy() as scanpy:
        scanpy.pp.normalize_total(cells)
        scanpy.pp.log1p(cells)
        scanpy.tl.leiden(cells, flavor="igraph", n_iterations=2)
        scanpy.tl.rank_genes_groups(cells, "leiden", method="t-test")
    cells.obs["leiden"] = cells.obs["leiden"].astype(int) % 2
    hgnb.doublets(cells, threshold=0.3)
    with pytest.raises(hgnb.InputError, match=r"Run `hgnb\.markers` again"):
        hgnb.report(cells)
    hgnb.markers(cells)
    page = hgnb.report(cells)
    assert "The clusters were made or edited outside hgnb" in page and "Leiden" not in page
    assert "0.3, a threshold set by hand" in page
    cells.obs["doublet_score"] /= 2
    assert "random pairs of cells" not in hgnb.report(cells)
