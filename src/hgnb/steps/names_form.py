"""The form for the user's names. A fingerprint of its cells ties each name to its cluster."""

import hashlib
import re
from collections.abc import Mapping

import pandas as pd
from anndata import AnnData

from hgnb.errors import InputError, first_few
from hgnb.io.metadata.tables import as_text, headed, interpreted
from hgnb.io.results import PathLike
from hgnb.io.text.splitting import Table
from hgnb.prepare.covariates import as_groups
from hgnb.steps.labels import finest_groups, predicted_names

FILE = "names.tsv"
NO_MARKER = "no clear marker"
_LETTERS = str.maketrans("0123456789", "ghijklmnop")  # so that no spreadsheet sees a number
_NOT_TEXT = re.compile(
    r"^(?=[\s=+@-]|[\d.,e+\s-]+$|(true|false)$"
    r"|[\d\s,-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\d\s,-]*$)",
    re.IGNORECASE,
)
_EVIDENCE = "fingerprint", "cells"


def _rows(groups: pd.Series, markers: Mapping[str, str]) -> pd.DataFrame:
    rows = []
    for group, own in groups.groupby(groups, observed=True):
        digest = hashlib.sha256("\n".join(sorted(own.index.tolist())).encode()).hexdigest()
        genes = markers.get(group, NO_MARKER)
        rows.append((group, "", len(own), genes, digest[:10].translate(_LETTERS)))
    return pd.DataFrame(rows, columns=["cluster", "name", "cells", "markers", "fingerprint"])


def cluster_form(adata: AnnData) -> pd.DataFrame:
    return _rows(as_groups(adata.obs["leiden"]), {})


def forms_of(adata: AnnData, markers: Mapping[str, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each cluster, and for each subcluster that is not a whole cluster."""
    clusters, finest = as_groups(adata.obs["leiden"]), finest_groups(adata)
    return _rows(clusters, markers), _rows(finest[~finest.isin(clusters.cat.categories)], markers)


def todays_form(adata: AnnData) -> pd.DataFrame:
    return pd.concat([form for form in forms_of(adata, {}) if len(form)], ignore_index=True)


def stored_form(record: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The clusters and then any subclusters of `uns["cluster_names"]`."""
    tables = (record[key] for key in ("table", "subclusters") if len(record.get(key, ())))
    text = dict.fromkeys(("cluster", "name", "markers", "fingerprint"), str)
    return pd.concat([table.astype(text) for table in tables], ignore_index=True)


def as_shown(texts: pd.Series) -> pd.Series:
    """An apostrophe keeps a spreadsheet from taking text for a formula, date or number."""
    return texts.str.replace(_NOT_TEXT, "'", regex=True)


def blank_form(adata: AnnData) -> pd.DataFrame:
    """A subcluster has its cluster's `markers`, which tell its type, and then its own."""
    form, predicted = stored_form(adata.uns["cluster_names"]), predicted_names(adata)
    markers, clusters = as_shown(form["markers"]), set(as_groups(adata.obs["leiden"]).unique())
    is_part = ~form["cluster"].isin(clusters)
    parents = form["cluster"].mask(is_part, form["cluster"].str.partition(".")[0])
    return form.assign(
        name="",
        markers=markers.set_axis(form["cluster"]).reindex(parents).to_numpy(),
        predicted_type=as_shown(form["cluster"].map(lambda group: predicted.get(group, ""))),
        markers_against_siblings=markers.where(is_part, ""),
    )


def _names_in(table: Table, place: object) -> pd.DataFrame:
    text = as_text(table, place)
    columns = {
        "cluster": headed(text, "cluster", "leiden", "subcluster", "leidenfine"),
        "name": headed(text, "name", "celltype", "type", "label"),
    }
    if None in columns.values():
        raise InputError(
            f"{place} needs the columns 'cluster' and 'name', and has {first_few(text.columns)}. "
            f"Start from the {FILE} that an analysis writes."
        )
    columns |= {key: headed(text, key) for key in _EVIDENCE}
    rows = pd.DataFrame({key: text[column] for key, column in columns.items() if column})
    rows["cluster"] = rows["cluster"].str.replace(",", ".").str.removesuffix(".0")
    rows = rows[rows["name"] != ""]
    if (is_repeat := rows.filter(["cluster", "fingerprint"]).duplicated()).any():
        twice = first_few(rows["cluster"][is_repeat].unique())
        raise InputError(f"{place} names the clusters {twice} twice. Keep one row for each.")
    return rows.set_index("cluster")


def read_names(path: PathLike) -> pd.DataFrame:
    """The rows that have a name, by cluster or subcluster."""
    if (rows := interpreted(path, _names_in)).empty:
        raise InputError(f"{path} names no cluster. Fill in its column 'name'.")
    return rows


def renumbered(rows: pd.DataFrame, form: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet turns subcluster 1.10 into 1.1, and 1.2 into a date. Fingerprints survive."""
    if "fingerprint" not in rows:
        return rows
    subclusters = form[form["cluster"].str.contains(".", regex=False)]
    known = dict(zip(subclusters["fingerprint"], subclusters["cluster"], strict=True))
    return rows.set_axis([known.get(own, written) for written, own in rows["fingerprint"].items()])


def misfits(rows: pd.DataFrame, form: pd.DataFrame) -> list[str]:
    """The named clusters that are not today's."""
    today = form.astype(str).set_index("cluster").reindex(rows.index)
    fits = today["name"].notna().to_numpy()
    for key in [key for key in _EVIDENCE if key in rows][:1]:
        written = rows[key].to_numpy(object)  # a row that the user added has none
        fits = fits & ((written == today[key].to_numpy(object)) | (written == ""))
    return list(rows.index[~fits])


def names_fit(adata: AnnData, path: PathLike) -> bool:
    """Whether the file was made for these very clusters."""
    form = todays_form(adata)
    return not misfits(renumbered(read_names(path), form), form)
