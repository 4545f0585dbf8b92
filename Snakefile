from pathlib import Path

from snakemake.utils import min_version

min_version("9.14")


# A config file given on the command line stands alone: nothing of the quick run leaks into it.
if not workflow.overwrite_configfiles:

    configfile: Path(workflow.snakefile).parent / "config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/blocks.smk"
include: "workflow/rules/analysis.smk"
include: "workflow/rules/fits.smk"
include: "workflow/rules/shards.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/trajectories.smk"
include: "workflow/rules/sensitivity.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/checks.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/published.smk"


rule all:
    default_target: True
    input:
        ["<out>/report.html"] if plan.datasets else [],
        results_of_analyses(),
        FIGURES,


rule figures:
    input:
        FIGURES,


onsuccess:
    print_alerts(rules.report.input.alerts)
    for name in plan.analysed:
        print(f"Open {report_of(name)['page'][0]}", file=sys.stderr)
