from pathlib import Path

from job_log import logged

from hgnb.io.checkpoint import keeping_checkpoints
from hgnb.io.results import read_result, write_result
from hgnb.study.fitting import fit_method

params = snakemake.params

with logged(snakemake), keeping_checkpoints():
    adata, result = read_result(snakemake.input.data), Path(snakemake.output.result)
    job = {"random_state": params.seed, "n_threads": snakemake.threads}
    job |= {"checkpoint_dir": result.parent, "verbose": True}
    outcome = fit_method(snakemake.wildcards.method, adata, params.k, params.options, **job)
    adata.uns["study"] |= outcome
    write_result(adata, result)
