import json
from functools import partial
from pathlib import Path

from job_log import logged

from hgnb.io.files.atomic import write_text
from hgnb.io.results import write_result, write_table
from hgnb.study.data.preparation import prepare_dataset

params, sketched = snakemake.params, None

with logged(snakemake):
    if params.sampling:
        from hgnb.study.blocks.shards import read_sketch  # slow, and seldom needed

        given = snakemake.input.samples, params.loading, params.sampling, params.seed
        sketched = partial(read_sketch, *given)
    prepared = prepare_dataset(
        snakemake.wildcards.dataset,
        [Path(file) for file in snakemake.input.sources],
        loading=params.loading,
        selecting=params.selecting,
        published=params.published,
        sketched=sketched,
    )
    write_text(snakemake.output.alerts, prepared.alerts)
    write_table(prepared.filters, snakemake.output.filters)
    write_text(snakemake.output.about, json.dumps(prepared.about))
    write_result(prepared.adata, snakemake.output.data)
