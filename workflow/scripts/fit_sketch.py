from job_log import logged

from hgnb.study.blocks.analysis import fit_sketch
from hgnb.study.plan.analysis import options_in

with logged(snakemake):
    options = options_in(snakemake.config, snakemake.wildcards.dataset, snakemake.threads)
    fit_sketch(snakemake.input.cells, snakemake.params.cells, options, snakemake.output)
