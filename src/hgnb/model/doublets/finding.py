"""From counts and a fit to doublet scores and their threshold."""

from typing import NamedTuple

import numpy as np

from hgnb.model.doublets.clusters import in_doublet_clusters
from hgnb.model.doublets.pairs import Fitted, simulate_droplets
from hgnb.model.doublets.scores import doublet_scores
from hgnb.model.doublets.threshold import choose_threshold, overlap
from hgnb.threads import Workers


class Doublets(NamedTuple):
    scores: np.ndarray  # of the cells, from 0 to 1
    threshold: float  # cells that score above it are doublets
    in_clusters: np.ndarray  # and so are these, whose clusters consist of doublets
    pairs: np.ndarray  # the simulated ones' scores on the factors
    parents: np.ndarray  # one of the two of each


def find_doublets(
    fit: Fitted, samples: np.ndarray, n_factors: int, seed: int, threads: int | None
) -> Doublets:
    """`samples` numbers the cells' samples from 0."""
    rng = np.random.default_rng(seed)
    with Workers(threads) as workers:
        droplets = simulate_droplets(fit, samples, n_factors, rng, workers)
        of_cells, of_pairs = doublet_scores(droplets, rng, workers)
        threshold = choose_threshold(of_cells, of_pairs, overlap(droplets, rng, workers))
        in_clusters = in_doublet_clusters(fit, droplets, of_cells, rng, workers)
    pairs = slice(droplets.n_cells, None)
    return Doublets(
        of_cells, threshold, in_clusters, droplets.scores[pairs], droplets.parents[0, pairs]
    )
