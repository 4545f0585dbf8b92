from job_log import logged

from hgnb.io.results import write_table
from hgnb.study.stored import read_records, read_tables
from hgnb.study.tables import claims_table

with logged(snakemake):
    claims = claims_table(
        scores=read_tables(snakemake.input.scores),
        simulated=read_tables([snakemake.input.simulated]),
        clusters=read_tables([snakemake.input.clusters]),
        lineages=read_tables([snakemake.input.lineages]),
        about=read_records(snakemake.input.about),
    )
    write_table(claims, snakemake.output.table)
