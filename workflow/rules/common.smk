import subprocess
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from hgnb.errors import InputError
from hgnb.io.files.output_folder import manifest_of
from hgnb.study.launch.machine import name_python_plainly
from hgnb.study.location import WORKFLOW_HOME
from hgnb.study.plan import resources as needs
from hgnb.study.plan.analysis import (
    OF_COMPARISON,
    OF_FIT,
    OF_QUALITY_CONTROL,
    OF_READING,
    tables_of,
)
from hgnb.study.plan.code import checksum
from hgnb.study.plan.config import load_config
from hgnb.study.plan.methods import FITTED, METHODS, PROJECTED
from hgnb.study.plan.contents import Plan
from hgnb.study.plan.samples import parts_to_read

try:
    config = load_config(config, workflow.source_path("../schemas/config.yaml"))
    plan = Plan(config)
    for name in plan.analysed:
        plan.analysis(name)  # checks its options
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(1)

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
    use="analysis|methods",
    sample=r"[\w-]+",
    block=r"\d+",
    cells=r"\d+",


ENVIRONMENT = "../../envs/r.yaml" if plan.from_r() else "../../envs/python.yaml"
FIGURES = expand(
    "<out>/figures/{figure}.{ending}", figure=plan.figures, ending=["png", *plan.other_formats]
)
CODE = checksum()  # as a param, it reruns a rule when the package changes
WORK = "<out>/work/{dataset}/{use}"
ANALYSIS, SHARDS = (WORK.replace("{use}", use) for use in ("analysis", "methods"))


def sources(dataset, sample=None):
    """The user's files, which a module's prefix must not move, or the receipts of downloads."""
    receipts = expand("<out>/downloads/{file}.json", file=plan.downloads(dataset))
    files = plan.samples[dataset].by_key[sample]["paths"] if sample else plan.local_files(dataset)
    return [local(file) for file in files] + receipts


def metadata(wildcards):
    tables = plan.settings(wildcards.dataset, "samples", "cell_metadata", "gene_metadata")
    return [local(file) for file in tables.values() if file]


def stored_samples(use):
    folder = f"{WORK}/samples/{{sample}}"
    return lambda w: expand(
        folder, dataset=w.dataset, use=use, sample=plan.samples[w.dataset].by_key.keys()
    )


def of_blocks(use, file):
    return lambda w: expand(
        f"{WORK}/{file}", dataset=w.dataset, use=use, block=plan.blocks(w.dataset)
    )


def report_of(dataset):
    """The outputs of an analysis's last job, by their names."""
    outputs = getattr(rules, f"report_{dataset}").output
    return {key: expand(files, dataset=dataset) for key, files in outputs.items()}


def results_of_analyses():
    """Which figures there are is known only afterwards. If one has gone since, ask for the job."""
    wanted = []
    for outputs in map(report_of, plan.analysed):
        restored, folder = outputs.pop("restored"), Path(outputs["page"][0]).parent
        is_whole = all((folder / file).exists() for file in manifest_of(folder))
        wanted += [file for files in outputs.values() for file in files]
        wanted += [] if is_whole else restored
    return wanted


def fit_behind(wildcards):
    """A method on normalised axes has no fit of its own."""
    method = METHODS[wildcards.method].normalises or wildcards.method
    return f"<out>/fits/{wildcards.dataset}/{method}.{wildcards.repeat}.h5ad"


def sample_fit(dataset, method=None):
    return f"<out>/fits/{dataset}/{plan.sharded_method(dataset, method)}.1.h5ad"


def memory_to_read(wildcards, input, attempt):
    """A sharded data set is never read whole. A download's size is not in its receipt."""
    if sampling := plan.sampling(wildcards.dataset):
        return needs.memory_for_cells(1, sampling["cells"], 8)(wildcards, input, attempt)
    rate = (8, 1500) if plan.local_files(wildcards.dataset) else (0, 4000)
    return needs.memory(*rate)(wildcards, input, attempt)


def memory_to_read_sample(wildcards, input, attempt):
    if not plan.local_files(wildcards.dataset):
        return needs.memory(0, 4000)(wildcards, input, attempt)
    parts = parts_to_read(
        input.sources, plan.reading(wildcards.dataset), wildcards.use == "analysis"
    )
    is_in_parts = parts.number > 1
    return needs.memory(*((0.1, 3000) if is_in_parts else (8, 1500)))(wildcards, input, attempt)


def memory_for_sketch(wildcards, input, attempt):
    request = needs.memory_for_cells(2, plan.sketch_size(wildcards.dataset), 5)
    return request(wildcards, input, attempt)


def minutes_for_block(wildcards, input, attempt):
    blocks = plan.cuts[wildcards.dataset]["blocks"][wildcards.sample]
    return needs.minutes_for_cells(100 / blocks)(wildcards, input, attempt)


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
