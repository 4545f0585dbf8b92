import json
from pathlib import Path

from job_log import logged

from hgnb.io.files.atomic import write_text
from hgnb.study.blocks.analysis import write_report
from hgnb.study.plan.analysis import options_in

with logged(snakemake):
    options = options_in(snakemake.config, snakemake.wildcards.dataset, snakemake.threads)
    folder = Path(snakemake.output.page).parent
    findings = write_report(snakemake.input, snakemake.params.loading, options, folder)
    write_text(snakemake.output.findings, json.dumps(findings))
