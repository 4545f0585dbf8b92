from pathlib import Path

from job_log import logged

from hgnb.io.results import write_table
from hgnb.study.checks.polya_gamma import polya_gamma_table

params = snakemake.params

with logged(snakemake):
    fits = [Path(file) for file in snakemake.input.fits]
    write_table(polya_gamma_table(fits, params.terms, params.seed), snakemake.output.table)
