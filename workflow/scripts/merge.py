from job_log import logged

from hgnb.io.results import read_result, write_result
from hgnb.study.blocks.files import read_cells
from hgnb.study.blocks.merging import read_projected
from hgnb.study.blocks.shards import merged

with logged(snakemake):
    cells, fitted = read_cells(snakemake.input.cells)[0], snakemake.input.fit
    projected = read_projected(snakemake.input.projected)
    result = merged(cells, read_result(fitted, with_counts=False), projected)
    write_result(result, snakemake.output.result)
