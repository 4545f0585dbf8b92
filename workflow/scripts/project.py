from job_log import logged

from hgnb.study.blocks.projection import project

with logged(snakemake):
    block = "{sample}.{block}".format(**snakemake.wildcards)
    project(snakemake.input, block, snakemake.output.result, snakemake.threads)
