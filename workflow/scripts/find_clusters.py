from job_log import logged

from hgnb.study.blocks.analysis import find_clusters
from hgnb.study.plan.analysis import options_in

with logged(snakemake):
    options = options_in(snakemake.config, snakemake.wildcards.dataset, snakemake.threads)
    find_clusters(snakemake.input, options, snakemake.params.cuts, snakemake.output)
