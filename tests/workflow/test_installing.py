"""The package as it is installed from a wheel and from a git URL, with no checkout left."""

import os
import shutil
import sys
import venv
from importlib.metadata import distribution, distributions

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from scipy.io import mmwrite
from support.data import ROOT
from support.workflow import LIGHT, jobs_in, output_of

from hgnb.io.results import read_result

pytestmark = pytest.mark.slow


def installed(folder, source):
    """The site-packages of a new environment that holds hgnb alone."""
    venv.create(folder, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python"]
    output_of([*pip, "install", "--no-deps", source])
    return next(folder.glob("lib/*/site-packages"))


def link_dependencies(libraries, extra=""):
    """Lend it only what it declares, from this environment, so that a missing dependency shows."""
    pending, seen = [(next(distributions(name="hgnb", path=[str(libraries)])), extra)], set()
    while pending:
        package, extra = pending.pop()
        for needed in map(Requirement, package.requires or []):
            if needed in seen or (needed.marker and not needed.marker.evaluate({"extra": extra})):
                continue
            seen.add(needed)
            found = distribution(needed.name)
            assert needed.specifier.contains(found.version, prereleases=True), needed
            for name in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (libraries / name).exists():
                    (libraries / name).symlink_to(found.locate_file(name))
            pending += [(found, each) for each in needed.extras or [""]]


def files_of(folder):
    """Each file's bytes, and whether it can be run."""
    return {
        file.relative_to(folder): (file.read_bytes(), os.access(file, os.X_OK))
        for file in folder.rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }


def test_a_read_only_install_analyzes_a_10x_folder_and_runs_the_workflow(cells, tmp_path):
    checkout, environment, work = (tmp_path / name for name in ("checkout", "environment", "work"))
    output_of(["git", "clone", "--quiet", ROOT, checkout])
    from_git = installed(tmp_path / "from-git", f"git+{checkout.as_uri()}")
    output_of([sys.executable, "-m", "build", checkout])  # the wheel, by way of a source archive
    libraries = installed(environment, *checkout.glob("dist/*.whl"))
    # With the same files in both, what follows holds for both.
    assert files_of(from_git / "hgnb") == files_of(libraries / "hgnb")
    assert (libraries / "hgnb/rbridge/zinbwave.R").exists()
    for folder in "workflow", "config", "envs", "results/published":
        assert files_of(libraries / "hgnb/study/packaged" / folder) == files_of(checkout / folder)
    shutil.rmtree(checkout)

    (tenx := tmp_path / "matrix").mkdir()
    mmwrite(tenx / "matrix.mtx", cells.X.T)
    (tenx / "barcodes.tsv").write_text("\n".join(cells.obs_names))
    (tenx / "genes.tsv").write_text("\n".join(f"{name}\t{name}" for name in cells.var_names))
    cells.obs.to_csv(tmp_path / "cells.csv")
    toy = {"counts": "../matrix", "cell_metadata": "../cells.csv", "labels": ["label"], "k": 2}
    config = LIGHT | {"name": "small", "datasets": ["toy"], "settings": {"toy": toy}}
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(config | {"methods": ["pca_tc"]}))
    work.mkdir()

    def hgnb(*arguments, succeeds=True):
        """File modes do not stop root, so also check that nothing was written."""
        output_of(["chmod", "-R", "a-w", environment])
        before = set(environment.rglob("*"))
        try:
            words = [environment / "bin/hgnb", *arguments]
            printed = output_of(words, succeeds, work, PATH=os.defpath, PYTHONDONTWRITEBYTECODE="1")
        finally:
            output_of(["chmod", "-R", "u+w", environment])
        assert set(environment.rglob("*")) == before
        return printed

    link_dependencies(libraries)
    hgnb("analyze", tenx, "-k", "2", "--min-counts", "1", "-o", "../analysis")
    assert read_result(tmp_path / "analysis/cells.h5ad").obsm["X_hgnb"].shape == (80, 2)
    assert 'id="cell-map"' in (tmp_path / "analysis/report.html").read_text()
    refusal = hgnb("workflow", succeeds=False)
    assert "'snakemake'" in refusal and "hgnb[workflow]" in refusal and "Traceback" not in refusal

    link_dependencies(libraries, "workflow")
    hgnb("workflow", "--configfile", "../small.yaml")
    assert (work / "results/small/report.html").read_text().count("data:image/png") == 2
    silhouettes = pd.read_csv(work / "results/small/tables/silhouette.tsv", sep="\t")
    assert silhouettes["method"].tolist() == ["PCA (TC)"]
    paper = "--configfile", "config/paper.yaml", "--profile", "workflow/profiles/slurm"
    planned = jobs_in(hgnb("workflow", "--dry-run", *paper))
    assert {"download/mesc", "fit/v1/hgnb_paper.3", "lineage/oe/hgnb.3", "report"} <= planned
