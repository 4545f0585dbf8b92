from job_log import logged

from hgnb.annotated.clusters import cluster
from hgnb.io.results import read_result, write_result

params = snakemake.params

with logged(snakemake):
    adata = read_result(snakemake.input.fit)
    cluster(adata, **params.rsec, random_state=params.seed, n_threads=snakemake.threads)
    write_result(adata, snakemake.output.result)
