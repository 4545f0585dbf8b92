"""The marker genes of the values of any column."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, check_choice, counted, first_few, quote
from hgnb.notes import note
from hgnb.prepare.codes import words_of
from hgnb.prepare.covariates import as_groups, as_labels, is_numeric
from hgnb.steps.arguments import sample_column_of
from hgnb.steps.comparison.roles import role_of
from hgnb.steps.comparison.samples import n_values
from hgnb.steps.expression import counts_and_clusters
from hgnb.steps.markers.continuum import in_continuum
from hgnb.steps.markers.ranking import ranked_genes
from hgnb.steps.markers.tables import symbols_by_gene, table_of
from hgnb.steps.quality.metrics import COUNTS
from hgnb.steps.selection import chosen_cells
from hgnb.steps.slots import RESULTS, record_of, store
from hgnb.threads import Workers

_MOST_GROUPS = 500  # scanpy's layout has a field for each, and HDF5 cannot hold many more
_FEW_CELLS = 3  # in the median group of a column of ids or measurements
_CONDITION = re.compile(r"condition|treat\w*|genotype|disease|diagnosis|stim\w*|timepoint|sex")


def _key(adata: AnnData, by: str, key_added: str | None) -> str:
    key = f"markers_{by.replace('/', '_')}" if key_added is None else key_added
    if not key.strip(" .") or "/" in key:
        raise InputError(f"key_added must be a name without a slash, not {key!r}.")
    is_taken = key_added in adata.uns and "groups" not in record_of(adata, key)
    if is_taken or key in ("hgnb", *RESULTS):
        raise InputError(f"{key!r} is the key of another result. Choose another key_added.")
    return key


def _compared(cells: pd.DataFrame, by: str, versus: Sequence[Any] | None) -> pd.Series:
    """Each cell's group, or none if it is left out."""
    check_choice("column (--by) named", by, cells.columns)
    groups = as_groups(cells[by])
    is_compared = as_labels(cells[by]).fillna("").astype(str).str.strip().ne("").to_numpy()
    if not is_compared.all():
        note(f"Left out {counted((~is_compared).sum(), 'cell')} with no value of {by!r}.")
    if versus is not None:
        is_compared = is_compared & chosen_cells(cells, {by: list(versus)}, None)
    groups = groups.where(is_compared).cat.remove_unused_categories()
    sizes = groups.value_counts(sort=False)
    if versus is not None and len(sizes) != 2:
        raise InputError(f"--versus takes two unlike values of {by!r}, not {first_few(versus)}.")
    if len(sizes) < 2:
        held = f"only the value {first_few(sizes.index)}" if len(sizes) else "no values"
        raise InputError(f"{by!r} has {held}, so there is nothing to compare.")
    if len(sizes) > _MOST_GROUPS or (len(sizes) > 10 and sizes.median() < _FEW_CELLS):
        raise InputError(
            f"{by!r} has {len(sizes):,} values among {sizes.sum():,} cells, so it holds "
            f"{'measurements' if is_numeric(cells[by]) else 'ids'}. Name a column of up to "
            f"{_MOST_GROUPS} groups, such as cell types."
        )
    if len(lone := sizes.index[sizes == 1]):
        text = f"A group needs two cells to have markers, and these have one: {first_few(lone)}."
        if len(sizes) - len(lone) < 2:
            raise InputError(text)
        note(text)
    return groups


def _describes_samples(adata: AnnData, groups: pd.Series) -> bool:
    """Whether each sample, donor or batch has one value of it, or its name says so."""
    cells, known = adata.obs[groups.notna().to_numpy()], groups.dropna()
    return any(map(_CONDITION.fullmatch, words_of(groups.name))) or any(
        n_values(column, known) == n_values(column) <= len(cells) / _FEW_CELLS
        and (name == sample_column_of(adata) or role_of(column) in ("sample", "donor", "batch"))
        for name, column in cells.items()
    )


def store_column_markers(
    adata: AnnData,
    by: str,
    versus: Sequence[Any] | None,
    key_added: str | None,
    layer: str | None,
    n_threads: int | None,
) -> None:
    if versus is not None:
        is_several = isinstance(versus, Iterable) and not isinstance(versus, str)
        if not is_several or len(versus := list(versus)) != 2:
            raise InputError(f"versus must be two values of {by!r}, not {versus!r:.80}.")
    key, groups = _key(adata, by, key_added), _compared(adata.obs, by, versus)
    if _describes_samples(adata, groups):
        note(
            f"{by!r} describes whole samples, and the cells of a sample are no replicates, so "
            "these p-values are far too small. To test it across the samples, use `hgnb compare "
            f"--contrast {quote(by)} LEVEL REFERENCE`."
        )
    cells = counts_and_clusters(adata, layer, groups)
    columns = cells.obs["leiden"].rename(by), cells.obs[COUNTS]
    with Workers(n_threads) as workers:
        ranked = ranked_genes(sparse.csr_array(cells.X), cells.var_names, *columns, workers)
    if ranked is None:
        raise InputError(f"No gene is detected in enough cells of any value of {by!r} to test it.")
    if len(joined := in_continuum(adata, groups)):
        note(
            f"These are parts of a continuum, so no marker of theirs is clear: {first_few(joined)}."
        )
    ranked |= {"groups": groups.cat.categories.to_numpy(object), "continuum": joined}
    ranked["table"] = table_of(ranked, symbols_by_gene(adata))
    if any("/" in name or name in (".", "_index") for name in ranked["groups"]):
        del ranked["pts"], ranked["pts_rest"]  # anndata cannot write such headings
    store(adata, key, ranked)
