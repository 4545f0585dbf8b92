"""`hgnb.annotate`: a cell type's name for each subcluster, from its markers."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.clustering.separation import evenly
from hgnb.errors import InputError, first_few
from hgnb.io.gene_lists import counted_in_all
from hgnb.io.results import PathLike
from hgnb.naming.choice import Choice, choose_names
from hgnb.naming.evidence import (
    LENIENT,
    OF_PLAIN_LISTS,
    STRICT,
    Expression,
    columns_by_name,
    columns_of,
)
from hgnb.naming.hierarchy import LINEAGE, Hierarchy, Marker, ancestors
from hgnb.naming.lists import choose_lists
from hgnb.naming.profiles import profile_of
from hgnb.naming.reading import IsGene, is_plain, read_types
from hgnb.naming.species import OTHER, species_of
from hgnb.notes import log, note
from hgnb.prepare.gene_names import mitochondrial, spellings_of, symbols_of
from hgnb.prepare.layers import counts_of
from hgnb.prepare.submatrix import submatrix
from hgnb.steps.arguments import in_place
from hgnb.steps.doublets import doublet_groups
from hgnb.steps.fit.storing import fitted_counts
from hgnb.steps.labels import DOUBLETS, UNKNOWN, clusters_of, finest_groups
from hgnb.steps.names import own_names, renew_names
from hgnb.steps.slots import store

_MOST_CELLS = 500  # of a subcluster
_FEWEST_SYMBOLS = 20
_SHOWN = 0.5
_MARKER_COLUMNS = ["group", "gene", "symbol", "expected", "per_10k", "is_there"]


def _markers_in(types: Hierarchy) -> list[Marker]:
    return list(dict.fromkeys(marker for kind in types.values() for marker in kind.markers))


def _gene_test(genes: pd.DataFrame) -> IsGene:
    columns = columns_by_name(spellings_of(genes))
    return lambda marker: bool(columns_of(marker, columns))


def own_types(path: PathLike, genes: pd.DataFrame) -> Hierarchy:
    """The user's file, unless none of its genes is in the counts."""
    types = read_types(path, is_gene := _gene_test(genes))
    lacking = [marker.genes[0] for marker in _markers_in(types) if not is_gene(marker)]
    if len(lacking) == len(_markers_in(types)):
        raise InputError(
            f"The counts have no marker of {path}. Its genes are {first_few(lacking, 3)}, and "
            f"theirs {first_few(symbols_of(genes), 3)}."
        )
    if reserved := [name for name in types if name in (UNKNOWN, DOUBLETS)]:
        raise InputError(f"{path} has a type {reserved[0]!r}, a name that hgnb gives. Rename it.")
    if lacking and is_plain(types):
        note(f"The counts lack these markers of {path}: {first_few(lacking)}.")
    return types


def _sources(
    markers: PathLike | None, genes: pd.DataFrame, species: str
) -> tuple[list[Hierarchy], str]:
    """In the order to try them. Also why our hierarchy cannot be used, if it cannot."""
    own = [] if markers is None else [own_types(markers, genes)]
    if not all(map(is_plain, own)):
        return own, ""
    if species == OTHER:
        return own, "species"
    if sum(map(_gene_test(genes), _markers_in(ours := read_types()))) < _FEWEST_SYMBOLS:
        return own, "symbols"
    return [*own, ours], ""


def _profiles(
    adata: AnnData, groups: pd.Series, layer: str | None
) -> tuple[np.ndarray, pd.DataFrame]:
    """Groups x genes, and those genes."""
    counts = fitted_counts(adata) if layer is None else counts_of(adata, layer)
    usable = counted_in_all(adata) & ~mitochondrial(adata.var)
    rows = (evenly(np.flatnonzero(groups == name), _MOST_CELLS) for name in groups.cat.categories)
    return np.array([profile_of(submatrix(counts, own, usable)) for own in rows]), adata.var[usable]


def _evidence(
    name: str, group: int, types: Hierarchy, expression: Expression
) -> Iterator[tuple[int, bool, float, bool]]:
    """For each marker of a name and its parents: the gene, the expectation, level and verdict."""
    above = (types[each] for each in ancestors(types, name))
    for kind in types[name], *(each for each in above if each.rank != LINEAGE):
        for markers, is_expected in (kind.markers, True), (kind.absent, False):
            found = expression.measured(markers)
            standard = (OF_PLAIN_LISTS if is_plain(types) else LENIENT) if is_expected else STRICT
            shown = expression.shown(found, slice(None), standard)[group]
            for gene, level, each in zip(found.genes, found.values[group], shown, strict=True):
                yield gene, is_expected, level, each >= _SHOWN


