"""The samples' size factors and the genes' dispersions, by PyDESeq2 (Muzellec et al. 2023)."""

import numpy as np
from pydeseq2.default_inference import DefaultInference
from pydeseq2.preprocessing import deseq2_norm

from hgnb.differential.empirical_bayes import trend
from hgnb.differential.glm import fit_glm

INITIAL_DISPERSION = 0.05
_GENES_FOR_THE_TREND, _BINS = 200, 4
_FEWEST_WITHOUT_ZEROS = 20
_LEAST_DISPERSION, _MOST_DISPERSION = 1e-4, 10.0


def size_factors(counts: np.ndarray) -> np.ndarray:
    """DESeq2's median of ratios, so that a few strong changes do not move every other gene.

    `counts` is genes x samples. With too few genes for that, the totals serve.
    """
    sizes, is_usable = counts.sum(axis=0) + 0.5, (counts > 0).all(axis=1)
    if is_usable.sum() >= _FEWEST_WITHOUT_ZEROS:
        sizes = np.asarray(deseq2_norm(counts[is_usable].T)[1])
    return sizes / np.exp(np.log(sizes).mean())


def trended_dispersion(counts: np.ndarray, design: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The trend of the Cox-Reid dispersions against abundance, at each gene.

    Only this trend is needed, so some genes of every abundance serve for all.
    """
    abundance = np.log((counts / sizes).mean(axis=1))
    places = np.linspace(0, len(counts) - 1, min(len(counts), _GENES_FOR_THE_TREND)).astype(int)
    genes = np.argsort(abundance, kind="stable")[places]
    initial = np.full(len(genes), INITIAL_DISPERSION)
    means = np.maximum(fit_glm(counts[genes], design, sizes, initial).means, 0.5)
    with np.errstate(all="ignore"):  # its optimiser tries steps that overflow
        found, _ = DefaultInference(n_cpus=1).alpha_mle(
            counts[genes].T, design, means.T, initial, _LEAST_DISPERSION, _MOST_DISPERSION
        )
    return trend(abundance[genes], found, abundance, _BINS)
