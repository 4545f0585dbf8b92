"""Subclusters, from fitting each cluster again by itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.clustering.agglomeration import ScaledScores, members_of, merge_subclusters
from hgnb.clustering.overclustering import discriminant
from hgnb.clustering.subtypes import subtypes
from hgnb.errors import InputError
from hgnb.io.gene_lists import counted_in_all
from hgnb.io.names.features import find_genes
from hgnb.model.refit import refit, sketch
from hgnb.options import EMBEDDING
from hgnb.prepare.covariates import as_groups
from hgnb.prepare.gene_names import ribosomal_or_mitochondrial, symbols_of
from hgnb.prepare.submatrix import submatrix
from hgnb.steps.arguments import INTEGRATED
from hgnb.steps.clusters.mixing import integrated_columns
from hgnb.steps.fit.storing import fit_name, fitted_counts, holds_fit
from hgnb.threads import Workers, blocks, thread_count

_SMALLEST_CLUSTER, _SMALLEST_SUBCLUSTER = 30, 200  # that are fitted
_CELLS_IN_A_ROUND, _SMALLEST_SAMPLE, _LARGEST_SAMPLE = 12_000, 500, 4000
_CELLS_AT_A_TIME = 5000
_PHASE = "Finding subclusters"
_MOST_THREADS = 8  # each holds a fit of its own


class _Division(NamedTuple):
    labels: np.ndarray
    sample: np.ndarray  # the places of the cells that were fitted
    scores: np.ndarray  # theirs


@dataclass
class _Cells:
    counts: sparse.csr_array
    genes: np.ndarray  # a mask of those that may be fitted
    embedding: np.ndarray
    design: np.ndarray
    batches: np.ndarray  # cells x integrated columns

    def covariates(self, rows: np.ndarray, levels_of: np.ndarray) -> np.ndarray:
        """With the integrated columns: Harmony would erase a subtype that one batch lacks."""
        indicators = [own[rows, None] == np.unique(own[levels_of]) for own in self.batches.T]
        return np.hstack([self.design[rows], *indicators])

    def divide(self, rows: np.ndarray, most: int, seed: int) -> _Division | None:
        """Fit a sample of these cells, and give the others the likeliest of its parts."""
        sample = np.sort(np.random.default_rng(seed).permutation(len(rows))[:most])
        drawn, alone = rows[sample], Workers(1)  # the other threads have other clusters
        fit = refit(self.counts[drawn], self.covariates(drawn, drawn), self.genes, alone)
        if fit is None:
            return None
        parts = subtypes(fit.scores, fit.levels, fit.basis, seed, alone)
        if not np.ptp(parts):
            return None

        def features(own: np.ndarray) -> np.ndarray:
            logs = sketch(submatrix(self.counts, own, fit.genes), fit)
            return np.hstack([logs, self.embedding[own], self.covariates(own, drawn)])

        labels = np.zeros(len(rows), int)
        if len(rows) > most:
            model = discriminant(features(drawn), parts)
            some = blocks(len(rows), _CELLS_AT_A_TIME)
            labels = np.hstack([model.predict(features(rows[own])) for own in some])
        labels[sample] = parts
        return _Division(labels, sample, fit.scores)


def _cells_of(adata: AnnData, use: str, embedding: np.ndarray) -> _Cells | None:
    fit, columns = (EMBEDDING, integrated_columns(adata)) if use == INTEGRATED else (use, [])
    design = adata.obsm.get(f"{fit_name(fit)}_design")
    if not holds_fit(adata, fit) or design is None or not {*columns} <= {*adata.obs}:
        return None
    try:
        counts = fitted_counts(adata, fit)
    except InputError:
        return None
    genes = find_genes(adata.var_names, adata.var)[0] & counted_in_all(adata)
    # Within one type, these follow the cells' quality, and would hide its subtypes.
    genes &= ~ribosomal_or_mitochondrial(symbols_of(adata.var))
    codes = [as_groups(adata.obs[column]).cat.codes for column in columns]
    batches = np.array(codes, int).reshape(-1, adata.n_obs).T
    return _Cells(counts, genes, embedding, np.asarray(design), batches)


def _sample_size(groups: list[np.ndarray]) -> int:
    """The most cells of each group that a round has time for."""
    limits = np.arange(0, _LARGEST_SAMPLE + 1, 100)
    totals = np.minimum.outer(limits, [len(rows) for rows in groups]).sum(axis=1)
    return limits[totals <= _CELLS_IN_A_ROUND].max()


def refitted_subclusters(
    adata: AnnData,
    use: str,
    embedding: np.ndarray,
    clusters: np.ndarray,
    seed: int,
    threads: int | None,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each cell's subcluster and its continuum, or None if there are no fit and counts to go by."""
    if (cells := _cells_of(adata, use, embedding)) is None:
        return None
    labels, continua = clusters.copy(), clusters.copy()
    with Workers(min(thread_count(threads), _MOST_THREADS)) as workers:

        def divide(groups: list[np.ndarray], most: int) -> list[tuple[np.ndarray, _Division]]:
            """Label the parts of these groups. The largest go first, lest a thread be left idle."""
            groups = sorted(groups, key=len, reverse=True)
            found = workers.map(lambda rows: cells.divide(rows, most, seed), groups, _PHASE)
            divided = [(rows, own) for rows, own in zip(groups, found, strict=True) if own]
            for rows, own in divided:
                labels[rows] = labels.max() + 1 + own.labels
            return divided

        groups = list(members_of(clusters, _SMALLEST_CLUSTER).values())
        divided = divide(groups, max(_sample_size(groups), _SMALLEST_SAMPLE))
        # Naive CD8 cells stand out among naive T cells, but not among all T cells.
        parts = members_of(labels, _SMALLEST_SUBCLUSTER)
        groups = [rows for name, rows in parts.items() if name > clusters.max()]
        if (most := _sample_size(groups)) >= 2 * _SMALLEST_SAMPLE:
            divide(groups, most)
        for rows, found in divided:
            drawn = labels[rows[found.sample]]
            merged = merge_subclusters(ScaledScores(found.scores), drawn)[0]
            own = pd.Series(labels[rows]).map(dict(zip(drawn, merged, strict=True)))
            continua[rows] = own.fillna(own.mode()[0])  # a subcluster that the sample missed
    return labels, continua
