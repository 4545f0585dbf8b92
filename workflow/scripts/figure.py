from pathlib import Path

from job_log import logged

from hgnb.plots.style import save
from hgnb.study.report import figures, paper_figures

params = snakemake.params

with logged(snakemake):
    draw = (paper_figures.DRAWERS | figures.DRAWERS)[params.kind]
    figure = draw([Path(file) for file in snakemake.input], params.titles)
    save(figure, [Path(file) for file in snakemake.output], params.dpi)
