import pandas as pd
from job_log import logged

from hgnb.io.results import read_result, write_table
from hgnb.study.simulation.recovery import recover_clusters

params = snakemake.params

with logged(snakemake):
    batch, job = read_result(snakemake.input.data), (params.seed, snakemake.threads)
    scores = [recover_clusters(batch, *method, *job) for method in params.methods.items()]
    write_table(pd.concat(scores), snakemake.output.scores)
