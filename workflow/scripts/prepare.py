import json
from pathlib import Path

from job_log import logged

from hgnb.io.files.atomic import write_text
from hgnb.io.results import write_result, write_table
from hgnb.study.data.preparation import prepare_dataset

params = snakemake.params

with logged(snakemake):
    prepared = prepare_dataset(
        snakemake.wildcards.dataset,
        [Path(file) for file in snakemake.input.sources],
        list(snakemake.input.samples),
        loading=params.loading,
        selecting=params.selecting,
        sampling=params.sampling,
        published=params.published,
        seed=params.seed,
    )
    write_text(snakemake.output.alerts, prepared.alerts)
    write_table(prepared.filters, snakemake.output.filters)
    write_text(snakemake.output.about, json.dumps(prepared.about))
    write_result(prepared.adata, snakemake.output.data)
