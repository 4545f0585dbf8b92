"""Which option would remove or keep some cells, with its value and what else it would do."""

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import counted
from hgnb.steps.quality.metrics import LIMITS, MITO, REASONS, headroom


def _flags(values: dict[str, float]) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value:.10g}" for name, value in values.items())


def _fail(cells: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    return headroom(cells, cells["sample"], limits) < 1


def _strict_enough(cells: pd.DataFrame, fails: pd.DataFrame) -> dict[str, float]:
    """The mildest values that remove these cells, each by the first limit that it fails."""
    values = {}
    for name, own in cells.groupby(fails.idxmax(axis=1).to_numpy()):
        metric = own[LIMITS[name]]
        values[name] = (
            (np.ceil(10 * metric.min()) - 1) / 10 if metric.name == MITO else metric.max() + 1
        )
    return values


def side_effects(
    adata: AnnData, cells: pd.DataFrame, meant: np.ndarray, values: dict[str, float]
) -> tuple[int, int]:
    """How many of the `qc_table` these options would remove, but for the `meant`, and let in.

    An option replaces the limit of every sample, so it may be milder than some sample's own.
    """
    limits, stays = (
        adata.uns["analysis"]["samples"],
        cells["reason"].isin(["", "doublet"]).to_numpy(),
    )
    fails = _fail(cells, limits.assign(**values))
    goes = fails[list(values)].any(axis=1).to_numpy()
    comes = ~fails.any(axis=1).to_numpy() & (cells["reason"] != REASONS[0]).to_numpy()
    return int((stays & goes & ~meant).sum()), int((~stays & comes).sum())


def in_words(values: dict[str, float], removed: int, admitted: int) -> str:
    effects = [f"removes {counted(removed, 'other cell')}"] * bool(removed)
    effects += [f"lets in {counted(admitted, 'failing cell')}"] * bool(admitted)
    return _flags(values) + f", which also {' and '.join(effects)}" * bool(effects)


def to_remove_rescued(adata: AnnData, cells: pd.DataFrame) -> str | None:
    """The options that remove the cells that stay beyond their limits, and the fewest others."""
    record = adata.uns["analysis"]
    fails = _fail(cells, record["samples"])
    meant = (fails.any(axis=1) & cells["reason"].isin(["", "doublet"])).to_numpy()
    if not meant.any():
        return None
    choices = [
        _strict_enough(cells[meant], fails[meant][order])
        for order in (list(fails), list(fails)[::-1])
    ]
    strictest = record["samples"].agg({"min_counts": "max", "min_genes": "max", "max_mito": "min"})
    choices += [{name: strictest[name] for name in values} for values in choices]  # lets none in
    for values in (values for values in choices if "min_counts" in values):  # it calls cells too
        cuts = (found["min_counts"] for found in record["unfiltered"].values())
        values["min_counts"] = max([values["min_counts"], *cuts])
    effects = [side_effects(adata, cells, meant, values) for values in choices]
    best = np.argmin(np.sum(effects, axis=1))
    return in_words(choices[best], *effects[best])


def limits_failed(gone: pd.DataFrame, limits: pd.DataFrame) -> str:
    """Each limit that these cells failed, with its value and how many did, the commonest first."""
    parts, limits = [], limits[limits["sample"].astype(str).isin(gone["sample"])]
    failed = _fail(gone[gone["reason"].isin(REASONS[1:4])], limits).sum()
    for name, number in failed[failed > 0].sort_values(ascending=False, kind="stable").items():
        least, most = limits[name].min(), limits[name].max()
        span = f" to {most:.10g}, by sample" * bool(most > least)
        parts.append(f"{number:,} failed {_flags({name: least})}{span}")
    return "; ".join(parts)
