"""What the clusters and subclusters are called, wherever a number alone would stand."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.errors import listed
from hgnb.prepare.covariates import as_groups
from hgnb.steps.slots import record_of

UNKNOWN, DOUBLETS = "unknown", "doublets"
_SHARE_IN_LABEL = 0.1


def _crosstab(rows: pd.Categorical, columns: pd.Categorical) -> np.ndarray:
    """Neither lacks a value. A report asks for names dozens of times, and pandas's is slow."""
    shape = len(rows.categories), len(columns.categories)
    pairs = np.ravel_multi_index((rows.codes, columns.codes), shape)
    return np.bincount(pairs, minlength=shape[0] * shape[1]).reshape(shape)


def finest_groups(adata: AnnData) -> pd.Series:
    """The subclusters, if they are of these very clusters, and else the clusters."""
    clusters = as_groups(adata.obs["leiden"])
    if "leiden_fine" not in adata.obs or not record_of(adata, "leiden"):
        return clusters
    subclusters = as_groups(adata.obs["leiden_fine"])
    parents = [own.partition(".")[0] for own in subclusters.cat.categories]
    codes = clusters.cat.categories.get_indexer(parents)[subclusters.array.codes]
    are_nested = np.array_equal(codes, clusters.array.codes)
    return subclusters if are_nested else clusters


def clusters_of(groups: pd.Series, adata: AnnData) -> dict[str, str]:
    """The cluster of each of the finest groups."""
    return as_groups(adata.obs["leiden"]).groupby(groups, observed=True).first().to_dict()


def predicted_types(adata: AnnData) -> dict[str, str]:
    """By the finest groups, unless those or their names have changed since `annotate`."""
    if not (record := record_of(adata, "cell_types")) or "predicted_type" not in adata.obs:
        return {}
    groups, table = finest_groups(adata), record["table"].astype({"group": str, "name": str})
    names = dict(zip(table["group"], table["name"], strict=True))
    found = {group: names.get(group, "") for group in groups.cat.categories}
    borne = pd.Categorical(adata.obs["predicted_type"])
    codes = borne.categories.get_indexer([*found.values()])
    is_borne = (codes >= 0).all() and np.array_equal(codes[groups.array.codes], borne.codes)
    return found if is_borne and groups.name == record["params"]["groups"] else {}


def has_predicted_names(adata: AnnData) -> bool:
    names = record_of(adata, "cell_types").get("table", {"name": ()})["name"]
    return any(name not in (UNKNOWN, DOUBLETS) for name in names)


def _commonest(adata: AnnData, names: pd.Series) -> dict[str, str]:
    """For each cluster and subcluster that has any: such as "CD4 T cell + CD8 T cell"."""
    found, own = {}, pd.Categorical(names)
    texts = own.categories.to_numpy()
    for groups in as_groups(adata.obs["leiden"]), finest_groups(adata):
        for group, cells in zip(groups.cat.categories, _crosstab(groups.array, own), strict=True):
            shares, order = cells / cells.sum(), np.argsort(-cells, kind="stable")
            main = texts[order[shares[order] >= min(_SHARE_IN_LABEL, shares.max())]]
            if {*main} != {UNKNOWN}:
                found[group] = " + ".join(main)
    return found


def predicted_names(adata: AnnData) -> dict[str, str]:
    return _commonest(adata, adata.obs["predicted_type"]) if predicted_types(adata) else {}


def group_names(adata: AnnData) -> dict[str, str]:
    """The user's names, or else the predicted ones, by cluster and subcluster."""
    if not (record := record_of(adata, "cluster_names")) or "cluster_name" not in adata.obs:
        return predicted_names(adata)
    known = {
        name for key in ("table", "subclusters") if key in record for name in record[key]["name"]
    }
    known |= {*predicted_types(adata).values()}
    names = as_groups(adata.obs["cluster_name"])
    codes, distinct = pd.factorize(names.cat.categories.map(lambda n: n if n in known else UNKNOWN))
    named = pd.Categorical.from_codes(codes[names.cat.codes], distinct)
    return _commonest(adata, pd.Series(named, names.index))


def numbered_names(adata: AnnData) -> Callable[[str], str]:
    """It gives a cluster or subcluster as "3: B cell", or as "3" if it has no name."""
    names = group_names(adata)
    return lambda group: f"{group}: {names[group]}" if group in names else group


def with_names(adata: AnnData, table: pd.DataFrame, is_last: bool = False) -> pd.DataFrame:
    """With the name of each row's cluster or subcluster beside its number, or last for programs."""
    names, table = group_names(adata), table.copy()
    own = [names.get(group, "") for group in table["cluster"]]
    place = table.shape[1] if is_last else table.columns.get_loc("cluster") + 1
    table.insert(place, "name", pd.Series(own, table.index, object))
    return table


def listed_clusters(adata: AnnData, groups: Iterable[str]) -> str:
    """Such as "clusters 3 (B cell), 7"."""
    names = group_names(adata)
    return listed(
        "cluster", [f"{each} ({names[each]})" if each in names else each for each in groups]
    )
