import subprocess
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from hgnb.errors import InputError
from hgnb.study.launch.machine import name_python_plainly
from hgnb.study.location import WORKFLOW_HOME
from hgnb.study.plan import resources as needs
from hgnb.study.plan.code import checksum
from hgnb.study.plan.config import load_config
from hgnb.study.plan.methods import FITTED, METHODS, PROJECTED
from hgnb.study.plan.contents import Plan

try:
    config = load_config(config, workflow.source_path("../schemas/config.yaml"))
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(1)

plan = Plan(config)
name_python_plainly()

# R's packages are needed only after the long fits, so look for them now. Conda installs its own.
uses_conda = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
if plan.from_r() and workflow.is_main_process and not uses_conda:
    if subprocess.call([sys.executable, "-m", "hgnb.rbridge", *plan.from_r()]):
        sys.exit(1)


pathvars:
    out=f"<results>/{config['name']}",


wildcard_constraints:
    dataset=r"[A-Za-z][\w-]*",
    method=r"\w+",
    repeat=r"\d+",
    shard=r"\d+",
    cells=r"\d+",


ENVIRONMENT = "../../envs/r.yaml" if plan.from_r() else "../../envs/python.yaml"
FIGURES = expand(
    "<out>/figures/{figure}.{ending}", figure=plan.figures, ending=["png", *plan.other_formats]
)
CODE = checksum()  # as a param, it reruns a rule when the package changes


def sources(dataset):
    """The user's files, which a module's prefix must not move, or the receipts of downloads."""
    receipts = expand("<out>/downloads/{file}.json", file=plan.downloads(dataset))
    return [local(file) for file in plan.local_files(dataset)] + receipts


def analysis_files(wildcards):
    """The user's names for the clusters, and gene sets."""
    options = plan.analysis(wildcards.dataset)
    return [options[key] for key in ("markers", "names", "gene_sets") if options.get(key)]


def fit_behind(wildcards):
    """A method on normalised axes has no fit of its own."""
    method = METHODS[wildcards.method].normalises or wildcards.method
    return f"<out>/fits/{wildcards.dataset}/{method}.{wildcards.repeat}.h5ad"


def sample_fit(dataset, method=None):
    return f"<out>/fits/{dataset}/{plan.sharded_method(dataset, method)}.1.h5ad"


def memory_to_read(wildcards, input, attempt):
    """A sharded data set is never read whole. A download's size is not in its receipt."""
    dataset = plan.datasets[wildcards.dataset]
    rate = (0.5, 2000) if dataset["shards"] else (8, 1500) if dataset["counts"] else (0, 4000)
    return needs.memory(*rate)(wildcards, input, attempt)


def by_backend(tool, in_python, in_r):
    """A request. R's packages use one thread, and need far more time and memory than our ports."""

    def request(wildcards, input, threads, attempt):
        chosen = in_r if plan.in_r(tool or wildcards.method) else in_python
        return chosen(wildcards, input, threads=threads, attempt=attempt)

    return request


def print_alerts(files):
    """What a finished run must say loudly."""
    for file in filter(Path.exists, map(Path, files)):
        for line in file.read_text().splitlines():
            print(f"WARNING: {line}", file=sys.stderr)
