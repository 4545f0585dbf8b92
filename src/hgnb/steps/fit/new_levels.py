"""Extend a fit to the samples, or other groups, of new cells that it has not seen."""

import numpy as np
import pandas as pd
from anndata import AnnData
from threadpoolctl import threadpool_limits

from hgnb.clustering.separation import evenly
from hgnb.errors import InputError, first_few
from hgnb.model.data import Data
from hgnb.model.estimator import HGNB
from hgnb.model.new_batch import batch_offsets
from hgnb.notes import note
from hgnb.prepare.covariates import as_labels, note_similar_labels, spelt_as
from hgnb.prepare.formula import grouping_column

FEWEST_CELLS = 20
_MOST_CELLS = 3000
_LEAST_VARIANCE = 0.05  # of the genes' effects, since a few alike batches say little of the next


def _unseen(model: HGNB, cells: pd.DataFrame) -> dict[str, pd.Series]:
    """For each term of groups, the cells' labels where the fit has not seen them."""
    found = {}
    for term, levels in model._recipe.levels.items():
        column = grouping_column(term, cells)
        if column is not None:
            labels = spelt_as(as_labels(column), levels)
            found[term] = labels.where(~labels.isin(levels))
    return {term: labels for term, labels in found.items() if labels.notna().any()}


def _add_level(model: HGNB, term: str, level: str) -> float:
    """It starts as the average of the known levels. Returns the variance of their effects."""
    recipe, name = model._recipe, f"{term}[T.{level}]"
    known = np.isin(recipe.columns, [f"{term}[T.{each}]" for each in recipe.levels[term]])
    effects = np.column_stack([np.zeros(len(model.gene_effects_)), model.gene_effects_[:, known]])
    recipe.levels[term].append(level)
    recipe.columns.append(name)
    recipe.centres.append(0.0)
    model.cell_covariate_names_ = [*model.cell_covariate_names_, name]
    model._average_covariates = np.append(model._average_covariates, 0.0)
    model.gene_effects_ = np.column_stack([model.gene_effects_, effects.mean(axis=1)])
    if (sd := model.gene_effects_sd_) is not None:
        model.gene_effects_sd_ = np.column_stack([sd, np.full(len(sd), np.nan)])
    return float(effects[model.fitted_genes_].var(axis=1).mean())


def add_unseen_levels(model: HGNB, counts: AnnData) -> None:
    """Each new level's effects come from its own cells."""
    new = []
    for term, labels in _unseen(model, counts.obs).items():
        known, sizes = list(model._recipe.levels[term]), labels.value_counts()
        if len(small := sizes.index[sizes < FEWEST_CELLS]):
            raise InputError(
                f"The fit has not seen the levels {first_few(small)} of {term!r}, only "
                f"{first_few(known, 20)}. It takes {FEWEST_CELLS} cells to estimate a new one."
            )
        note_similar_labels(term, [*known, *sizes.index])
        note(
            f"The fit has not seen the levels {first_few(sizes.index)} of {term!r}, so their "
            "effects are estimated from the new cells."
        )
        new += [
            (np.flatnonzero(labels == name), _add_level(model, term, name)) for name in sizes.index
        ]
    if not new:
        return
    matrix, design = (
        model._own_genes(counts),
        model._recipe.apply(None, counts.obs, counts.obs_names),
    )
    reference = model.embedding_[evenly(np.arange(len(model.embedding_)), _MOST_CELLS)]
    for column, (rows, variance) in enumerate(new, design.shape[1] - len(new)):
        rows = evenly(rows, _MOST_CELLS)
        data = Data(
            matrix[rows], design[rows], model._gene_design[model.fitted_genes_], model._noise
        )
        fit = model._genes(), model._population, reference, max(variance, _LEAST_VARIANCE)
        with threadpool_limits(1):  # so that no sum depends on the number of threads
            model.gene_effects_[model.fitted_genes_, column] += batch_offsets(
                data, *fit, model.n_threads
            )
