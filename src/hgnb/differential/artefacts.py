"""Changes that need no change in the cells: ambient RNA, and genes that one side never counted."""

from typing import NamedTuple

import numpy as np

from hgnb.differential.design import Design

_FEWEST_PROBES, _MOST_PROBES = 5, 20
_FOREIGN = 1 / 4  # of its source's rate, at most, for a gene to be taken for ambient RNA
_PRIOR_COUNTS = 5000  # of a group's pooled profile, added to that in each sample
_MOST_OVER_OTHERS = 4  # small cells hold a larger share of ambient RNA than large ones
_FEWEST_COUNTS = 5000  # of a group in a sample, to judge the other groups by
_LEAST_EXPLAINED = 0.5
_WELL_EXPRESSED, _BEYOND_DOUBT = 20, 200  # expected counts


class Ambient(NamedTuple):
    sources: np.ndarray  # for each gene, the group that has most of it
    profiles: np.ndarray  # samples x genes: its share of that group's counts
    fractions: np.ndarray  # groups x samples x sources: the share of the counts that came from each
    is_foreign: np.ndarray  # groups x genes


def _multiples(counts: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """Of the profiles in the counts, by the last axis. A few genes that truly rise are capped."""
    expected = np.median((counts + 0.5) / profiles, axis=-1, keepdims=True) * profiles
    return np.minimum(counts, expected + 3 * np.sqrt(expected) + 1).sum(-1) / profiles.sum(-1)


def estimate_ambient(pseudobulks: np.ndarray) -> Ambient:
    """From groups x samples x genes, with no empty droplets to go by.

    Ambient RNA brings each group's most specific markers into all the other groups of its sample,
    in their own proportions. How much of them a group has tells how much else came with them.
    """
    totals, pooled = pseudobulks.sum(axis=2), pseudobulks.sum(axis=1)
    sizes = np.maximum(totals.sum(axis=1, keepdims=True), 1)
    # The ends of Poisson intervals, so that a few stray counts make neither a source nor a probe.
    least, most = (np.maximum(np.sqrt(pooled) + z, 0) ** 2 / sizes for z in (-1, 1))
    sources, genes = least.argmax(axis=0), np.arange(pooled.shape[1])
    rates = (pooled / sizes)[sources, genes] + 1e-12
    profiles = pseudobulks[sources, :, genes].T + _PRIOR_COUNTS * rates
    profiles /= totals[sources].T + _PRIOR_COUNTS
    fractions = np.zeros((*totals.shape, len(totals)))
    for source in np.unique(sources) if len(totals) > 1 else ():
        own, others = np.flatnonzero(sources == source), np.arange(len(totals)) != source
        leaks = np.quantile(most[others][:, own], 0.5, axis=0, method="lower") / rates[own]
        probes = own[
            np.argsort(leaks, kind="stable")[: min(_MOST_PROBES, (leaks < _FOREIGN).sum())]
        ]
        if len(probes) >= _FEWEST_PROBES:
            found = _multiples(pseudobulks[:, :, probes], profiles[:, probes]) / np.maximum(
                totals, 1
            )
            # What only one group gains is that group's own doing.
            is_witness = others[:, None] & (totals >= _FEWEST_COUNTS)
            ranked = np.sort(np.where(is_witness, found, np.inf), axis=0)
            middle = np.maximum(is_witness.sum(axis=0) - 1, 0) // 2
            usual = ranked[middle, np.arange(len(middle))]
            fractions[:, :, source] = np.minimum(found, _MOST_OVER_OTHERS * usual)
    return Ambient(sources, profiles, fractions, pooled / sizes < _FOREIGN * rates)


def explained_by_ambient(
    ambient: Ambient, group: int, rows: np.ndarray, pseudobulk: np.ndarray, design: Design
) -> np.ndarray:
    """A mask of the genes in which ambient RNA makes most of the tested effect.

    `pseudobulk` is the group's, in the samples `rows`.
    """
    observed = pseudobulk / pseudobulk.sum(axis=1, keepdims=True)
    leaked = ambient.fractions[group, rows][:, ambient.sources] * ambient.profiles[rows]
    effect, of_leak = (
        design.rotation[:, : design.n_tested].T @ each for each in (observed, leaked)
    )
    is_explained = (effect * of_leak).sum(axis=0) > _LEAST_EXPLAINED * (effect**2).sum(axis=0)
    return is_explained & ambient.is_foreign[group]


def never_counted(counts: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Conditions x genes, from samples x genes: where a well-expressed gene has no count at all.

    A strong response switches on some genes from nothing, and many more from next to nothing.
    Where the zeros are no more than such a tail, they are taken for true.
    """
    totals = np.maximum(counts.sum(axis=1, keepdims=True), 1)
    sides = [conditions == code for code in range(conditions.max() + 1)]
    # By the median, since a gene of one donor's is missing from all other conditions.
    expected = np.array(
        [np.median((counts / totals)[~own], axis=0) * totals[own].sum() for own in sides]
    )
    counts = np.array([counts[own].sum(axis=0) for own in sides])
    is_absent = (counts == 0) & (expected >= _WELL_EXPRESSED)
    n_nearly_absent = ((counts > 0) & (expected >= _WELL_EXPRESSED * counts)).sum(axis=1)
    is_tail = is_absent.sum(axis=1) <= n_nearly_absent / 2
    is_tail &= ~(is_absent & (expected >= _BEYOND_DOUBT)).any(axis=1)
    return is_absent & ~is_tail[:, None]
