from pathlib import Path

from job_log import logged

from hgnb.plots.style import save
from hgnb.study.plan.catalog import PUBLISHED
from hgnb.study.report.paper_figures import figure_3, figure_5

ORIGIN = "Redrawn from the tables of hgnb's published run. Nothing was fitted here.\n"

with logged(snakemake):
    titles = {name: dataset.settings for name, dataset in PUBLISHED.items()}
    for draw in figure_3, figure_5:
        figure = draw([Path(snakemake.input[draw.__name__])], titles, ORIGIN)
        save(figure, map(Path, snakemake.output[draw.__name__]))
