import json
from pathlib import Path

from job_log import logged

from hgnb.io.files.atomic import write_text
from hgnb.study.data.analyzing import analyze_dataset

params = snakemake.params

with logged(snakemake):
    findings = analyze_dataset(
        [Path(file) for file in snakemake.input.sources],
        Path(snakemake.output.page).parent,
        params.loading,
        **params.options,
        random_state=params.seed,
        n_threads=snakemake.threads,
    )
    write_text(snakemake.output.findings, json.dumps(findings))
