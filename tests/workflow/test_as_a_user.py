"""Installing the package, and the tutorial."""

import os
import re
import shutil
import site
import subprocess
import sys

import pytest
from scipy.io import mmwrite
from support.data import ROOT

from hgnb.io.results import read_result

pytestmark = pytest.mark.slow


def call(*command, **options):
    subprocess.run(command, check=True, **options)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_read_only_copy_fits_a_10x_folder(cells, tmp_path, route):
    """The wheel gets only what it declares, so a missing dependency shows."""
    checkout, environment = tmp_path / "checkout", tmp_path / "environment"
    call("git", "clone", "--quiet", ROOT, checkout)
    call(sys.executable, "-m", "venv", environment)
    pip = environment / "bin/pip", "install", "--quiet", "--no-compile"
    if route == "wheel":
        call(sys.executable, "-m", "build", "--wheel", checkout, stdout=subprocess.DEVNULL)
        call(*pip, "--constraint", ROOT / "envs/requirements.txt", *checkout.glob("dist/*.whl"))
    else:
        call(*pip, "--no-deps", f"git+{checkout.as_uri()}")
        (libraries,) = environment.glob("lib/*/site-packages")
        (libraries / "borrowed.pth").write_text(site.getsitepackages()[0])
    shutil.rmtree(checkout)
    assert list(environment.glob("lib/*/site-packages/hgnb/rbridge/zinbwave.R"))

    (tenx := tmp_path / "matrix").mkdir()
    mmwrite(tenx / "matrix.mtx", cells.X.T)
    (tenx / "barcodes.tsv").write_text("\n".join(cells.obs_names))
    (tenx / "genes.tsv").write_text("\n".join(f"{name}\t{name}" for name in cells.var_names))
    # File modes do not stop root, so also check that nothing was written.
    call("chmod", "-R", "a-w", environment)
    before, quiet = set(environment.rglob("*")), os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    try:
        call(
            environment / "bin/hgnb",
            "fit",
            tenx,
            "-k",
            "2",
            "-o",
            "fit.h5ad",
            cwd=tmp_path,
            env=quiet,
        )
    finally:
        call("chmod", "-R", "u+w", environment)
    assert set(environment.rglob("*")) == before
    assert read_result(tmp_path / "fit.h5ad").obsm["X_hgnb"].shape == (80, 2)


def test_the_tutorial_runs(tmp_path):
    """It takes its cells from the package index, as the quick run does."""
    (tmp_path / ".venv").symlink_to(ROOT / ".venv")
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/run").write_text(
        f'#!/bin/sh\nexec "{ROOT}/scripts/run" "$@" -d "{tmp_path}"\n'
    )
    (tmp_path / "scripts/run").chmod(0o755)
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    steps = [code if kind == "sh" else f"python - <<'END'\n{code}END\n" for kind, code in blocks]
    call("bash", "-euo", "pipefail", "-c", "".join(steps), cwd=tmp_path)
    assert read_result(tmp_path / "results/tutorial/lineages.h5ad").obsm["pseudotime"].shape[1] >= 1
