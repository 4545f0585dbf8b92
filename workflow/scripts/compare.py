from job_log import logged

from hgnb.study.blocks.analysis import name_and_compare
from hgnb.study.plan.analysis import options_in

with logged(snakemake):
    options = options_in(snakemake.config, snakemake.wildcards.dataset, snakemake.threads)
    name_and_compare(snakemake.input, options, snakemake.output)
