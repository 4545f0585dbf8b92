"""Rescue cells that fail QC, if they are a type with little RNA or many mitochondria."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from threadpoolctl import threadpool_limits

from hgnb.clustering.separation import evenly
from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, is_stress_or_nuclear, symbols_of
from hgnb.prepare.submatrix import submatrix
from hgnb.steps.quality.ambient import are_ambient, empty_droplets, is_ambient, pool_of
from hgnb.steps.quality.groups import expression_groups, likeliest_groups
from hgnb.steps.quality.metrics import (
    COUNTS,
    FINGERPRINT,
    GENES,
    MITO,
    TIMES_BELOW_MEDIAN,
    lower_limit,
    upper_limit,
)
from hgnb.steps.quality.own_markers import own_markers, profile_of
from hgnb.steps.quality.populations import shallow_populations

TYPE, POPULATION, DAMAGED, UNMARKED = "type", "population", "damaged", "unmarked"
FEWEST_MARKERS = 3
_FEWEST_CELLS, _MOST_CELLS, _MOST_HEALTHY_CELLS = 5, 300, 5000
_MOST_SAMPLED, _MOST_SUSPECTS = 10_000, 30_000
_TINY, _SMALL, _ORDINARY = 3, 50, 75  # percent of the sample's median size
_NEAR_A_LIMIT = 1.5  # times
_COLUMNS = "verdict", "failed", "kept", "median_counts", "median_mito", "genes"


def _relative(cells: pd.DataFrame) -> pd.DataFrame:
    """Each cell's size and genes as percentages of its sample's medians, and its mito share.

    A cell is shallow if it fails the limit on counts or genes, or nearly does.
    """
    mito = cells.get(MITO, 0.0 * cells[COUNTS])
    table = pd.DataFrame({"size": cells[COUNTS] * (1 - mito / 100), GENES: cells[GENES]})
    usual = table.groupby(cells["sample"], observed=True).transform("median")
    return (100 * table / usual.clip(lower=1)).assign(
        mito=mito, shallow=cells[["min_counts", "min_genes"]].min(axis=1) < _NEAR_A_LIMIT
    )


def _within_limits(cells: pd.DataFrame, group: pd.DataFrame) -> np.ndarray:
    passes = [cells[key] >= lower_limit(group[key].clip(1e-3)) for key in ("size", GENES)]
    return np.all([*passes, cells["mito"] <= upper_limit(group["mito"])], axis=0)


class _Triage:
    """A dying cell is a degraded copy of a healthy one. A type has markers that those lack."""

    def __init__(
        self,
        counts: sparse.csr_array,
        metrics: pd.DataFrame,
        is_suspect: np.ndarray,
        most_mito: float,
    ) -> None:
        self.metrics, self.most_mito = metrics, most_mito
        size = np.median(counts.sum(axis=1)[is_suspect])
        self.pool = pool_of(counts[metrics["sampled"].to_numpy()])
        self.counts, self.droplets = counts, empty_droplets(self.pool, size, counts.dtype)
        self.empty = len(metrics) + np.arange(self.droplets.shape[0])  # numbered after the cells
        self.suspects = self._groups(np.flatnonzero(is_suspect), whole=True)
        self.healthy = self._groups(evenly(np.flatnonzero(~is_suspect), _MOST_HEALTHY_CELLS), False)
        self.typical = [metrics.iloc[rows].median() for rows in self.healthy]
        self.usual = profile_of(counts[evenly(np.arange(len(metrics)), _MOST_HEALTHY_CELLS)]) + 1e-9

    def _groups(self, rows: np.ndarray, whole: bool) -> list[np.ndarray]:
        groups = expression_groups(self.counts[rows], whole) if len(rows) else rows
        return [rows[groups == name] for name in np.unique(groups)]

    def _sample(self, group: np.ndarray) -> sparse.csr_array:
        return self.droplets if group is self.empty else self.counts[evenly(group, _MOST_CELLS)]

    def backgrounds(self, group: np.ndarray) -> list[np.ndarray]:
        """The groups to test it against. One with metrics like its own may be the same type."""
        own = self.metrics.iloc[group].median()
        least = min(TIMES_BELOW_MEDIAN * own["size"], _ORDINARY)
        typical = zip(self.typical, self.healthy, strict=True)
        if own["mito"] > self.most_mito:
            return [rows for each, rows in typical if each["mito"] < own["mito"] / 2]
        return [self.empty, *(rows for each, rows in typical if each["size"] > least)]

    def verdict(self, group: np.ndarray) -> tuple[str, np.ndarray]:
        own, backgrounds = self.metrics.iloc[group].median(), self.backgrounds(group)
        if own["size"] < _SMALL and own["mito"] > self.most_mito:
            return DAMAGED, group[:0]
        if len(group) < _FEWEST_CELLS or not backgrounds:
            return UNMARKED, group[:0]
        members, *others = map(self._sample, (group, *backgrounds))
        markers = own_markers(members, others, self.pool) if members.nnz else group[:0]
        return TYPE if len(markers) >= FEWEST_MARKERS else UNMARKED, markers

    def types_of(self, rows: np.ndarray, types: dict[int, np.ndarray]) -> np.ndarray:
        """The type that each cell belongs to, and whose limits it passes, or -1."""
        assigned = np.full(len(rows), -1)
        if types:
            backgrounds = {r[0]: r for group in types.values() for r in self.backgrounds(group)}
            groups = *types.values(), *backgrounds.values()
            members = [np.isin(rows, evenly(group, _MOST_CELLS)) for group in groups]
            best = likeliest_groups(self.counts[rows], map(self._sample, groups), members)
            for place, (name, group) in enumerate(types.items()):
                passes = _within_limits(self.metrics.iloc[rows], self.metrics.iloc[group])
                assigned[(best == place) & passes] = name
        return assigned

    def _are_ambient(self, rows: np.ndarray) -> np.ndarray:
        small, healthy = (map(self._sample, groups) for groups in (self.suspects, self.healthy))
        cells = [*healthy, *(group for group in small if not is_ambient(group, self.pool))]
        profiles = np.reshape([profile_of(group) for group in cells], (-1, len(self.pool)))
        return are_ambient(self.counts[rows], profiles, self.pool)

    def populations(self, is_lost: np.ndarray, is_damaged: np.ndarray) -> Iterator[np.ndarray]:
        """The lost cells of each shallow population that holds more than ambient RNA."""
        cells, is_unsound = self.metrics.assign(lost=is_lost), is_damaged.copy()
        rows = np.flatnonzero(is_lost & ~is_damaged)
        is_unsound[rows] = self._are_ambient(rows)
        rows = np.flatnonzero((cells["sampled"] | is_lost) & ~is_unsound)
        for found in shallow_populations(self.counts[rows], cells.iloc[rows]):
            own, group = cells.iloc[rows[found]], rows[found]
            if own["size"].median() >= _TINY and not is_ambient(self.counts[group], self.pool):
                yield group[_within_limits(own, own)]

    def enriched_genes(self, group: np.ndarray) -> np.ndarray:
        own = profile_of(self.counts[group]) + 1e-9
        return np.argsort(-own * np.log(own / self.usual))[:50]


def _rescue_among(
    adata: AnnData,
    order: np.ndarray,
    cells: pd.DataFrame,
    metrics: pd.DataFrame,
    usable: np.ndarray,
) -> tuple[np.ndarray, list[tuple]]:
    """Those of the cells in `order` that stay, and the rows of the table."""
    most_mito, is_suspect = upper_limit(metrics["mito"]), metrics["suspect"].to_numpy()
    is_sampled = np.isin(np.arange(len(cells)), evenly(order, _MOST_SAMPLED))
    seen = np.append(order[is_suspect[order]], order[(is_sampled & ~is_suspect)[order]])
    cells, metrics = cells.iloc[seen], metrics.iloc[seen].assign(sampled=is_sampled[seen])
    fails, may_stay = (cells["reason"] != "").to_numpy(), metrics["may_stay"].to_numpy()
    symbols = symbols_of(adata.var)
    counts, assigned, rows = submatrix(adata.X, seen, usable), np.full(len(cells), -1), []
    aside = 100 * (1 - counts.sum(axis=1) / cells[COUNTS].clip(lower=1))
    metrics = metrics.assign(nuclear=aside - metrics["mito"])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # of cells all alike
        triage = _Triage(counts, metrics, is_suspect[seen], most_mito)
        groups = dict(enumerate(triage.suspects))
        verdicts = {name: triage.verdict(group) for name, group in groups.items()}
        types = {name: group for name, group in groups.items() if verdicts[name][0] == TYPE}
        assigned[fails & may_stay] = triage.types_of(np.flatnonzero(fails & may_stay), types)
        is_damaged = fails & np.less(np.asarray(cells.get("max_mito", 1)), 1)
        for name, group in groups.items():
            is_damaged[group] |= verdicts[name][0] == DAMAGED
        for group in triage.populations(fails & may_stay & (assigned < 0), is_damaged):
            assigned[group] = name = len(groups)
            groups[name], verdicts[name] = group, (POPULATION, group[:0])
    for name, (verdict, markers) in verdicts.items():
        gone = groups[name][(fails & (assigned < 0))[groups[name]]]
        if len(own := np.append(gone, kept := np.flatnonzero(assigned == name))):
            genes = symbols[usable][markers if verdict == TYPE else triage.enriched_genes(own)]
            named = ", ".join(sorted(genes, key=is_ribosomal_or_mitochondrial)[:FEWEST_MARKERS])
            medians = cells[COUNTS].iloc[own].median(), metrics["mito"].iloc[own].median()
            rows.append((verdict, len(own), len(kept), *medians, named))
    return seen[assigned >= 0], rows


def rescue_types(
    adata: AnnData, cells: pd.DataFrame, may_stay: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame]:
    """Which of the failing cells that `may_stay` do, and a row for each group of failing cells.

    `cells` has their samples, metrics, fingerprints, `headroom` and reasons.
    """
    fails, symbols = (cells["reason"] != "").to_numpy(), symbols_of(adata.var)
    usable = ~adata.var["mt"].to_numpy() & [not is_stress_or_nuclear(name) for name in symbols]
    rescued = np.zeros(len(cells), bool)
    rows: list[tuple] = []
    if not (fails & may_stay).any() or not usable.any():
        return rescued, pd.DataFrame(columns=_COLUMNS)
    metrics = _relative(cells).assign(may_stay=may_stay)
    metrics["suspect"] = fails | (metrics["size"] < _SMALL).to_numpy()
    order = np.lexsort([cells[FINGERPRINT], cells[COUNTS]])  # since samples are drawn by place
    # Of very many cells, like parts are judged in turn, so that their counts fit in memory.
    n_parts = -(-metrics["suspect"].sum() // _MOST_SUSPECTS)
    for part in range(n_parts):
        kept, own = _rescue_among(adata, order[part::n_parts], cells, metrics, usable)
        rescued[kept], rows = True, rows + own
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if n_parts > 1:
        merging = {
            "failed": "sum",
            "kept": "sum",
            "median_counts": "median",
            "median_mito": "median",
        }
        table = table.groupby(["verdict", "genes"], as_index=False).agg(merging)[list(_COLUMNS)]
    return rescued, table.sort_values("failed", ascending=False, kind="stable", ignore_index=True)
