"""The user's names for the clusters. A fingerprint of its cells ties each name to its cluster."""

import hashlib
import os
import re
from collections.abc import Mapping

import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, check_choice, first_few, listed
from hgnb.io.metadata.tables import as_text, headed, interpreted
from hgnb.io.results import PathLike
from hgnb.io.text.splitting import Table
from hgnb.notes import note
from hgnb.prepare.covariates import as_groups
from hgnb.steps.arguments import in_place
from hgnb.steps.slots import record_of, store

FILE = "names.tsv"
NO_MARKER = "no clear marker"
_LETTERS = str.maketrans("0123456789", "ghijklmnop")  # so that no spreadsheet sees a number
_NOT_TEXT = re.compile(
    r"^(?=[\s=+@-]|[\d.,e+\s-]+$|(true|false)$"
    r"|[\d\s,-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d\s,-]*$)",
    re.IGNORECASE,
)
_EVIDENCE = "fingerprint", "cells"


def _form(clusters: pd.Series, markers: Mapping[str, str]) -> pd.DataFrame:
    rows = []
    for cluster, own in clusters.groupby(clusters, observed=True):
        digest = hashlib.sha256("\n".join(sorted(own.index)).encode()).hexdigest()
        genes = markers.get(cluster, NO_MARKER)
        rows.append((cluster, "", len(own), genes, digest[:10].translate(_LETTERS)))
    return pd.DataFrame(rows, columns=["cluster", "name", "cells", "markers", "fingerprint"])


def store_names(
    adata: AnnData, markers: Mapping[str, str], names: Mapping[str, str], alike: object
) -> None:
    """A cluster is called by its name, or else by its markers. Both go by cluster."""
    table = _form(clusters := as_groups(adata.obs["leiden"]), markers)
    table["name"] = [names.get(cluster, "") for cluster in table["cluster"]]
    labels = table["name"].where(table["name"] != "", table["cluster"] + ": " + table["markers"])
    codes, distinct = pd.factorize(labels)
    column = pd.Categorical.from_codes(codes[clusters.cat.codes], distinct)
    record = {"params": {"clusters": "leiden"}, "table": table, "alike": alike}
    record["has_own_names"] = any(table["name"])
    store(adata, "cluster_names", record, obs={"cluster_name": column})


def own_names(adata: AnnData) -> dict[str, str]:
    """By cluster, for those that the user named, and whose cells all still bear that name."""
    record = record_of(adata, "cluster_names")
    if not (record and {"leiden", "cluster_name"} <= {*adata.obs}):
        return {}
    clusters = as_groups(adata.obs["leiden"])
    borne = adata.obs["cluster_name"].groupby(clusters, observed=True).unique()
    named = (row for row in record["table"].itertuples() if row.name and row.cluster in borne)
    return {row.cluster: row.name for row in named if list(borne[row.cluster]) == [row.name]}


def markers_of(adata: AnnData) -> dict[str, str]:
    """Each cluster's best, as `markers` found them for these very clusters."""
    if not (record := record_of(adata, "cluster_names")) or "leiden" not in adata.obs:
        raise InputError("These cells have no markers of clusters yet. Run `hgnb.markers` first.")
    table = record["table"].astype(str).set_index("cluster")
    if misfits(table, _form(as_groups(adata.obs["leiden"]), {})):
        raise InputError("The cells or the clusters have changed. Run `hgnb.markers` again.")
    return table["markers"].to_dict()


def _names_in(table: Table, place: object) -> pd.DataFrame:
    text = as_text(table, place)
    columns = {
        "cluster": headed(text, "cluster", "leiden"),
        "name": headed(text, "name", "celltype", "type", "label"),
    }
    if None in columns.values():
        raise InputError(
            f"{place} needs the columns 'cluster' and 'name', and has {first_few(text.columns)}. "
            f"Start from the {FILE} that an analysis writes."
        )
    columns |= {key: headed(text, key) for key in _EVIDENCE}
    rows = pd.DataFrame({key: text[column] for key, column in columns.items() if column})
    rows = rows.assign(cluster=rows["cluster"].str.removesuffix(".0"))
    rows = rows[rows["name"] != ""].set_index("cluster")
    if rows.index.has_duplicates:
        twice = first_few(rows.index[rows.index.duplicated()].unique())
        raise InputError(f"{place} names the clusters {twice} twice. Keep one row for each.")
    return rows


def blank_form(adata: AnnData) -> pd.DataFrame:
    """An apostrophe keeps a spreadsheet from taking the markers for a formula, date or number."""
    form = adata.uns["cluster_names"]["table"].assign(name="")
    return form.assign(markers=form["markers"].str.replace(_NOT_TEXT, "'", regex=True))


def read_names(path: PathLike) -> pd.DataFrame:
    """The rows that have a name, by cluster."""
    if (rows := interpreted(path, _names_in)).empty:
        raise InputError(f"{path} names no cluster. Fill in its column 'name'.")
    return rows


def misfits(rows: pd.DataFrame, form: pd.DataFrame) -> list[str]:
    """The named clusters that are not today's."""
    today = form.astype(str).set_index("cluster").reindex(rows.index)
    fits = today["name"].notna()
    for key in [key for key in _EVIDENCE if key in rows][:1]:
        fits &= rows[key] == today[key]
    return list(rows.index[~fits])


def names_fit(adata: AnnData, path: PathLike) -> bool:
    """Whether the file was made for these very clusters."""
    return not misfits(read_names(path), _form(as_groups(adata.obs["leiden"]), {}))


@in_place
def name_clusters(adata: AnnData, names: PathLike | Mapping[object, str]) -> None:
    """Give the clusters your own names, in place. Clusters with one name are compared as one.

    Parameters
    ----------
    adata : AnnData
        The result of `markers`.
    names : dict or path
        Names by cluster, to add to those given before, or an analysis's names.tsv, filled in.

    Writes
    ------
    obs["cluster_name"], uns["cluster_names"]

    Examples
    --------
    >>> hgnb.cluster(adata, method="auto")
    >>> hgnb.markers(adata)
    >>> hgnb.name_clusters(adata, {"0": "T cells"})
    """
    markers = markers_of(adata)
    if isinstance(names, Mapping):
        given = own_names(adata) | {str(key): str(name or "") for key, name in names.items()}
        for cluster in given:
            check_choice("cluster", cluster, markers)
    elif not isinstance(names, str | os.PathLike):
        raise InputError(f"names must be a dict or a path, not a {type(names).__name__}.")
    else:
        if others := misfits(rows := read_names(names), adata.uns["cluster_names"]["table"]):
            raise InputError(
                f"{names} was made for other clusters: this run differs in "
                f"{listed('cluster', others)}. The counts, the settings or the version of hgnb "
                f"may have changed since. Leave out --names for a new {FILE}."
            )
        if "fingerprint" not in rows:
            note(f"{names} has no column 'fingerprint', so check that its names suit the clusters.")
        given = rows["name"].to_dict()
    store_names(adata, markers, given, adata.uns["cluster_names"].get("alike", {}))
