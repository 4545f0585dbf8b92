from job_log import logged

from hgnb.study.blocks.analysis import check_quality
from hgnb.study.plan.analysis import options_in

with logged(snakemake):
    options = options_in(snakemake.config, snakemake.wildcards.dataset, snakemake.threads)
    check_quality(
        snakemake.input.samples,
        snakemake.params.loading,
        options,
        snakemake.params.cuts,
        snakemake.output,
    )
