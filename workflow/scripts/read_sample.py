from pathlib import Path

from job_log import logged

from hgnb.study.blocks.reading import read_sample

params = snakemake.params

with logged(snakemake):
    sample = params.sample | {"paths": list(snakemake.input.sources)}
    read_sample(sample, params.reading, params.options, Path(snakemake.output.folder))
