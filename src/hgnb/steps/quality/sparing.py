"""Before cells go, see whether they are a type with little RNA, or with many mitochondria."""

import warnings

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from threadpoolctl import threadpool_limits

from hgnb.clustering.separation import evenly
from hgnb.prepare.gene_names import is_ribosomal_or_mitochondrial, is_stress_or_nuclear, symbols_of
from hgnb.prepare.submatrix import submatrix
from hgnb.steps.quality import COUNTS, GENES, MITO, limits
from hgnb.steps.quality.groups import expression_groups, likeliest_groups
from hgnb.steps.quality.own_markers import empty_droplets, own_markers, profile_of

TYPE, DAMAGED, UNMARKED = "type", "damaged", "unmarked"
FEWEST_MARKERS = 3
_FEWEST_CELLS, _MOST_CELLS, _MOST_SOUND_CELLS = 5, 300, 5000
_MOST_IN_BACKGROUND = 10_000
_SMALL, _ORDINARY = 50, 75  # percent of the sample's median size
_COLUMNS = "verdict", "failed", "kept", "median_counts", "median_mito", "genes"


def _relative(cells: pd.DataFrame) -> pd.DataFrame:
    """Each cell's size and genes as percentages of its sample's medians, and its mito share."""
    mito = cells.get(MITO, 0.0 * cells[COUNTS])
    table = pd.DataFrame({"size": cells[COUNTS] * (1 - mito / 100), GENES: cells[GENES]})
    usual = table.groupby(cells["sample"], observed=True).transform("median")
    return (100 * table / usual.clip(lower=1)).assign(mito=mito)


def _within_limits(cells: pd.DataFrame, group: pd.DataFrame) -> np.ndarray:
    sound = [cells[key] >= limits.lower_limit(group[key].clip(1e-3)) for key in ("size", GENES)]
    return np.all([*sound, cells["mito"] <= limits.upper_limit(group["mito"])], axis=0)


class _Judge:
    """A dying cell is a poor copy of a sound one. A type has genes that no sound cell explains."""

    def __init__(
        self,
        counts: sparse.csr_array,
        measures: pd.DataFrame,
        is_doubted: np.ndarray,
        most_mito: float,
    ) -> None:
        self.measures, self.most_mito = measures, most_mito
        size = np.median(counts.sum(axis=1)[is_doubted])
        self.counts = sparse.vstack([counts, empty_droplets(counts, size)], "csr")
        self.empty = np.arange(len(measures), self.counts.shape[0])
        self.doubted = self._groups(np.flatnonzero(is_doubted), whole=True)
        self.sound = self._groups(evenly(np.flatnonzero(~is_doubted), _MOST_SOUND_CELLS), False)
        self.usual = profile_of(counts[evenly(np.arange(len(measures)), _MOST_SOUND_CELLS)]) + 1e-9

    def _groups(self, rows: np.ndarray, whole: bool) -> list[np.ndarray]:
        groups = expression_groups(self.counts[rows], whole) if len(rows) else rows
        return [rows[groups == name] for name in np.unique(groups)]

    def rivals(self, group: np.ndarray) -> list[np.ndarray]:
        """Not those so like it in size, or in mitochondria, that they may be its better half."""
        own = self.measures.iloc[group].median()
        least = min(limits.TIMES_BELOW_MEDIAN * own["size"], _ORDINARY)
        typical = ((self.measures.iloc[rows].median(), rows) for rows in self.sound)
        if own["mito"] > self.most_mito:
            return [rows for each, rows in typical if each["mito"] < own["mito"] / 2]
        return [self.empty, *(rows for each, rows in typical if each["size"] > least)]

    def verdict(self, group: np.ndarray) -> tuple[str, np.ndarray]:
        own, rivals = self.measures.iloc[group].median(), self.rivals(group)
        if own["size"] < _SMALL and own["mito"] > self.most_mito:
            return DAMAGED, group[:0]
        if len(group) < _FEWEST_CELLS or not rivals:
            return UNMARKED, group[:0]
        members, *others = (self.counts[evenly(rows, _MOST_CELLS)] for rows in (group, *rivals))
        markers = own_markers(members, others)
        return TYPE if len(markers) >= FEWEST_MARKERS else UNMARKED, markers

    def homes(self, rows: np.ndarray, types: dict[int, np.ndarray]) -> np.ndarray:
        """The type that each cell belongs to and is sound for, or -1."""
        homes = np.full(len(rows), -1)
        if types:
            rivals = {r[0]: r for group in types.values() for r in self.rivals(group)}
            groups = [evenly(group, _MOST_CELLS) for group in (*types.values(), *rivals.values())]
            best = likeliest_groups(self.counts, rows, groups)
            for place, (name, group) in enumerate(types.items()):
                is_sound = _within_limits(self.measures.iloc[rows], self.measures.iloc[group])
                homes[(best == place) & is_sound] = name
        return homes

    def richest_genes(self, group: np.ndarray) -> np.ndarray:
        own = profile_of(self.counts[group]) + 1e-9
        return np.argsort(-own * np.log(own / self.usual))[:50]


def spare_types(
    adata: AnnData, cells: pd.DataFrame, may_stay: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame]:
    """Which of the failing cells that `may_stay` do, and a row for each group of failing cells."""
    fails, symbols = (cells["reason"] != "").to_numpy(), symbols_of(adata.var)
    usable = ~adata.var["mt"].to_numpy() & [not is_stress_or_nuclear(name) for name in symbols]
    if not (fails & may_stay).any() or not usable.any():
        return np.zeros(len(cells), bool), pd.DataFrame(columns=_COLUMNS)
    measures, spared = _relative(cells), np.zeros(len(cells), bool)
    most_mito = limits.upper_limit(measures["mito"])
    is_doubted = fails | (measures["size"] < _SMALL).to_numpy()
    seen = is_doubted.copy()
    seen[evenly(np.flatnonzero(~is_doubted), _MOST_IN_BACKGROUND)] = True
    cells, measures, fails, may_stay = cells[seen], measures[seen], fails[seen], may_stay[seen]
    counts, homes, rows = submatrix(adata.X, seen, usable), np.full(len(cells), -1), []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # of cells all alike
        judge = _Judge(counts, measures, is_doubted[seen], most_mito)
        groups = dict(enumerate(judge.doubted))
        verdicts = {name: judge.verdict(group) for name, group in groups.items()}
        types = {name: group for name, group in groups.items() if verdicts[name][0] == TYPE}
        homes[fails & may_stay] = judge.homes(np.flatnonzero(fails & may_stay), types)
    for name, (verdict, markers) in verdicts.items():
        gone = groups[name][(fails & (homes < 0))[groups[name]]]
        if len(own := np.append(gone, kept := np.flatnonzero(homes == name))):
            genes = symbols[usable][markers if verdict == TYPE else judge.richest_genes(own)]
            named = ", ".join(sorted(genes, key=is_ribosomal_or_mitochondrial)[:FEWEST_MARKERS])
            medians = cells[COUNTS].iloc[own].median(), measures["mito"].iloc[own].median()
            rows.append((verdict, len(own), len(kept), *medians, named))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    spared[seen] = homes >= 0
    return spared, table.sort_values("failed", ascending=False, kind="stable", ignore_index=True)
