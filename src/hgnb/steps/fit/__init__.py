"""Fit the factor model, or one of the paper's baselines, and read the fit."""

from dataclasses import replace

from hgnb.steps.declaring import BACKEND, SEED, THREADS, Option, Step
from hgnb.steps.genes import CELL_COVARIATES, CHOSEN, SELECTION, TOP_GENES

MOST_FACTORS = 30  # generous, since the fit sets spare factors to 0

FACTORS = Option(
    "n_components",
    int,
    None,
    f"The most factors to use; by default {MOST_FACTORS}.",
    flag="-k",
    least=1,
    called="K",
)
STEP = Step(
    doing="Fitting the model",
    options=(CELL_COVARIATES, FACTORS, TOP_GENES, SELECTION, SEED, THREADS),
    reads=(f"var/{CHOSEN}",),
    writes=(
        *("uns/hgnb", "obsm/X_hgnb", "obs/hgnb_dispersion", "var/hgnb_fitted", "var/hgnb_variance"),
        *(f"obsm/hgnb_{end}" for end in ("score_sd", "cell_effects", "cell_effects_sd", "design")),
        *(f"varm/hgnb_{end}" for end in ("loadings", "gene_effects", "gene_effects_sd", "design")),
    ),
)

# The options of `hgnb fit`, `select-k` and `baseline`.
FITTED_GENES = TOP_GENES.unset("Fit only this many of the most variable genes.")
DESIGN = (
    CELL_COVARIATES,
    Option("gene_covariates", str, None, 'A formula, such as "~ gc + log(length)".'),
    FITTED_GENES,
    replace(SELECTION, default="variance"),
)
FITTING = (
    Option(
        "sampler",
        str,
        "auto",
        "'variational' takes seconds. 'paper' is the paper's slow Gibbs sampler.",
        choices=("auto", "paper", "variational"),
    ),
    Option(
        "noise",
        str,
        "gamma",
        "'gamma' is the paper's. 'lognormal' is our extension, which is fitted variationally and "
        "embeds real cells best.",
        choices=("gamma", "lognormal"),
    ),
    Option(
        "n_iterations",
        int,
        None,
        "Run exactly this many sweeps (with the burn-in) or rounds, converged or not.",
        flag="--iterations",
    ),
    SEED,
    THREADS,
)
CHAINS = (
    Option("burn_in", int, None, "Sweeps to discard at the start."),
    Option("n_chains", int, 1, "Chains to run and pool.", flag="--chains"),
)
OF_BASELINES = (
    Option(
        "normalize", str, None, "For pca and zifa: raw, or tc to scale by total count (default)."
    ),
    Option(
        "dispersion", str, "common", "For zinbwave: common for all genes, or gene for one each."
    ),
    BACKEND,
    THREADS,
)
