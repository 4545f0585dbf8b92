from job_log import logged

from hgnb.io.results import write_table
from hgnb.study.outputs.stored import read_tables
from hgnb.study.outputs.tables import table_2

with logged(snakemake):
    write_table(table_2(read_tables([snakemake.input.cell_types])), snakemake.output.table)
