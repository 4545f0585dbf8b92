import pandas as pd
from job_log import logged

from hgnb.io.results import read_result, write_table
from hgnb.study.families import Context
from hgnb.study.simulation.recovery import recover_clusters

params = snakemake.params

with logged(snakemake):
    batch, context = read_result(snakemake.input.data), Context(params.seed, snakemake.threads)
    scores = [recover_clusters(batch, *method, context) for method in params.methods.items()]
    write_table(pd.concat(scores), snakemake.output.scores)
