"""Choose the genes to fit."""

from typing import TYPE_CHECKING

from hgnb.steps.declaring import THREADS, Option, Step

if TYPE_CHECKING:
    from hgnb.steps.context import Analysis

CHOSEN = "hgnb_variable"
TOP_GENES = Option(
    "top_genes",
    int,
    2000,
    "Fit this many of the most variable genes.",
    least=2,
    called="The number of top genes",
    wanted="a whole number, at least 2",
)
SELECTION = Option(
    "gene_selection",
    str,
    "residuals",
    "Rank genes by the 'variance' of their logs, or of their Pearson 'residuals', which keeps the "
    "markers of rare types.",
    choices=("variance", "residuals"),
    called="gene selection",
)
CELL_COVARIATES = Option(
    "cell_covariates",
    str,
    None,
    'What to adjust for, as a formula such as "~ sample". By default, nothing.',
    wanted="a formula, such as '~ sample'",
    in_config=False,
)
STEP = Step(
    doing="Choosing genes",
    options=(TOP_GENES, SELECTION, CELL_COVARIATES, THREADS),
    writes=(f"var/{CHOSEN}",),
)


def run(
    analysis: "Analysis",
    top_genes: int,
    gene_selection: str,
    cell_covariates: str | None,
    n_threads: int | None,
) -> None:
    from scipy import sparse

    from hgnb.prepare.design import Recipe
    from hgnb.prepare.genes import select_highly_variable

    adata = analysis.cells
    design = Recipe.learn(cell_covariates, adata.obs, adata.obs_names, "cell")[1]
    adata.var[CHOSEN] = select_highly_variable(
        sparse.csr_array(adata.X), top_genes, gene_selection, design, n_threads
    )