def _named(
    table: pd.DataFrame,
    sources: list[Hierarchy],
    profiles: np.ndarray,
    genes: pd.DataFrame,
    species: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `table` of groups, with a name for those that have none yet. Also the evidence."""
    rows, evidence, symbols = table.to_dict("records"), [], symbols_of(genes)
    sizes, clusters = table["cells"].to_numpy(), table["cluster"].to_numpy(object)
    expression = Expression(profiles, sizes, spellings_of(genes), species)
    for types in sources:
        choose = choose_lists if is_plain(types) else partial(choose_names, clusters=clusters)
        for place, choice in enumerate(choose(types, expression)):
            if (row := rows[place])["name"] != UNKNOWN:
                continue
            if choice.name:
                row |= choice._asdict() | {"ontology_id": types[choice.name].ontology_id}
                evidence += [
                    (row["group"], genes.index[gene], symbols[gene], *rest)
                    for gene, *rest in _evidence(choice.name, place, types, expression)
                ]
            elif not row["runner_up"]:
                row |= choice._asdict() | {"name": UNKNOWN}
    return pd.DataFrame(rows), pd.DataFrame(evidence, columns=_MARKER_COLUMNS)


@in_place
def annotate(adata: AnnData, *, markers: PathLike | None = None, layer: str | None = None) -> None:
    """Name the cell type of each subcluster by its markers, in place.

    The names come from a model-written hierarchy of human and mouse types. Each is as specific as
    its evidence allows, so that it may be "T cell", "immune cell" or "unknown". A marker must be
    near its usual level, and not far below that of the subcluster which has most of it.

    Parameters
    ----------
    adata : AnnData, cells x genes
        Raw counts, and the clusters in `obs["leiden"]`. Symbols may be in a column of `var`.
    markers : path, optional
        Your own lists of markers, which are tried before ours: a table with the columns type and
        markers, or a GMT file. An edited copy of our hierarchy replaces it.
    layer
        As for `markers`.

    Writes
    ------
    obs["predicted_type"], obs["predicted_type_id"] : categorical
        A type's name, "doublets" or "unknown", and its Cell Ontology id, if it has one.
    obs["cluster_name"]
        After `markers`: that name, unless it is "unknown", or `name_clusters` gave another.
    uns["cell_types"]
        Its `table` has each subcluster's name and runner-up, and `markers` the evidence.

    Examples
    --------
    >>> hgnb.cluster(adata, method="auto")
    >>> hgnb.annotate(adata)
    >>> sizes = adata.obs["predicted_type"].value_counts()
    """
    log.info("Naming the cell types")
    if "leiden" not in adata.obs or adata.obs["leiden"].isna().any():
        raise InputError('Names need a cluster for each cell. Run cluster(method="auto") first.')
    groups, species = finest_groups(adata), species_of(spellings_of(adata.var))
    sources, reason = _sources(markers, adata.var, species)
    table = groups.value_counts(sort=False).rename_axis("group").reset_index(name="cells")
    table["group"] = table["group"].astype(str)
    table["cluster"] = table["group"].map(clusters_of(groups, adata))
    are_doublets = table["group"].isin(doublet_groups(adata, str(groups.name)))
    table = table.assign(**Choice("", np.nan, "", np.nan)._asdict(), ontology_id="")
    table["name"] = np.where(are_doublets, DOUBLETS, UNKNOWN)
    evidence = pd.DataFrame(columns=_MARKER_COLUMNS)
    if sources:
        known = species.removeprefix(OTHER)
        table, evidence = _named(table, sources, *_profiles(adata, groups, layer), known)

    places = pd.Index(table["group"]).get_indexer(groups)
    by_size = table.groupby("name")["cells"].sum().sort_values(ascending=False, kind="stable")
    columns = {
        "predicted_type": pd.Categorical(table["name"], by_size.index)[places],
        "predicted_type_id": pd.Categorical(table["ontology_id"])[places],
    }
    params = {"clusters": "leiden", "groups": groups.name, "species": species}
    params["markers"] = "" if markers is None else Path(markers).name
    params["is_plain"] = any(map(is_plain, sources))
    unused = [name for own in filter(is_plain, sources) for name in own if name not in by_size]
    record = {"params": params, "table": table, "markers": evidence, "reason": reason}
    record["unused_lists"] = np.array(unused, str)
    store(adata, "cell_types", record, obs=columns)
    renew_names(adata, own_names(adata))
