from job_log import logged

from hgnb.study.blocks.shards import split

with logged(snakemake):
    split(
        snakemake.input.samples, snakemake.params.loading, snakemake.params.cuts, snakemake.output
    )
