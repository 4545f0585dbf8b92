"""`HGNB`: the model as a scikit-learn estimator."""

import os
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from hgnb.errors import ConvergenceWarning, check_choice
from hgnb.io.checkpoint import CheckpointFolder
from hgnb.memory import require_memory
from hgnb.model import fitting
from hgnb.model.calibration import EMPTY_TOTAL, calibrate, cell_totals, gene_totals, rate_moment
from hgnb.model.data import Data
from hgnb.model.estimate import Cells, Genes, dispersions, log_mean_terms, log_means, variance_share
from hgnb.model.noise import NOISES, Noise
from hgnb.model.projection import Population, occam_factors, project
from hgnb.model.settings import POLYA_GAMMA_TERMS, Settings
from hgnb.notes import note
from hgnb.prepare.design import Covariates
from hgnb.prepare.problem import (
    Counts,
    Problem,
    fitted_columns,
    fitted_rows,
    prepare_new_cells,
    prepare_problem,
    spread,
)
from hgnb.prepare.validation import check_components
from hgnb.progress import progress_display
from hgnb.threads import Workers, blocks

_BLOCK_ENTRIES = 2_000_000


def sampler_data(problem: Problem, noise: str) -> tuple[Data, np.ndarray, np.ndarray]:
    """The non-empty cells and genes with covariates of unit scale, and the two sets of scales."""
    x, z = problem.cell_design[problem.cells], problem.gene_design[problem.genes]
    x_scale, z_scale = np.abs(x).max(axis=0), np.abs(z).max(axis=0)
    check_choice("noise", noise, NOISES)
    return Data(problem.fitted_counts, x / x_scale, z / z_scale, NOISES[noise]), x_scale, z_scale


