from job_log import logged

from hgnb.study.blocks.analysis import find_markers
from hgnb.study.plan.analysis import options_in

with logged(snakemake):
    options = options_in(snakemake.config, snakemake.wildcards.dataset, snakemake.threads)
    find_markers(snakemake.input, options, snakemake.output)
