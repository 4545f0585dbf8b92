from pathlib import Path

from job_log import logged

from hgnb.io.results import write_table
from hgnb.study.scoring import score_fits

with logged(snakemake):
    scores, genes = score_fits([Path(file) for file in snakemake.input.fits])
    write_table(scores, snakemake.output.scores)
    write_table(genes, snakemake.output.genes)
