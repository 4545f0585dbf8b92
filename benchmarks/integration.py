"""Whether integration keeps a type that one condition lacks, and matches all the others."""

from argparse import Namespace
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.metrics import adjusted_rand_score

import hgnb
from benchmarks.measure import one_thread
from benchmarks.quality import labelled
from benchmarks.steps import fitted
from hgnb.clustering.harmony import harmonised
from hgnb.io.results import read_result, write_table

# Each set's column of two conditions. Without one, its cells are split at random.
TUNED_ON = {
    "droplets/types/kang_8donors": "condition",
    "droplets/conditions/pig_airway_cf": "condition",
    "droplets/types/pbmc3k": None,
    "panel/baron": None,
    "panel/segerstolpe": None,
}
HELD_OUT = {
    "panel/kang_ifnb": "condition",
    "panel/baron": "batch",
    "panel/pollen": None,
    "droplets/types/mca_bladder": None,
    "droplets/types/worm_embryo": None,
    "droplets/types/haber_intestine": None,
}
_FEWEST_CELLS, _PAIRS, _ONE_SIDED = 15, 4, 0.85
Plant = dict[str, int]  # each planted type, and the condition that keeps it


def _plants(labels: pd.Series, conditions: np.ndarray, is_real: bool) -> list[Plant]:
    """Nothing; each type in turn; and pairs of types, one for each condition."""
    sizes = pd.crosstab(labels, conditions).min(axis=1).drop("unassigned", errors="ignore")
    types = list(sizes.index[sizes >= _FEWEST_CELLS])
    pairs = np.random.default_rng(0).permutation(list(combinations(types, 2)))[:_PAIRS].tolist()
    singles = [{name: side} for name in types for side in range(1 + is_real)]
    return [{}, *singles, *({first: 0, second: 1} for first, second in pairs)]


def _clusterings(cells: AnnData) -> Iterator[tuple[str, np.ndarray]]:
    scores = cells.obsm["X_hgnb"]
    scores = scores[:, np.ptp(scores, axis=0) > 0]
    hgnb.integrate(cells, "side")
    embeddings = {
        "none": scores,
        "harmony": harmonised(scores.astype(float), cells.obs["side"].to_numpy(), 0),
        "hgnb": cells.obsm["X_hgnb_integrated"],
    }
    for method, points in embeddings.items():
        bare = AnnData(obs=cells.obs[[]], obsm={"X_hgnb_integrated": points})
        hgnb.neighbors(bare, use="X_hgnb_integrated")
        hgnb.cluster(bare, method="auto")
        yield method, bare.obs["leiden"].to_numpy()


def _named_f(clusters: np.ndarray, labels: np.ndarray) -> float:
    table = pd.crosstab(clusters, labels)
    named = table.groupby(table.idxmax(axis=1)).sum().reindex(table.columns, fill_value=0)
    return float(np.mean(2 * np.diag(named) / (named.sum(axis=1) + named.sum())))


def _scores(cells: pd.DataFrame, clusters: np.ndarray, plant: Plant) -> dict[str, float]:
    """A type is kept if most of its cells are in one-sided clusters that it has the most of."""
    proportions = pd.crosstab(clusters, cells["side"].to_numpy(), normalize="columns")
    is_one_sided = (proportions.max(axis=1) > _ONE_SIDED * proportions.sum(axis=1))[clusters]
    is_one_sided, names = is_one_sided.to_numpy(), cells["label"].astype(str).to_numpy()
    commonest = pd.crosstab(clusters, names).idxmax(axis=1)[clusters].to_numpy()
    is_kept, (known, labels) = is_one_sided & (commonest == names), labelled(cells)
    return {
        "planted": len(plant),
        "kept": sum(is_kept[names == name].mean() > 0.5 for name in plant),
        "unmatched": is_one_sided[~np.isin(names, list(plant))].mean(),
        "ari": adjusted_rand_score(labels, clusters[known]),
        "named_f": _named_f(clusters[known], labels),
    }


def plant_in(whole: AnnData, column: str | None) -> pd.DataFrame:
    """`whole` is fitted once, and each case takes cells out of that fit."""
    sham = np.random.default_rng(0).integers(2, size=whole.n_obs)
    whole.obs["side"] = sides = pd.factorize(whole.obs[column], sort=True)[0] if column else sham
    labels, rows = whole.obs["label"].astype(str), []
    for plant in _plants(labels, sides, column is not None):
        cells = whole[labels.map(plant).isna() | (labels.map(plant) == sides)].copy()
        for method, clusters in _clusterings(cells):
            row = {"case": ", ".join(f"{name} {side}" for name, side in plant.items())}
            rows.append(row | {"method": method} | _scores(cells.obs, clusters, plant))
    return pd.DataFrame(rows)


def summary(cases: pd.DataFrame) -> pd.DataFrame:
    totals = {"cases": ("kept", "size"), "kept": ("kept", "sum")}
    means = {name: (name, "mean") for name in ("unmatched", "ari", "named_f")}
    groups = cases.groupby(["held_out", "conditions", "planted", "method"])
    return groups.agg(**totals, **means).reset_index()


def planted_types(options: Namespace) -> pd.DataFrame:
    """Writes each case's scores. Returns the planted types that were kept, and the mean scores."""
    parts = []
    for is_held_out, sets in (False, TUNED_ON), (True, HELD_OUT):
        for name, column in sets.items():
            with one_thread():
                part = plant_in(fitted(read_result(options.shared / f"{name}.h5ad")), column)
            kind = "real" if column else "sham"
            parts.append(part.assign(set=Path(name).name, held_out=is_held_out, conditions=kind))
    write_table(cases := pd.concat(parts), options.folder / "integration_cases.tsv")
    return summary(cases)
