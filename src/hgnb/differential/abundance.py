"""Differential abundance: whether a group's proportion of the cells differs between conditions."""

import numpy as np
from scipy import stats

from hgnb.differential.pseudobulk import has_replicates


def abundance_t_test(cells: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each group's log2 odds ratio and p-value, by a t test on the logits of its proportions.

    `cells` is samples x groups, so samples are the replicates. The design's last column is tested.
    """
    inside, outside = cells + 0.5, cells.sum(axis=1, keepdims=True) - cells + 0.5
    logits, solver = np.log(inside / outside), np.linalg.pinv(design)
    effects, p_values = solver[-1] @ logits, np.full(cells.shape[1], np.nan)
    if has_replicates(design) and cells.shape[1] > 1:
        df = len(design) - design.shape[1]
        between = ((logits - design @ solver @ logits) ** 2).sum(axis=0) / df
        # Samples that agree by chance still have the binomial variance of their cells.
        weights = solver[-1] ** 2
        variances = np.maximum(between * weights.sum(), weights @ (1 / inside + 1 / outside))
        p_values = 2 * stats.t.sf(abs(effects) / np.sqrt(variances), df)
    return effects / np.log(2), p_values
