from pathlib import Path

from job_log import logged

from hgnb.io.checkpoint import keeping_checkpoints
from hgnb.io.results import read_result, write_result
from hgnb.study.families import Context, fit_family

params = snakemake.params

with logged(snakemake), keeping_checkpoints():
    adata, result = read_result(snakemake.input.data), Path(snakemake.output.result)
    context = Context(params.seed, snakemake.threads, checkpoints=result.parent)
    adata.uns["study"] |= fit_family(params.family, adata, params.k, context, params.options)
    write_result(adata, result)
