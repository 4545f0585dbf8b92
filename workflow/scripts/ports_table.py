from pathlib import Path

from job_log import logged

from hgnb.io.results import write_table
from hgnb.study.checks.ports import ports_table

with logged(snakemake):
    results = {tool: [Path(file) for file in files] for tool, files in snakemake.input.items()}
    write_table(ports_table(results, snakemake.threads), snakemake.output.table)