class HGNB(TransformerMixin, BaseEstimator):
    """The hierarchical gamma-negative binomial factor model of raw counts (cells x genes).

    The count of gene v in cell j is negative binomial, with the dispersion r_j and the mean
    ``r_j exp(beta_v . x_j + delta_j . z_v + phi_v . theta_j)``. x and z are the covariates.

    Parameters
    ----------
    n_components : int
        The number of factors, K.
    sampler : "auto", "paper" or "variational"
        "auto" samples until its diagnostics are good, and reports posterior means.
        "paper" is the paper's Gibbs sampler, and reports the factors of its likeliest draw.
        "variational" optimises a normal approximation to the posterior, in far less time.
    noise : "gamma" or "lognormal"
        "gamma" is the paper's model. "lognormal" is our extension, with a variance for each
        gene, and implies the variational fit.
    n_iterations : int, optional
        Sweeps to run, with the burn-in, or variational rounds. By default 2,000 for "paper", and
        otherwise until converged.
    burn_in : int, optional
        Sweeps to discard. By default 100 + 8 K for "auto", and half for "paper".
    n_chains : int
        Chains to run and pool.
    random_state : int, RandomState or None
        The same seed gives the same result on any number of threads.
    n_threads : int, optional
        The threads to use; by default, all that the job was given.
    polya_gamma_terms : int
        Exact terms in each Polya-Gamma draw of "paper".
    checkpoint_dir : path, optional
        A folder for checkpoints. A killed fit resumes from it when run again.
    verbose : bool
        Show progress.

    Attributes
    ----------
    embedding_, embedding_sd_ : ndarray, cells x K
        The scores, theta. SDs are None for "paper".
    components_ : ndarray, K x genes
        The loadings, phi. Zero for genes left out.
    variance_share_ : ndarray, K
        Each factor's share of the variation that the factors explain.
    n_components_in_use_ : int
        How many factors the counts support. The variational fit sets the rest to 0.
    dispersion_ : ndarray, cells
        r, of gamma noise. The variance of a count is mean + mean^2 / r.
    variance_ : ndarray, genes
        s, of log-normal noise. NaN for genes left out.
    gene_effects_, gene_effects_sd_ : ndarray, genes x cell covariates
        beta, with the baseline first.
    cell_effects_, cell_effects_sd_ : ndarray, cells x gene covariates
        delta, with the log size first.
    cell_covariate_names_, gene_covariate_names_ : list of str
        The columns of those two.
    fitted_genes_ : ndarray of bool, genes
        False for those left out.
    converged_, diagnostics_, traces_, n_iter_
        How the fitting went.

    References
    ----------
    Dadaneh et al. (2020), Bayesian Gamma-Negative Binomial Modeling of Single-Cell RNA
    Sequencing Data. BMC Genomics.

    Examples
    --------
    >>> model = hgnb.HGNB(2, sampler="variational").fit(adata.X)
    >>> model.transform(adata.X[:5]).shape
    (5, 2)
    """

    def __init__(
        self,
        n_components: int = 10,
        *,
        sampler: str = "auto",
        noise: str = "gamma",
        n_iterations: int | None = None,
        burn_in: int | None = None,
        n_chains: int = 1,
        random_state: int | np.random.RandomState | None = 0,
        n_threads: int | None = None,
        polya_gamma_terms: int = POLYA_GAMMA_TERMS,
        checkpoint_dir: str | os.PathLike[str] | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.sampler = sampler
        self.noise = noise
        self.n_iterations = n_iterations
        self.burn_in = burn_in
        self.n_chains = n_chains
        self.random_state = random_state
        self.n_threads = n_threads
        self.polya_gamma_terms = polya_gamma_terms
        self.checkpoint_dir = checkpoint_dir
        self.verbose = verbose

    def fit(
        self,
        counts: Counts,
        y: None = None,
        *,
        cell_covariates: Covariates = None,
        gene_covariates: Covariates = None,
        cell_metadata: pd.DataFrame | None = None,
        gene_metadata: pd.DataFrame | None = None,
    ) -> Self:
        """Fit an array, sparse matrix, data frame or AnnData of counts.

        Covariates are a matrix, a data frame, or a formula such as "~ batch" over the metadata
        (for an AnnData, `obs` and `var`). The intercepts are added for you.
        """
        covariates = cell_covariates, gene_covariates, cell_metadata, gene_metadata
        return self._fit(prepare_problem(counts, *covariates))

    def fit_transform(self, counts: Counts, y: None = None, **covariates: Any) -> np.ndarray:
        """Fit the counts as `fit` does, and return their scores (cells x K)."""
        return self.fit(counts, **covariates).embedding_

    def transform(
        self,
        counts: Counts,
        *,
        cell_covariates: Covariates = None,
        cell_metadata: pd.DataFrame | None = None,
    ) -> np.ndarray:
        """The scores of new cells (cells x K), with the genes' parameters held fixed."""
        return self._project(counts, cell_covariates, cell_metadata)[1].scores

    def score(
        self,
        counts: Counts,
        y: None = None,
        *,
        cell_covariates: Covariates = None,
        cell_metadata: pd.DataFrame | None = None,
    ) -> float:
        """The mean log marginal likelihood of a cell, for choosing a model on held-out cells.

        A cell's own parameters are integrated out by Laplace's method, under the prior that
        `transform` uses. So a spare factor gains nothing.
        """
        data, cells = self._project(counts, cell_covariates, cell_metadata)
        total = occam_factors(data, self._genes(), self._population, cells, self.n_threads).sum()
        for rows, fitted, dispersion in self._predictions(cells, data.cell_design):
            seen = data.counts[rows].toarray().astype(float)
            total += self._noise.log_probability(seen, fitted, dispersion).sum()
        return float(total / data.n_cells)

    def expected_counts(self, *, remove_covariates: bool = False) -> np.ndarray:
        """The fitted means (cells x genes).

        With `remove_covariates`, each cell has the average cell's covariates, so that batch
        effects are gone. It keeps its own size factor.

        Under log-normal noise, each gene's rate has a ceiling in proportion to its cell's total.
        That is calibrated so that the gene's total over the fit's cells is the observed one.
        """
        check_is_fitted(self)
        design = self._cell_design
        if remove_covariates:
            design = np.broadcast_to(self._average_covariates, design.shape)
        expected = self._dense_output()
        for rows, fitted, dispersion in self._predictions(self._cells(), design):
            expected[rows, self.fitted_genes_] = self._mean(rows, fitted, dispersion)
        return expected

    def residuals(self, counts: Counts, *, kind: str = "pearson") -> np.ndarray:
        """The "pearson" or "deviance" residuals (cells x genes) of the fitted counts."""
        check_is_fitted(self)
        check_choice("kind of residual", kind, ["pearson", "deviance"])
        own = self._own_genes(counts)
        matrix = fitted_rows(counts, own, self._cell_names, len(self.embedding_))
        residuals, noise = self._dense_output(), self._noise
        for rows, fitted, dispersion in self._predictions(self._cells(), self._cell_design):
            n = matrix[rows].toarray().astype(float)
            if kind == "pearson":
                mean, variance = self._mean_and_variance(rows, fitted, dispersion)
                values = (n - mean) / np.sqrt(variance)
            else:
                values = noise.deviance_residual(n, fitted, dispersion)
            residuals[rows, self.fitted_genes_] = values
        return residuals

    def get_feature_names_out(self, input_features: object = None) -> np.ndarray:
        return np.array([f"hgnb_{k + 1}" for k in range(len(self.components_))], dtype=object)

    def _settings(self) -> Settings:
        seed = self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int(check_random_state(seed).randint(2**31 - 1))
        return Settings.choose(
            self.n_components,
            self.sampler,
            self.n_iterations,
            self.burn_in,
            self.n_chains,
            seed,
            self.polya_gamma_terms,
            self.noise,
        )

    def _fit(self, problem: Problem) -> Self:
        data, x_scale, z_scale = sampler_data(problem, self.noise)
        check_components(self.n_components, data.counts.shape)
        self._used_settings = settings = self._settings()
        folder = None if self.checkpoint_dir is None else CheckpointFolder(self.checkpoint_dir)
        with progress_display(self.verbose) as report:
            result = fitting.fit(data, settings, self.n_threads, folder, report)
        cells, genes = result.cells, result.genes
        for part, scale in (cells, z_scale), (genes, x_scale):
            part.effects = part.effects / scale
            part.effect_sd = None if part.effect_sd is None else part.effect_sd / scale

        self._use_noise(data.noise)
        self._recipe = problem.cell_recipe
        self._cell_names, self._gene_names = problem.cell_names, problem.gene_names
        self._cell_design, self._gene_design = problem.cell_design, problem.gene_design
        self._average_covariates = problem.cell_design.mean(axis=0)
        self._population = Population.of(cells, data.noise)
        self.cell_covariate_names_ = problem.cell_recipe.columns
        self.gene_covariate_names_ = problem.gene_recipe.columns
        self.fitted_genes_, self.n_features_in_ = problem.genes, len(problem.genes)
        self.components_ = spread(genes.loadings, problem.genes).T
        self.gene_effects_ = spread(genes.effects, problem.genes)
        self.gene_effects_sd_ = (
            None if genes.effect_sd is None else spread(genes.effect_sd, problem.genes)
        )
        if genes.dispersion is not None:
            self._dispersion = spread(genes.dispersion, problem.genes, np.nan)
        self.n_components_in_use_ = result.factors_in_use
        self.variance_share_ = variance_share(cells.scores, genes.loadings)
        self._set_cells(self._with_empty_cells(cells, problem))
        if self._needs_calibration:
            self._calibrate(data.counts, problem.cells)
        self.traces_, self.diagnostics_ = result.traces, result.diagnostics
        self.n_iter_ = result.traces["log_likelihood"].shape[1]
        self.converged_ = result.warning is None
        if result.warning:
            warnings.warn(result.warning, ConvergenceWarning, stacklevel=3)
        if not cells.scores.any():
            note(
                "The counts support no factor, so all scores are 0: the cells differ only by noise."
            )
        return self

    def _use_noise(self, noise: Noise) -> None:
        self._noise = noise
        self._totals: np.ndarray | None = None
        self._calibration: np.ndarray | None = None
        for other in NOISES.values():
            setattr(self, f"{other.parameter}_", None)

    @property
    def _dispersion(self) -> np.ndarray:
        """The noise's parameter, whatever its public name."""
        return getattr(self, f"{self._noise.parameter}_")

    @_dispersion.setter
    def _dispersion(self, values: np.ndarray) -> None:
        setattr(self, f"{self._noise.parameter}_", values)

    @property
    def _needs_calibration(self) -> bool:
        return self._noise.name == "lognormal" and self._calibration is None

    def _calibrate(self, counts: sparse.csr_array, cells: np.ndarray) -> None:
        """`counts` are of the fitted genes, in the cells that are marked. The others are empty."""
        self._totals = spread(cell_totals(counts), cells, EMPTY_TOTAL)
        gene_design = self._gene_design[self.fitted_genes_]
        terms = log_mean_terms(self._cells(), self._cell_design, self._genes(), gene_design)
        variances = self._dispersion[self.fitted_genes_]
        with Workers(self.n_threads) as workers:
            found = calibrate(terms, variances, self._totals, gene_totals(counts), workers)
        self._calibration = spread(found, self.fitted_genes_)

    def _mean(self, rows: slice, eta: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Of a block of `_predictions`."""
        if self._calibration is None:
            return self._noise.mean(eta, dispersion)
        return self._rate_moment(1, rows, eta, dispersion)

    def _mean_and_variance(
        self, rows: slice, eta: np.ndarray, dispersion: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        mean = self._mean(rows, eta, dispersion)
        if self._calibration is None:
            return mean, self._noise.variance(eta, dispersion)
        return mean, mean + np.maximum(self._rate_moment(2, rows, eta, dispersion) - mean**2, 0)

    def _rate_moment(self, k: int, rows: slice, eta: np.ndarray, s: np.ndarray) -> np.ndarray:
        assert self._totals is not None
        assert self._calibration is not None
        return rate_moment(k, eta, s, self._totals[rows], self._calibration[self.fitted_genes_])

    def _with_empty_cells(self, cells: Cells, problem: Problem) -> Cells:
        """An empty cell says nothing of its type: it gets the average, with the whole spread."""
        if problem.cells.all():
            return cells
        totals = problem.counts.sum(axis=1, dtype=float)[problem.cells]
        effects = cells.effects.mean(axis=0)
        effects[0] += np.log(0.5) - np.log(totals).mean()
        sd = np.sqrt(np.diag(self._population.covariance))[int(self._noise.per == "cell") :]
        fills = {
            "scores": cells.scores.mean(axis=0),
            "effects": effects,
            "dispersion": None if cells.dispersion is None else np.median(cells.dispersion),
            "score_sd": sd[len(effects) :],
            "effect_sd": sd[: len(effects)],
        }
        known = {name: values for name, values in vars(cells).items() if values is not None}
        return Cells(**{name: spread(known[name], problem.cells, fills[name]) for name in known})

    def _set_cells(self, cells: Cells) -> None:
        self.embedding_, self.embedding_sd_ = cells.scores, cells.score_sd
        self.cell_effects_, self.cell_effects_sd_ = cells.effects, cells.effect_sd
        if cells.dispersion is not None:
            self._dispersion = cells.dispersion

    def _adopt(self, cells: Cells, data: Data, gene_names: pd.Index) -> None:
        """Describe projected cells, whose genes include the fitted ones, in place of its own."""
        self._set_cells(cells)
        self._cell_design = data.cell_design
        self._totals = None if self._calibration is None else cell_totals(data.counts)
        assert self._gene_names is not None
        if gene_names.equals(self._gene_names):
            return
        fitted = np.flatnonzero(self.fitted_genes_)
        places = self._gene_names[fitted].get_indexer(gene_names)
        self._gene_names, self.fitted_genes_ = gene_names, places >= 0

        def moved(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
            return spread(values[fitted[places[places >= 0]]], places >= 0, fill)

        self.components_ = moved(self.components_.T).T
        self.gene_effects_, self._gene_design = moved(self.gene_effects_), moved(self._gene_design)
        if self.gene_effects_sd_ is not None:
            self.gene_effects_sd_ = moved(self.gene_effects_sd_)
        if self._noise.per == "gene":
            self._dispersion = moved(self._dispersion, np.nan)
        if self._calibration is not None:
            self._calibration = moved(self._calibration)

    def _cells(self) -> Cells:
        dispersion = self._dispersion if self._noise.per == "cell" else None
        return Cells(self.embedding_, self.cell_effects_, dispersion)

    def _genes(self) -> Genes:
        fitted = self.fitted_genes_
        dispersion = self._dispersion[fitted] if self._noise.per == "gene" else None
        return Genes(self.components_.T[fitted], self.gene_effects_[fitted], None, dispersion)

    def _own_genes(self, counts: Counts) -> sparse.csr_array:
        return fitted_columns(counts, self._gene_names, self.fitted_genes_)

    def _project(
        self, counts: Counts, covariates: Covariates, metadata: pd.DataFrame | None
    ) -> tuple[Data, Cells]:
        check_is_fitted(self)
        matrix = self._own_genes(counts)
        design = prepare_new_cells(counts, matrix, self._recipe, covariates, metadata)
        data = Data(matrix, design, self._gene_design[self.fitted_genes_], self._noise)
        return data, project(data, self._genes(), self._population, self.n_threads)

    def _predictions(
        self, cells: Cells, design: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """The log-means and dispersions of the fitted genes, a block of cells at a time."""
        genes, gene_design = self._genes(), self._gene_design[self.fitted_genes_]
        for rows in blocks(len(design), 1 + _BLOCK_ENTRIES // max(len(gene_design), 1)):
            fitted = log_means(cells, design, genes, gene_design, rows)
            yield rows, fitted, dispersions(cells, genes, rows)

    def _dense_output(self) -> np.ndarray:
        shape = len(self.embedding_), self.n_features_in_
        job = f"A dense table of {shape[0]:,} cells and {shape[1]:,} genes"
        require_memory(8 * shape[0] * shape[1], job, "Ask for fewer cells at a time.")
        return np.zeros(shape)
