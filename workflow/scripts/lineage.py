from job_log import logged

from hgnb.io.results import read_result, write_result
from hgnb.study.lineages import trace_cell_types

with logged(snakemake):
    adata = read_result(snakemake.input.clustered)
    trace_cell_types(adata, **snakemake.params.lineage, **snakemake.params.slingshot)
    write_result(adata, snakemake.output.result)
