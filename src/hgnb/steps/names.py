"""Each cell's name: the user's for its subcluster or cluster, or else its predicted type."""

import os
from collections.abc import Mapping

import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, check_choice, first_few, listed
from hgnb.io.results import PathLike
from hgnb.notes import note
from hgnb.steps.arguments import in_place
from hgnb.steps.labels import (
    UNKNOWN,
    clusters_of,
    finest_groups,
    has_predicted_names,
    predicted_types,
)
from hgnb.steps.names_form import (
    FILE,
    NO_MARKER,
    cluster_form,
    forms_of,
    misfits,
    read_names,
    renumbered,
    stored_form,
    todays_form,
)
from hgnb.steps.slots import drop_derived, is_intact, record_of, set_aside, store


def _column(adata: AnnData, markers: Mapping[str, str], names: Mapping[str, str]) -> pd.Categorical:
    """A cluster with no name at all is called by its markers."""
    predicted = {group: name for group, name in predicted_types(adata).items() if name != UNKNOWN}
    parents = clusters_of(groups := finest_groups(adata), adata)
    labels = {g: names.get(g) or names.get(c) or predicted.get(g) for g, c in parents.items()}
    with_names = {parents[group] for group, label in labels.items() if label}
    for group, cluster in parents.items():
        unnamed = f"{cluster}: {markers.get(cluster, NO_MARKER)}"
        unnamed = f"{group}: {UNKNOWN}" if cluster in with_names else unnamed
        labels[group] = labels[group] or unnamed
    codes, distinct = pd.factorize(pd.Series(labels)[groups.cat.categories])
    column = pd.Categorical.from_codes(codes[groups.cat.codes], distinct)
    is_compared = record_of(adata, "comparison").get("params", {}).get("by") == "cluster_name"
    if is_compared and list(adata.obs.get("cluster_name", ())) != list(column):
        drop_derived(adata, "names", ["comparison"])
    return column


def store_names(
    adata: AnnData, markers: Mapping[str, str], names: Mapping[str, str], alike: object
) -> None:
    """The markers and the user's names both go by cluster or subcluster."""
    table, subclusters = forms = forms_of(adata, markers)
    for form in forms:
        form["name"] = pd.Series([names.get(group, "") for group in form["cluster"]], dtype=object)
    record = {"params": {"clusters": "leiden"}, "table": table, "alike": alike}
    record |= {"subclusters": subclusters} if len(subclusters) else {}
    record["has_own_names"] = any(any(form["name"]) for form in forms)
    store(adata, "cluster_names", record, obs={"cluster_name": _column(adata, markers, names)})


def own_names(adata: AnnData) -> dict[str, str]:
    """By cluster or subcluster, for those that the user named, and whose cells still bear that."""
    record = record_of(adata, "cluster_names")
    if not (record and {"leiden", "cluster_name"} <= {*adata.obs}):
        return {}
    given = {row.cluster: row.name for row in stored_form(record).itertuples() if row.name}
    parents = clusters_of(groups := finest_groups(adata), adata)
    kept = {*parents, *parents.values()}
    for group, borne in adata.obs["cluster_name"].groupby(groups, observed=True).unique().items():
        if list(borne) != [given.get(source := group if group in given else parents[group])]:
            kept.discard(source)
    return {group: name for group, name in given.items() if group in kept}


def has_names(adata: AnnData) -> bool:
    """Whether `cluster_name` holds any names of types, and the clusters were not cut across it."""
    record = record_of(adata, "cluster_names")
    if not (record and {"leiden", "cluster_name"} <= {*adata.obs}):
        return False
    is_named = any(stored_form(record)["name"]) or has_predicted_names(adata)
    names = adata.obs["cluster_name"].groupby(groups := finest_groups(adata), observed=True)
    are_ours = is_intact(adata, "leiden") and (
        groups.name == "leiden_fine" or "leiden_fine" not in adata.obs
    )
    return is_named and (are_ours or bool((names.nunique() == 1).all()))


def _is_current(adata: AnnData) -> bool:
    record = record_of(adata, "cluster_names")
    table = record["table"].astype(str).set_index("cluster")
    return not misfits(table, cluster_form(adata))


def _stored_markers(record: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    return stored_form(record).set_index("cluster")["markers"].to_dict()


def markers_of(adata: AnnData) -> dict[str, str]:
    """Each cluster's and subcluster's best, as `markers` found them for these very clusters."""
    if not (record := record_of(adata, "cluster_names")) or "leiden" not in adata.obs:
        raise InputError("These cells have no markers of clusters yet. Run `hgnb.markers` first.")
    if not _is_current(adata):
        raise InputError("The cells or the clusters have changed. Run `hgnb.markers` again.")
    return _stored_markers(record)


def renew_names(adata: AnnData, names: Mapping[str, str]) -> None:
    """With these of the user's, if `markers` has run."""
    if not (record := record_of(adata, "cluster_names")):
        return
    if _is_current(adata):
        store_names(adata, _stored_markers(record), names, record.get("alike", {}))
    else:  # the record's markers are of other cells, and must not pass for theirs
        column = _column(adata, {}, names)
        set_aside(adata, ["obs/cluster_name"])
        adata.obs["cluster_name"] = column


@in_place
def name_clusters(adata: AnnData, names: PathLike | Mapping[object, str]) -> None:
    """Give clusters or subclusters your own names, in place. Those with one name are one type.

    A subcluster's name wins over its cluster's, and both over the predicted type.

    Parameters
    ----------
    adata : AnnData
        The result of `markers`.
    names : dict or path
        Names by cluster or subcluster, to add to those given before, or an analysis's names.tsv,
        filled in.

    Writes
    ------
    obs["cluster_name"], uns["cluster_names"]

    Examples
    --------
    >>> hgnb.cluster(adata, method="auto")
    >>> hgnb.markers(adata)
    >>> hgnb.name_clusters(adata, {"0": "T cells"})
    """
    markers_of(adata)
    form = todays_form(adata)
    if isinstance(names, Mapping):
        given = own_names(adata) | {
            str(key): "" if pd.isna(name) else str(name) for key, name in names.items()
        }
        for cluster in given:
            check_choice("cluster", cluster, form["cluster"])
    elif not isinstance(names, str | os.PathLike):
        raise InputError(f"names must be a dict or a path, not a {type(names).__name__}.")
    else:
        rows = renumbered(read_names(names), form)
        unchecked = rows.index[rows["fingerprint"] == ""] if "fingerprint" in rows else rows.index
        if len(lacking := unchecked.difference(form["cluster"])):
            raise InputError(
                f"{names} names {listed('cluster', lacking)}, which this run lacks. Its clusters "
                f"and subclusters are {first_few(form['cluster'], 100)}."
            )
        if others := misfits(rows, form):
            raise InputError(
                f"{names} was made for other clusters: this run differs in "
                f"{listed('cluster', others)}. The counts, the settings or the version of hgnb "
                f"may have changed since. Leave out --names for a new {FILE}."
            )
        if len(unchecked):
            note(
                f"{names} has no 'fingerprint' for {listed('cluster', unchecked)}, so check that "
                "its names suit the clusters."
            )
        given = rows["name"].to_dict()
    renew_names(adata, given)
