import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")


# A config file given on the command line stands alone: nothing of the quick run leaks into it.
if not workflow.overwrite_configfiles:

    configfile: Path(workflow.basedir, "config/config.yaml")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/shards.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/trajectories.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        plan.path("report.html"),
        plan.figure_files(),


rule figures:
    input:
        plan.figure_files(),


onsuccess:
    print(plan.alerts(), end="", file=sys.stderr)
