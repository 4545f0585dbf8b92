from job_log import logged

from hgnb.study.blocks.files import read_block
from hgnb.study.blocks.sums import write_sums

with logged(snakemake):
    block = read_block(snakemake.input.blocks, "{sample}.{block}".format(**snakemake.wildcards))
    write_sums(block, snakemake.output.sums, snakemake.threads)
