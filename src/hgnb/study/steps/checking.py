"""Refuse a data set's settings before any fit starts."""

from pathlib import Path

from hgnb.errors import check_choice
from hgnb.io.atomic import write_text
from hgnb.io.results import read_result
from hgnb.prepare.problem import prepare_problem
from hgnb.prepare.validation import check_components
from hgnb.study.stored import labels_of


def check(
    data: Path,
    checked: Path,
    k: int,
    cell_covariates: str | None,
    gene_covariates: str | None,
    cell_types: list[str],
) -> None:
    adata = read_result(data)
    problem = prepare_problem(adata, cell_covariates, gene_covariates)
    check_components(k, (int(problem.cells.sum()), int(problem.genes.sum())))
    for name in cell_types:
        check_choice("cell type", name, labels_of(adata).cat.categories)
    write_text(checked, "")
